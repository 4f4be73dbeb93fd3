"""Find, identify, fetch and load SALT2.4, in the place where sncosmo keeps it."""

import copy
import hashlib
import os
import re
import sys
import tarfile
from contextlib import redirect_stdout
from functools import cache
from http.client import HTTPException
from pathlib import Path
from typing import Any

from blindtwins.errors import BlindtwinsError

HOW_TO_GET = (
    "run `blindtwins fetch salt2` where there is a network, "
    "or set SNCOSMO_DATA_DIR to a folder that holds models/salt2/salt2-4"
)

_FOLDER = Path("models/salt2/salt2-4")
_DATA_DIR_SETTING = re.compile(r"^[ \t]*data_dir[ \t]*=[ \t]*([^#\n]*[^#\s])", re.MULTILINE)
_FILES = (
    "salt2_color_correction.dat",
    "salt2_color_dispersion.dat",
    "salt2_lc_dispersion_scaling.dat",
    "salt2_lc_relative_covariance_01.dat",
    "salt2_lc_relative_variance_0.dat",
    "salt2_lc_relative_variance_1.dat",
    "salt2_template_0.dat",
    "salt2_template_1.dat",
)


def model_hash() -> str | None:
    """SHA-256 of the model files that a fit reads, or None if one is absent. Never downloads."""
    digest = hashlib.sha256()
    try:
        folder = _model_folder()
        for name in _FILES:
            digest.update(hashlib.sha256((folder / name).read_bytes()).digest())
    except OSError:
        return None
    return digest.hexdigest()


def download() -> None:
    """Have sncosmo fetch the model, unless it is here already."""
    if model_hash() is not None:
        return
    import sncosmo
    from sncosmo.builtins import get_rootdir

    try:
        root = Path(get_rootdir())
        root.mkdir(parents=True, exist_ok=True)
        # sncosmo takes any folder of that name for the whole model, and would fetch nothing.
        if not (root / _FOLDER).exists():
            with redirect_stdout(sys.stderr):
                sncosmo.get_source("salt2", version="2.4")
    except (OSError, EOFError, HTTPException, RuntimeError, ValueError, tarfile.TarError) as error:
        raise BlindtwinsError(
            f"cannot download SALT2.4: {error}",
            "check the network, or fetch it on another machine and set SNCOSMO_DATA_DIR to a copy",
        ) from None
    if model_hash() is None:
        raise BlindtwinsError(
            f"SALT2.4 is incomplete or unreadable in {root / _FOLDER}",
            "remove that folder and fetch again",
        )


def load_source(model: str) -> Any:
    """An `sncosmo.SALT2Source` of the caller's own, from files whose hash is `model`."""
    return copy.copy(_read(model))


@cache
def _read(model: str) -> Any:
    # A worker on another machine may have other files, and its fits are cached under this hash.
    if model_hash() != model:
        raise BlindtwinsError("this machine lacks the SALT2.4 files that the run uses", HOW_TO_GET)
    import sncosmo

    folder = _model_folder()
    try:
        return sncosmo.SALT2Source(modeldir=str(folder))
    except (ValueError, IndexError, RuntimeError):
        raise BlindtwinsError(
            f"SALT2.4 is damaged in {folder}", "remove that folder and run `blindtwins fetch salt2`"
        ) from None


def _model_folder() -> Path:
    """sncosmo's order of search, without importing it or astropy, which would slow every run."""
    if (chosen := os.environ.get("SNCOSMO_DATA_DIR")) is not None:
        return Path(chosen, _FOLDER)
    config = _astropy_path("config", "sncosmo.cfg")
    setting = _DATA_DIR_SETTING.search(
        config.read_text(errors="replace") if config.exists() else ""
    )
    if setting and setting[1] != "None":
        return Path(setting[1].strip("\"'"), _FOLDER)
    return _astropy_path("cache", "sncosmo" / _FOLDER)


def _astropy_path(kind: str, name: Path | str) -> Path:
    """`name` in astropy's config or cache folder, whose place differs between its versions."""
    own = os.environ.get(f"ASTROPY_{kind.upper()}_DIR")
    xdg = os.environ.get(f"XDG_{kind.upper()}_HOME")
    folders = [
        *([Path(own)] if own else []),
        *([Path(xdg, "astropy")] if xdg else []),
        Path.home() / f".{kind}" / "astropy",
        Path.home() / ".astropy" / kind,
    ]
    paths = [folder / name for folder in folders]
    return next((path for path in paths if path.exists()), paths[0])
