"""Imitations of cluster file systems and of other hosts, for use in a forked child."""

import errno
import fcntl
import os
import signal
import socket
import sqlite3
import stat
import time
from contextlib import suppress

import pytest

from tests.study.mishaps import start


def _failing(number):
    def fail(*_):
        raise OSError(number, os.strerror(number))

    return fail


def local_locks():
    """Every lock is granted, as when the other holder is on another node."""
    connect = sqlite3.connect
    fcntl.flock = fcntl.lockf = lambda *_: None
    sqlite3.connect = lambda name, **options: connect(f"{name}&vfs=unix-none", **options)


def no_flock():
    fcntl.flock = _failing(524)


def no_posix_locks():
    connect = sqlite3.connect

    def without_locks(name, **options):
        if "vfs=unix-none" not in name and "immutable=1" not in name:
            raise sqlite3.OperationalError("disk I/O error")
        return connect(name, **options)

    fcntl.lockf, sqlite3.connect = _failing(errno.ENOLCK), without_locks


def no_folder_sync():
    sync, fail = os.fsync, _failing(errno.EINVAL)
    os.fsync = lambda file: (fail if stat.S_ISDIR(os.fstat(file).st_mode) else sync)(file)


def nothing_works():
    for fault in (no_flock, no_posix_locks, no_folder_sync):
        fault()


def on_host(name):
    socket.gethostname = lambda: name


def suspend():
    os.kill(os.getpid(), signal.SIGSTOP)


class Paused:
    """A child that does `work(pause)`. This returns once it has called `pause`."""

    def __init__(self, work, how=suspend):
        reader, writer = os.pipe()

        def pause():
            os.write(writer, str(os.getpid()).encode())
            how()

        self._wait = start(lambda: work(pause))
        os.close(writer)
        said = os.read(reader, 32)
        os.close(reader)
        assert said, self._wait()
        self.pid = int(said)
        if how is suspend:
            os.waitpid(self.pid, os.WUNTRACED)

    def finish(self, sent=signal.SIGCONT):
        """Send the signal, and return what came of the work."""
        wait, self._wait = self._wait, None
        os.kill(self.pid, sent)
        return wait()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        if self._wait:
            with suppress(ProcessLookupError):
                self.finish(signal.SIGKILL)


def idle():
    time.sleep(30)


@pytest.fixture(autouse=True)
def bounded():
    """For the modules that import it: a wait that would never end is a failure."""

    def give_up(*_):
        pytest.fail("still waiting after 50 s")

    before = signal.signal(signal.SIGALRM, give_up)
    signal.alarm(50)
    yield
    signal.alarm(0)
    signal.signal(signal.SIGALRM, before)
