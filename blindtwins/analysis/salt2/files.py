"""Identify a SALT model by the hash of its files, and load it."""

import copy
import hashlib
from functools import cache
from typing import Any

from blindtwins.analysis.sncosmo_models import MODELS
from blindtwins.errors import BlindtwinsError

_SOURCE_CLASSES = {"salt2": "SALT2Source", "salt3": "SALT3Source"}


def model_hash(name: str = "salt2") -> str | None:
    """SHA-256 of the files of "salt2" or "salt3", or None if one is absent. Never downloads."""
    digest = hashlib.sha256()
    try:
        for file in MODELS[name].files():
            digest.update(hashlib.sha256(file.read_bytes()).digest())
    except OSError:
        return None
    return digest.hexdigest()


def load_source(model: str) -> Any:
    """A SALT2 or SALT3 `sncosmo.Source` of the caller's own, from files whose hash is `model`."""
    return copy.copy(_read(model))


@cache
def _read(model: str) -> Any:
    # A worker on another machine may have other files, and its fits are cached under this hash.
    name = next((name for name in _SOURCE_CLASSES if model_hash(name) == model), None)
    if name is None:
        raise BlindtwinsError(
            "this machine lacks the SALT model files that the run uses",
            "run `blindtwins fetch salt2` or `blindtwins fetch salt3`, whichever the run uses, "
            "or set SNCOSMO_DATA_DIR to a copy of the files that it began with",
        )
    import sncosmo

    folder = MODELS[name].path()
    try:
        return getattr(sncosmo, _SOURCE_CLASSES[name])(modeldir=str(folder))
    except (ValueError, IndexError, RuntimeError):
        raise BlindtwinsError(
            f"{MODELS[name].title} is damaged in {folder}",
            f"remove that folder and run `blindtwins fetch {name}`",
        ) from None
