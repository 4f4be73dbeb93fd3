"""Where tests and benchmarks find the public data.

BLINDTWINS_DATA names a folder with a subfolder for each data set (`snemo/`, `lowz/`, `sncosmo/` and
so on), or the folder that `blindtwins fetch snemo` made. The default is ../shared/data.
"""

import os
from pathlib import Path

_DEFAULT = Path(__file__).parents[2] / "shared" / "data"
DATA = Path(os.environ.get("BLINDTWINS_DATA") or _DEFAULT).absolute()


def find(name, root=DATA):
    """The data set's folder. The FileNotFoundError for an absent one says what to do."""
    folder = root if name == "snemo" and (root / "sp").is_dir() else root / name
    if not folder.is_dir():
        how = "run `blindtwins fetch snemo` and " if name == "snemo" else ""
        raise FileNotFoundError(f"needs {name}: {how}set BLINDTWINS_DATA to a folder that holds it")
    return folder


def require(name, root=DATA):
    """The data set's folder, for a script that cannot go on without it."""
    try:
        return find(name, root)
    except FileNotFoundError as error:
        raise SystemExit(str(error)) from None
