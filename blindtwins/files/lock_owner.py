"""Who holds a lock, and what this host can tell of that process."""

import getpass
import json
import os
import secrets
import socket
from dataclasses import asdict, dataclass
from datetime import UTC, datetime
from pathlib import Path
from typing import Self

from blindtwins.wording.text import printable


def account_name() -> str:
    """The name of the account that runs this process."""
    try:
        return getpass.getuser()
    except (KeyError, OSError):  # An account with no name, as in some containers.
        return f"user {os.getuid()}"


def _system() -> str:
    """Equal for two processes only if a process number means the same to both.

    A host's name is not enough: containers and laptops share names. So with no /proc, as on macOS,
    it is equal for no two processes, and only silence shows that one has died.
    """
    try:
        boot = Path("/proc/sys/kernel/random/boot_id").read_text().strip()
        return f"{socket.gethostname()} {boot} {Path('/proc/self/ns/pid').readlink()}"
    except OSError:
        return secrets.token_hex()


def _process(pid: int) -> tuple[str, str]:
    """Linux's letter for a process's state, and its start time. Both are empty if unknown."""
    try:
        fields = Path(f"/proc/{pid}/stat").read_bytes().rpartition(b")")[2].decode().split()
        return fields[0], fields[19]
    except (OSError, IndexError):
        return "", ""


@dataclass(frozen=True)
class Owner:
    """The process that holds a lock.

    `started` tells it from a later process with the same `pid`. `inode` is that of the folder
    around the lock, and so tells the lock from one that was copied with a study.
    """

    account: str
    host: str
    since: str
    pid: int
    started: str
    system: str
    inode: int

    @classmethod
    def this_process(cls, folder: Path) -> Self:
        pid, now = os.getpid(), datetime.now(UTC).strftime("%Y-%m-%d %H:%M:%S UTC")
        host, inode = socket.gethostname(), folder.stat().st_ino
        return cls(account_name(), host, now, pid, _process(pid)[1], _system(), inode)

    @classmethod
    def loads(cls, data: bytes) -> Self | None:
        """The owner that `dumps` wrote, or None for anything else."""
        try:
            owner = cls(**json.loads(data))
        except (TypeError, ValueError):
            return None
        return owner if type(owner.pid) is int and 0 < owner.pid < 2**31 else None

    def dumps(self) -> bytes:
        return json.dumps(asdict(self)).encode()

    def __str__(self) -> str:
        return printable(f"{self.account} on {self.host} (process {self.pid}, since {self.since})")

    def is_gone(self, folder: Path) -> bool:
        """Whether it is certain that the process has ended, or locked another copy of `folder`."""
        if self.system != _system():
            return False
        if self.inode != folder.stat().st_ino:
            return True
        try:
            os.kill(self.pid, 0)
        except ProcessLookupError:
            return True
        except PermissionError:  # It is another account's.
            pass
        state, started = _process(self.pid)
        return state == "Z" or bool(started and self.started and started != self.started)

    def is_held_up(self) -> bool:
        """Whether it is on this host and has cause to be silent: suspended, busy or on a disk."""
        return self.system == _system() and _process(self.pid)[0] in ("T", "t", "R", "D")
