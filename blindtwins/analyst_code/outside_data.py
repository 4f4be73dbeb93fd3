"""Noticing when an analyst's code uses data or modules that are no part of its protocol.

Its answers cannot then be cached, since those may change. This uses Python's audit events, so
it misses a file that a compiled library opens by itself.
"""

import os
import sys
import sysconfig
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from blindtwins.provenance import PACKAGE

_READS = {"sqlite3.connect", "socket.connect", "subprocess.Popen", "os.system"}
_watchers: list[list[str]] = []


def _is_installed(path: Path) -> bool:
    """Whether it is part of Python, of blindtwins, or of a library that has a version."""
    homes = (sysconfig.get_path("stdlib"), PACKAGE)
    in_library = not {"site-packages", "dist-packages"}.isdisjoint(path.parts)
    return in_library or any(path.is_relative_to(home) for home in homes)


def is_editable(module: str) -> bool:
    """Whether this top-level module can change with no new version, as after `pip install -e`."""
    try:
        spec = find_spec(module)
    except ValueError:  # It was made in memory, as in a notebook.
        return True
    places = (spec.submodule_search_locations or [spec.origin or ""]) if spec else []
    return not all(_is_installed(Path(place)) for place in places)


def _is_data(file: Any, flags: int) -> bool:
    """Whether the file is opened for reading, and is no part of Python or of a library."""
    if isinstance(file, int) or flags & os.O_WRONLY:
        return False
    path = Path(os.fsdecode(file))
    return not (_is_installed(path) or path.suffix == ".pyc")


def _hear(event: str, arguments: tuple[Any, ...]) -> None:
    if _watchers and (event in _READS or (event == "open" and _is_data(*arguments[::2]))):
        _watchers[-1].append(event)


@cache
def _listen() -> None:
    sys.addaudithook(_hear)  # A hook cannot be removed, so there is only ever one.


@contextmanager
def outside_reads() -> Iterator[list[str]]:
    """A list that gains an item each time that the block reads such data."""
    _listen()
    _watchers.append(reads := list[str]())
    try:
        yield reads
    finally:
        _watchers.pop()
