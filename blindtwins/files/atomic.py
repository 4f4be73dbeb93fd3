"""Writing into a study: whole files or nothing, open to whoever the folder is open to."""

import errno
import os
import secrets
import shutil
import stat
import time
from contextlib import suppress
from pathlib import Path

from blindtwins.errors import Refusal

# How a file system says that it cannot sync a folder. 524 is the Linux kernel's own ENOTSUPP.
_UNSUPPORTED = (errno.EINVAL, errno.ENOTSUP, errno.EOPNOTSUPP, errno.ENOSYS, errno.EBADF, 524)


def inherit_access(path: Path, folder: Path | None = None) -> None:
    """Give a new file or folder its parent's group and permissions, whatever the umask.

    In this way a group-writable study stays so, whichever account writes next.
    `folder` stands in for the parent, for a file that is to be moved there.
    """
    parent = (folder or path.parent).stat()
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
    draft = draft_for(path)
    draft.mkdir()
    try:
        inherit_access(draft)
        draft.rename(path)
    except OSError:
        draft.rmdir()
        if not path.is_dir():
            raise


def draft_for(path: Path) -> Path:
    """A new name beside the path, of the kind that `remove_drafts` clears away."""
    return path.with_name(f".{path.name}.{secrets.token_hex(6)}.tmp")


def remove_drafts(folder: Path, older_than_seconds: float | None = None, *, of: str = "*") -> None:
    """Delete the half-written files that killed processes left, as far as permissions allow."""
    with suppress(OSError):
        for draft in list(folder.glob(f".{of}.{'[0-9a-f]' * 12}.tmp")):
            with suppress(OSError):
                age = time.time() - draft.stat().st_mtime
                if older_than_seconds is None or age > older_than_seconds:
                    _remove_draft(draft)


def _remove_draft(draft: Path) -> None:
    if draft.is_dir():
        # Renamed first, so that a maker who is still alive cannot put half of it in place.
        shutil.rmtree(draft.rename(draft_for(draft.with_name(draft.name[1:].rsplit(".", 2)[0]))))
    else:
        draft.unlink()


def changed_meanwhile(path: Path) -> Refusal:
    """The refusal to write over something other than what was read."""
    message = f"{path} changed while this command was working, and was left as it is"
    return Refusal(message, "repeat the command")


def replace_file(
    path: Path,
    data: bytes,
    *,
    durable: bool = True,
    expected: bytes | None = None,
    through: Path | None = None,
) -> None:
    """Put the data at the path in one step. If `durable`, it is on disk when this returns.

    With `expected`, refuse unless the file still holds those bytes. `through` is the folder of a
    lock's claim: the data is written there first, so that nothing arrives if the lock is lost.
    """
    # A file cannot be renamed from one file system to another.
    if through and through.stat().st_dev != path.parent.stat().st_dev:
        through = None
    draft = draft_for(through / path.name if through else path)
    try:
        with draft.open("xb") as file:
            inherit_access(draft, path.parent)
            file.write(data)
            if durable:
                file.flush()
                os.fsync(file.fileno())
        if expected is not None and path.read_bytes() != expected:
            raise changed_meanwhile(path)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)
    if durable:
        sync_folder(path.parent)


def create_file(path: Path, data: bytes, mode: int) -> None:
    """Write a new file whole, or raise FileExistsError."""
    draft = draft_for(path)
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
    """Have the folder's list of names on disk, where the file system can be asked to."""
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    except OSError as error:
        if error.errno not in _UNSUPPORTED:
            raise
    finally:
        os.close(descriptor)
