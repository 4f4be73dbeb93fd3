"""A lock for processes on many hosts, which needs no locking from the file system.

The lock is a folder. In it is the holder's *claim*: a folder with a random name and an `owner`
file. Three things make that safe:

- A folder cannot be renamed over one that has something in it, so one process gets the lock.
- An abandoned claim is deleted by its own name, so a slow waiter cannot delete a newer one.
- The holder prepares its files inside its claim and renames them into place. Once the claim is
  deleted that fails, so a holder that was wrongly taken for dead cannot replace anything.

Lock libraries lack the last two. flufl.lock also compares the local times of different hosts, and
filelock's lease is taken over with a kind of rename that NFS does not have.
"""

import errno
import logging
import os
import random
import secrets
import shutil
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

from blindtwins.errors import BlindtwinsError, Refusal
from blindtwins.files.atomic import draft_for, inherit_access, remove_drafts
from blindtwins.files.lock_owner import Owner

HEARTBEAT_SECONDS = 2.0
# Measured on the waiter's own clock, so the hosts' clocks need not agree.
SILENCE_SECONDS = 60.0
NOTICE_SECONDS = 1.0
_POLL_SECONDS = 0.1
# How often to try for a lock that nobody holds, before giving up. It takes about a minute.
_STUCK_POLLS = 1200
_OWNER = "owner"
_VANISHED = (errno.ENOENT, errno.ESTALE)
_TAKEN = (errno.EEXIST, errno.ENOTEMPTY)

# By process, thread and lock.
_held: dict[tuple[int, int, Path], "Claim"] = {}


@dataclass(frozen=True)
class Claim:
    """A hold on a lock. A file that is renamed out of `folder` arrives only while it lasts."""

    folder: Path

    def check(self) -> None:
        """Refuse if the lock has been lost."""
        try:
            (self.folder / _OWNER).read_bytes()  # Opening, unlike stat, goes past NFS's cache.
        except OSError as error:
            if error.errno not in _VANISHED:
                raise
            message = f"this command lost the lock {self.folder.parent}, and wrote nothing more"
            raise Refusal(message, "repeat it; a command that is suspended can lose it") from None


class Notice:
    """Says whom a command is waiting for, once for each owner, if the wait is long enough."""

    def __init__(self, lock: Path) -> None:
        self._folder, self._start = lock.parent, time.monotonic()
        self._told: set[Owner | None] = set()

    def waiting_for(self, owner: Owner | None) -> None:
        if owner not in self._told and time.monotonic() - self._start >= NOTICE_SECONDS:
            self._told.add(owner)
            # Unless the caller has set up logging, this goes to stderr.
            logging.getLogger("blindtwins").warning(
                "Waiting for %s, who is writing to %s. If that command has died, "
                "this one goes on within %.0f s.",
                *(owner or "an unknown process", self._folder, SILENCE_SECONDS),
            )


def _claims(lock: Path) -> list[Path]:
    try:
        return list(lock.iterdir())
    except OSError as error:
        if error.errno not in _VANISHED:
            raise
        return []


def _look(claim: Path) -> tuple[Owner | None, int] | None:
    """A claim's owner, if that can be read, and its last heartbeat. None if it is abandoned."""
    try:
        with (claim / _OWNER).open("rb") as file:
            owner, beat = Owner.loads(file.read()), os.fstat(file.fileno()).st_mtime_ns
    except OSError as error:
        if error.errno in (*_VANISHED, errno.ENOTDIR):
            return None
        raise
    return None if owner and owner.is_gone(claim.parent.parent) else (owner, beat)


def owner_of(lock: Path) -> Owner | None:
    """Who holds the lock and may be alive. This writes nothing."""
    with suppress(OSError):
        return next((seen[0] for seen in map(_look, _claims(lock)) if seen), None)
    return None


def _delete(claim: Path) -> None:
    try:
        shutil.rmtree(claim) if claim.is_dir() and not claim.is_symlink() else claim.unlink()
    except OSError as error:
        # Another waiter is deleting it too, or NFS keeps a file that is open. Both pass.
        if error.errno not in (*_VANISHED, *_TAKEN, errno.EBUSY):
            message = f"cannot clear the abandoned lock {claim.parent}: {error.strerror}"
            raise BlindtwinsError(message, "check your permissions, or have it deleted") from None


def _try_to_take(lock: Path) -> Claim | None:
    with suppress(OSError):  # Some file systems rename nothing over an empty folder either.
        lock.rmdir()
    draft, name = draft_for(lock), secrets.token_hex(8)
    try:
        draft.mkdir()
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(lock.parent)) from None
    try:
        inherit_access(draft)
        (draft / name).mkdir()
        inherit_access(draft / name)
        (draft / name / _OWNER).write_bytes(Owner.this_process(lock.parent).dumps())
        inherit_access(draft / name / _OWNER)
        draft.rename(lock)
    except OSError as error:
        # Another process was first, and may have cleared the draft away. SMB says "not allowed".
        if error.errno not in (*_VANISHED, *_TAKEN) and not lock.exists():
            raise
    finally:
        shutil.rmtree(draft, ignore_errors=True)
    # NFS can report a failure for a rename that it made.
    return Claim(lock / name) if lock / name in _claims(lock) else None


def _take(lock: Path) -> Claim:
    notice = Notice(lock)
    first_seen: dict[tuple[Path, int | None], float] = {}
    idle_polls = 0
    while True:
        claims = _claims(lock)
        if not claims and (taken := _try_to_take(lock)):
            return taken
        for claim in claims:
            # The clock is read on both sides, so that a pause of this process is not silence.
            before, seen = time.monotonic(), _look(claim)
            owner, beat = seen or (None, None)
            silence = before - first_seen.setdefault((claim, beat), time.monotonic())
            if seen and (silence < SILENCE_SECONDS or (owner and owner.is_held_up())):
                notice.waiting_for(owner)
            else:
                _delete(claim)
            if seen:
                idle_polls = 0
        if (idle_polls := idle_polls + 1) > _STUCK_POLLS:
            remedy = "end any suspended command, or delete that folder, then repeat this one"
            raise BlindtwinsError(f"cannot clear the abandoned lock {lock}", remedy)
        time.sleep(random.SystemRandom().uniform(0, _POLL_SECONDS))


def _beat(claim: Claim, stop: threading.Event) -> None:
    while not stop.wait(HEARTBEAT_SECONDS):
        with suppress(OSError):
            os.utime(claim.folder / _OWNER)


@contextmanager
def _holding(lock: Path) -> Iterator[Claim]:
    claim, stop, pid = _take(lock), threading.Event(), os.getpid()
    try:
        threading.Thread(target=_beat, args=(claim, stop), daemon=True).start()
        remove_drafts(lock.parent, of=lock.name)
        yield claim
    finally:
        if os.getpid() == pid:  # A forked child must not give up its parent's lock.
            stop.set()
            shutil.rmtree(claim.folder, ignore_errors=True)
            with suppress(OSError):  # The next holder has it already.
                lock.rmdir()


@contextmanager
def locked(lock: Path) -> Iterator[Claim]:
    """Wait for the lock and hold it. A thread that holds it already gets the same claim again."""
    key = (os.getpid(), threading.get_ident(), lock.resolve())
    with ExitStack() as stack:
        if key not in _held:
            _held[key] = stack.enter_context(_holding(lock.absolute()))
            stack.callback(_held.pop, key)
        claim = _held[key]
        claim.check()
        try:
            yield claim
        except OSError:
            claim.check()  # A lost lock first shows as a missing folder.
            raise
