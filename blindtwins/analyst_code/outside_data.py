"""Noticing when an analyst's code reads data that are no part of its protocol.

Its answers cannot then be cached, since the data may change. This uses Python's audit events, so
it misses a file that a compiled library opens by itself.
"""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any

from blindtwins.provenance import PACKAGE

_READS = {"sqlite3.connect", "socket.connect", "subprocess.Popen", "os.system"}
_watchers: list[list[str]] = []


def _is_data(file: Any, flags: int) -> bool:
    """Whether the file is opened for reading, and is no part of Python or of a library."""
    if isinstance(file, int) or flags & os.O_WRONLY:
        return False
    path = Path(os.fsdecode(file))
    installed = any(
        path.is_relative_to(home) for home in (sys.prefix, sys.base_prefix, str(PACKAGE))
    )
    return not (installed or "site-packages" in path.parts or path.suffix in (".py", ".pyc"))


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
