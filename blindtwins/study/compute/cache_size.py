"""The cache's folder: its size, and what is deleted when it is full."""

import os
import re
from collections.abc import Collection
from contextlib import suppress
from pathlib import Path

from blindtwins.errors import InputError

LIMIT_VARIABLE = "BLINDTWINS_CACHE_MB"
_LIMIT_MB = 500
_KEY = re.compile("[0-9a-f]{64}")


def limit_bytes() -> int:
    text = os.environ.get(LIMIT_VARIABLE) or str(_LIMIT_MB)
    if not re.fullmatch("[0-9]{1,12}", text):
        remedy = f"give a whole number of megabytes, or unset it for {_LIMIT_MB}"
        raise InputError(f"{LIMIT_VARIABLE} is {text!r}", remedy)
    return int(text) * 10**6


def _files(folder: Path) -> list[tuple[int, str, int]]:
    """The time of last use, name and size of each result. Others may be changing the folder."""
    found = []
    with suppress(OSError), os.scandir(folder) as entries:
        for entry in entries:
            with suppress(OSError):
                if _KEY.fullmatch(entry.name):
                    about = entry.stat()
                    found.append((about.st_mtime_ns, entry.name, about.st_size))
    return found


def size_bytes(folder: Path) -> int:
    return sum(size for *_, size in _files(folder))


def trim(folder: Path, limit: int, keep: Collection[str]) -> None:
    """Delete the results that were used longest ago until the rest fit, but none of `keep`.

    It needs no lock: whoever misses a file computes it again.
    """
    files = sorted(_files(folder))
    excess = sum(size for *_, size in files) - limit
    for _, name, size in files:
        if excess > 0 and name not in keep:
            with suppress(OSError):
                (folder / name).unlink(missing_ok=True)
                excess -= size
