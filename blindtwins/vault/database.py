"""Opening the SQLite file without relying on SQLite's locks.

Where those do not work, an ordinary reader takes a live writer's journal for a crashed one's and
undoes half of its change. So a reader here opens the file as immutable, which ignores the journal
and writes nothing, and reads again if a writer came by. Writers hold the study's lock.
"""

import errno
import fcntl
import os
import shutil
import sqlite3
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, suppress
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple, TypeVar

from blindtwins.files.atomic import inherit_access, replace_file, sync_folder
from blindtwins.files.locks import Claim, Notice, locked, owner_of

T = TypeVar("T")

# How long a reader waits for a writer that makes no progress, before it reads a private copy.
STALLED_SECONDS = 3.0
_POLL_SECONDS = 0.02
# For programs other than this one, such as the sqlite3 shell.
_BUSY_SECONDS = 10
# The file's header counts its commits, and the journal's has a random number.
_HEADER_BYTES = 28


class _Stamp(NamedTuple):
    """What changes when a file is written."""

    inode: int
    size: int
    modified: int
    header: bytes


# The stamps of unfinished changes that need not be waited for a second time.
_stalled: set[tuple[_Stamp, _Stamp]] = set()


class _Overtaken(Exception):
    """The store was written while it was being copied."""


def lock_of(path: Path) -> Path:
    """The study's lock, which is beside its store."""
    return path.with_name("writing")


def _journal(path: Path) -> Path:
    return path.with_name(f"{path.name}-journal")


def _stamp(path: Path) -> _Stamp:
    with path.open("rb", buffering=0) as file:
        found = os.fstat(file.fileno())
        return _Stamp(found.st_ino, found.st_size, found.st_mtime_ns, file.read(_HEADER_BYTES))


def _unfinished(path: Path) -> _Stamp | None:
    """The journal's stamp, if the file may hold half a change. Until then its first byte is 0."""
    with suppress(OSError):  # Opening the folder makes NFS forget that there was no journal.
        os.close(os.open(path.parent, os.O_RDONLY))
    try:
        stamp = _stamp(_journal(path))
    except FileNotFoundError:
        return None
    return stamp if any(stamp.header[:1]) else None


def _open(path: Path, options: str) -> sqlite3.Connection:
    uri = f"{path.absolute().as_uri()}?{options}"
    return sqlite3.connect(uri, timeout=_BUSY_SECONDS, uri=True, check_same_thread=False)


def _copy_rolled_back(path: Path, folder: Path, stamps: tuple[_Stamp, _Stamp | None]) -> Path:
    """Copy the store into the folder, and undo its unfinished change there."""
    copy = folder / path.name
    shutil.copyfile(path, copy)
    _journal(copy).unlink(missing_ok=True)
    with suppress(FileNotFoundError):
        shutil.copyfile(_journal(path), _journal(copy))
    if (_stamp(path), _unfinished(path)) != stamps:
        raise _Overtaken
    with closing(_open(copy, "mode=rw&vfs=unix-none")) as connection:
        connection.execute("PRAGMA synchronous = OFF")
        connection.execute("PRAGMA schema_version")
    return copy


@lru_cache(maxsize=2)
def _private_copy(path: Path, stamps: tuple[_Stamp, _Stamp]) -> sqlite3.Connection:
    """The store as it was before its unfinished change. The file is deleted as soon as opened."""
    with tempfile.TemporaryDirectory(prefix="blindtwins-") as folder:
        return _open(_copy_rolled_back(path, Path(folder), stamps), "mode=ro&immutable=1")


def _read_once(path: Path, before: _Stamp, ask: Callable[[sqlite3.Connection], T]) -> T:
    try:
        with closing(_open(path, "mode=ro&immutable=1")) as connection:
            return ask(connection)
    finally:
        # In this order, a change that overlapped shows as a journal or else as a new stamp.
        if _unfinished(path) or _stamp(path) != before:
            raise _Overtaken


def read(path: Path, ask: Callable[[sqlite3.Connection], T]) -> T:
    """What `ask` finds in the store as last committed. It may be called more than once."""
    lock = lock_of(path)
    notice, last, since = Notice(lock), None, 0.0
    while True:
        try:
            stamp, journal = _stamp(path), _unfinished(path)
            if journal is None:
                return _read_once(path, stamp, ask)
            if (stamp, journal) != last:
                last, since = (stamp, journal), time.monotonic()
            owner = owner_of(lock)
            if not owner or last in _stalled or time.monotonic() - since > STALLED_SECONDS:
                copy = _private_copy(path, (stamp, journal))
                _stalled.add((stamp, journal))
                return ask(copy)
            notice.waiting_for(owner)
        except _Overtaken:
            pass
        except OSError as error:
            if error.errno != errno.ESTALE:  # On NFS, another host deleted its journal just now.
                raise
        time.sleep(_POLL_SECONDS)


def recover(path: Path, claim: Claim) -> None:
    """Undo the change that an earlier holder of the lock left unfinished, if there is one.

    That holder may only be suspended, with the file open. So the store is mended in a new file,
    and whatever the holder writes when it wakes goes to the old one.
    """
    while _journal(path).exists():
        with suppress(_Overtaken):
            copy = _copy_rolled_back(path, claim.folder, (_stamp(path), _unfinished(path)))
            inherit_access(copy, path.parent)
            with copy.open("r+b") as file:
                os.fsync(file.fileno())
            copy.replace(path)
            sync_folder(path.parent)
            _remove_journal(path, claim)


def _remove_journal(path: Path, claim: Claim) -> None:
    """Move it into the claim, which is impossible once the journal may be a later holder's."""
    try:
        _journal(path).replace(claim.folder / "spent")
    except FileNotFoundError:
        claim.check()


def _has_posix_locks(path: Path) -> bool:
    with path.open("rb") as file:
        try:
            fcntl.lockf(file, fcntl.LOCK_SH | fcntl.LOCK_NB, 1)
        except OSError as error:
            return error.errno in (errno.EAGAIN, errno.EACCES)
    return True


def connect_to_write(path: Path) -> sqlite3.Connection:
    """A connection for use inside `changing`. It never creates the file."""
    # SQLite's locks are still taken where they exist, to keep other programs out.
    return _open(path, "mode=rw" if _has_posix_locks(path) else "mode=rw&vfs=unix-none")


@contextmanager
def changing(path: Path) -> Iterator[Claim]:
    """Hold the study's lock around one transaction."""
    with locked(lock_of(path)) as claim:
        recover(path, claim)
        # Made first, so that the next holder knows if this one may still have the file open.
        # SQLite would also give it this account's own group, and shut the others out.
        replace_file(_journal(path), b"", durable=False, through=claim.folder)
        try:
            yield claim
        except Exception:
            claim.check()  # SQLite has its own words for a file that was replaced.
            raise
        finally:
            with suppress(OSError):
                if not _journal(path).stat().st_size:
                    _remove_journal(path, claim)
        sync_folder(path.parent)  # The journal's deletion is the commit.
