"""The store's format version and the last entry that it saw.

Read with sqlite3 itself, since `status` cannot wait for SQLAlchemy to load. No migration may change
the `head` table, which is read before any is applied.
"""

import sqlite3
from contextlib import closing
from pathlib import Path
from typing import NamedTuple

from blindtwins.errors import BlindtwinsError, CheckFailed, NewerFormat

REVISION = "0001"
_WAIT_SECONDS = 300
_PASSING = ("SQLITE_FULL", "SQLITE_IOERR", "SQLITE_READONLY", "SQLITE_BUSY")


class Head(NamedTuple):
    """A study's identifier, and the number and hash of an entry of its log."""

    study: str
    seq: int
    hash: str


def connect(path: Path) -> sqlite3.Connection:
    """A connection that never creates the file. SQLite opens it read-only where it must."""
    return sqlite3.connect(f"{path.absolute().as_uri()}?mode=rw", timeout=_WAIT_SECONDS, uri=True)


def is_older(revision: str) -> bool:
    return revision < REVISION


def store_error(path: Path, error: BaseException | None) -> BlindtwinsError:
    """What to tell the user of an SQLite error."""
    name = getattr(error, "sqlite_errorname", "")
    if name.startswith(_PASSING) or (name.startswith("SQLITE_CANTOPEN") and path.exists()):
        remedy = "check the free space and your permissions, then repeat the command"
        return BlindtwinsError(f"cannot use {path}: {error}", remedy)
    message = f"{path} is missing, unreadable or damaged"
    return CheckFailed(message, "check your permissions, or restore it from a backup")


def read_head(path: Path) -> tuple[str, Head | None]:
    """The store's revision, and the head of the log when the store was last written."""
    try:
        with closing(connect(path)) as connection:
            (revision,) = connection.execute("SELECT version_num FROM alembic_version").fetchone()
            if str(revision) > REVISION:
                raise NewerFormat.of(path)
            row = connection.execute("SELECT study, seq, hash FROM head").fetchone()
        return str(revision), Head(str(row[0]), int(row[1]), str(row[2])) if row else None
    except (sqlite3.Error, TypeError, ValueError) as error:
        raise store_error(path, error) from None
