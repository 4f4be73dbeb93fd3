"""Writing into a study: whole files or nothing, open to whoever the folder is open to."""

import fcntl
import os
import secrets
import stat
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from blindtwins.errors import Refusal

_DRAFTS = f".*.{'[0-9a-f]' * 12}.tmp"


def inherit_access(path: Path) -> None:
    """Give a new file or folder its parent's group and permissions, whatever the umask.

    A study that is group-writable so stays group-writable, whichever account writes next.
    """
    parent = path.parent.stat()
    mask = 0o777 | stat.S_ISGID if path.is_dir() else 0o666
    with suppress(OSError):  # Not a member of that group, or a file system without owners.
        os.chown(path, -1, parent.st_gid)
    with suppress(OSError):
        path.chmod(parent.st_mode & mask)


def require_empty(path: Path) -> None:
    """Refuse unless there is nothing at the path, or an empty folder."""
    if path.exists() and (not path.is_dir() or any(path.iterdir())):
        raise Refusal(f"{path} exists and is not an empty folder", "choose a new folder")


def make_folder(path: Path) -> None:
    """Make a folder inside an existing one, unless it is there."""
    if path.is_dir():
        return
    # Renamed into place, so that no other account meets it before it has its permissions.
    draft = _draft(path)
    draft.mkdir()
    try:
        inherit_access(draft)
        draft.rename(path)
    except OSError:
        draft.rmdir()
        if not path.is_dir():
            raise


def _draft(path: Path) -> Path:
    return path.with_name(f".{path.name}.{secrets.token_hex(6)}.tmp")


def remove_drafts(folder: Path, older_than_seconds: float | None = None) -> None:
    """Delete the half-written files that killed processes left, as far as permissions allow."""
    with suppress(OSError):
        for draft in folder.glob(_DRAFTS):
            with suppress(OSError):
                age = time.time() - draft.stat().st_mtime
                if older_than_seconds is None or age > older_than_seconds:
                    (draft.rmdir if draft.is_dir() else draft.unlink)()


def replace_file(path: Path, data: bytes, *, durable: bool = True) -> None:
    """Put the data at the path in one step. If `durable`, it is on disk when this returns."""
    draft = _draft(path)
    try:
        with draft.open("xb") as file:
            inherit_access(draft)
            file.write(data)
            if durable:
                file.flush()
                os.fsync(file.fileno())
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)
    if durable:
        sync_folder(path.parent)


def create_file(path: Path, data: bytes, mode: int) -> None:
    """Write a new file whole, or raise FileExistsError."""
    draft = _draft(path)
    try:
        with os.fdopen(os.open(draft, os.O_WRONLY | os.O_CREAT | os.O_EXCL, mode), "wb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        try:
            path.hardlink_to(draft)
        except FileExistsError:
            raise
        except OSError:  # No hard links here, as on a FAT memory stick: claim the name first.
            path.touch(mode, exist_ok=False)
            draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)
    sync_folder(path.parent)


def sync_folder(path: Path) -> None:
    """Have the folder's list of names on disk."""
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


@contextmanager
def locked(path: Path) -> Iterator[None]:
    """Wait for and hold an exclusive lock, which the system drops if the process dies."""
    fresh = not path.exists()
    with path.open("ab") as file:
        if fresh:
            inherit_access(path)
        fcntl.flock(file, fcntl.LOCK_EX)
        yield
