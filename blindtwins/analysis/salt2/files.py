"""Identify a SALT model by the hash of its files, and load it."""

import copy
import hashlib
from functools import cache
from typing import Any

from blindtwins.analysis.sncosmo_models import MODELS
from blindtwins.errors import BlindtwinsError

HOW_TO_GET = MODELS["salt2"].how_to_get


def model_hash() -> str | None:
    """SHA-256 of the model files that a fit reads, or None if one is absent. Never downloads."""
    digest = hashlib.sha256()
    try:
        for file in MODELS["salt2"].files():
            digest.update(hashlib.sha256(file.read_bytes()).digest())
    except OSError:
        return None
    return digest.hexdigest()


def load_source(model: str) -> Any:
    """An `sncosmo.SALT2Source` of the caller's own, from files whose hash is `model`."""
    return copy.copy(_read(model))


@cache
def _read(model: str) -> Any:
    # A worker on another machine may have other files, and its fits are cached under this hash.
    if model_hash() != model:
        raise BlindtwinsError("this machine lacks the SALT2.4 files that the run uses", HOW_TO_GET)
    import sncosmo

    folder = MODELS["salt2"].path()
    try:
        return sncosmo.SALT2Source(modeldir=str(folder))
    except (ValueError, IndexError, RuntimeError):
        raise BlindtwinsError(
            f"SALT2.4 is damaged in {folder}", "remove that folder and run `blindtwins fetch salt2`"
        ) from None
