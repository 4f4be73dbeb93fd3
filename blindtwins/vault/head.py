"""The store's format version and the last entry that it saw.

Read with sqlite3 itself, since `status` cannot wait for SQLAlchemy to load. No migration may change
the `head` table, which is read before any is applied.
"""

import os
import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

from blindtwins.errors import BlindtwinsError, CheckFailed, NewerFormat
from blindtwins.vault import database

REVISION = "0001"
_PASSING = ("SQLITE_FULL", "SQLITE_IOERR", "SQLITE_READONLY")


class Head(NamedTuple):
    """A study's identifier, and the number and hash of an entry of its log."""

    study: str
    seq: int
    hash: str


def is_older(revision: str) -> bool:
    return revision < REVISION


def store_error(path: Path, error: BaseException | None) -> BlindtwinsError:
    """What to tell the user of an error from SQLite, or from the system in its place."""
    name = getattr(error, "sqlite_errorname", "")
    if name.startswith("SQLITE_BUSY"):
        remedy = "close whatever has it open, such as the sqlite3 shell, then repeat the command"
        return BlindtwinsError(f"another program is using {path}", remedy)
    unopened = isinstance(error, OSError) or name.startswith("SQLITE_CANTOPEN")
    if name.startswith(_PASSING) or (unopened and os.path.isfile(path)):  # noqa: PTH113
        remedy = "check the free space and your permissions, then repeat the command"
        return BlindtwinsError(f"cannot use {path}: {getattr(error, 'strerror', error)}", remedy)
    message = f"{path} is missing, unreadable or damaged"
    return CheckFailed(message, "check your permissions, or restore it from a backup")


@contextmanager
def store_errors(path: Path) -> Iterator[None]:
    """Turn a failure to use the store into a message."""
    try:
        yield
    except (sqlite3.Error, OSError) as error:
        raise store_error(path, error) from None


def read_head(path: Path) -> tuple[str, Head | None]:
    """The store's revision, and the head of the log when the store was last written."""

    def ask(connection: sqlite3.Connection) -> tuple[str, Head | None]:
        (revision,) = connection.execute("SELECT version_num FROM alembic_version").fetchone()
        if str(revision) > REVISION:
            raise NewerFormat.of(path)
        row = connection.execute("SELECT study, seq, hash FROM head").fetchone()
        return str(revision), Head(str(row[0]), int(row[1]), str(row[2])) if row else None

    try:
        return database.read(path, ask)
    except (sqlite3.Error, OSError, TypeError, ValueError) as error:
        raise store_error(path, error) from None
