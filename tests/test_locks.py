import os
import re
import shutil
import signal
import threading
import time
from dataclasses import replace

import pytest

from blindtwins import Refusal
from blindtwins.files import locks
from blindtwins.files.atomic import replace_file
from blindtwins.files.lock_owner import Owner
from blindtwins.files.locks import locked
from tests.file_systems import Paused, bounded, idle, on_host, suspend  # noqa: F401
from tests.study.mishaps import kill, start

SILENCE = 0.6
on_linux = pytest.mark.skipif(not os.path.isdir("/proc/self"), reason="needs /proc")  # noqa: PTH112


@pytest.fixture
def lock(tmp_path):
    (tmp_path / "folder").mkdir()
    return tmp_path / "folder" / "lock"


@pytest.fixture
def hurried(monkeypatch):
    monkeypatch.setattr(locks, "HEARTBEAT_SECONDS", 0.02)
    monkeypatch.setattr(locks, "SILENCE_SECONDS", SILENCE)
    monkeypatch.setattr(locks, "NOTICE_SECONDS", 0.1)


def holder(lock, host=None, how=idle):
    def hold(pause):
        if host:
            on_host(host)
        with locked(lock) as claim:
            pause()
            replace_file(lock.with_name("data"), b"holder", through=claim.folder)

    return Paused(hold, how)


def seconds_to_take(lock):
    begun = time.monotonic()
    with locked(lock):
        return time.monotonic() - begun


def is_taken_without_waiting(lock):
    """Waiting for a holder to fall silent would outlast `bounded`."""
    with locked(lock):
        return locks.owner_of(lock).pid == os.getpid()


def test_no_count_is_lost_while_holders_are_killed_among_the_waiters(lock):
    counter = lock.with_name("count")
    counter.write_text("0")

    def count():
        for turn in range(10):
            with locked(lock):
                seen = int(counter.read_text())
                time.sleep(0.001)
                counter.write_text(str(seen + 1))
                if turn == 9:
                    kill()

    waiting = [start(count) for _ in range(8)]
    assert [wait() for wait in waiting] == [signal.SIGKILL] * 8
    with locked(lock):
        assert counter.read_text() == "80"
    assert list(lock.parent.iterdir()) == [counter]


def test_threads_exclude_each_other_and_one_thread_may_ask_twice(lock):
    thread = threading.Thread(target=seconds_to_take, args=(lock,), daemon=True)
    with locked(lock) as claim:
        with locked(lock) as again:
            assert again == claim
        thread.start()
        thread.join(0.3)
        assert thread.is_alive()
    thread.join(10)
    assert not thread.is_alive()


@pytest.mark.parametrize("reaped", [True, pytest.param(False, marks=on_linux)])
def test_a_holder_killed_on_this_host_is_not_waited_for(lock, reaped):
    with holder(lock) as child:
        child.finish(signal.SIGKILL) if reaped else os.kill(child.pid, signal.SIGKILL)
        assert lock.exists()
        assert is_taken_without_waiting(lock)


@on_linux
def test_a_process_that_reuses_the_holders_number_is_not_waited_for(lock):
    (lock / "claim").mkdir(parents=True)
    earlier = replace(Owner.this_process(lock.parent), started="1")
    (lock / "claim" / "owner").write_bytes(earlier.dumps())
    assert is_taken_without_waiting(lock)


def test_a_holder_killed_elsewhere_is_named_once_and_given_up_on(lock, hurried, caplog):
    with holder(lock, "node7") as child:
        child.finish(signal.SIGKILL)
    (owner,) = lock.glob("*/owner")
    os.utime(owner, (2**32, 2**32))  # That host's clock was far ahead.
    assert seconds_to_take(lock) >= SILENCE
    (message,) = caplog.messages
    assert re.match(rf"Waiting for \S.* on node7 \(process {child.pid}, since 20\d\d-", message)


def test_a_live_holder_elsewhere_keeps_the_lock_however_long(lock, hurried):
    with holder(lock, "node7", lambda: time.sleep(3 * SILENCE)) as child, locked(lock):
        assert child.finish() is None
        assert lock.with_name("data").read_bytes() == b"holder"


@on_linux
def test_a_holder_suspended_on_this_host_keeps_the_lock(lock, hurried):
    with holder(lock, how=suspend) as child:
        waiter = start(lambda: seconds_to_take(lock))
        time.sleep(2 * SILENCE)
        assert child.finish() is None
        assert waiter() > SILENCE


def test_a_holder_that_was_taken_for_dead_can_neither_write_nor_unlock(lock, hurried):
    with holder(lock, "node7", suspend) as child, locked(lock) as claim:
        refusal = child.finish()
        assert isinstance(refusal, Refusal) and "lost the lock" in refusal.message
        assert not lock.with_name("data").exists()
        claim.check()


def test_a_copy_is_not_locked_by_the_holder_of_the_original(lock, tmp_path):
    with holder(lock):
        copy = shutil.copytree(lock.parent, tmp_path / "copy") / lock.name
        assert is_taken_without_waiting(copy)
        assert locks.owner_of(lock)


@pytest.mark.parametrize("text", [None, "", "[]", '{"pid": 1}'])
def test_a_damaged_lock_is_cleared(lock, hurried, text):
    (lock / "claim").mkdir(parents=True)
    (lock / ".DS_Store").touch()
    if text is not None:
        (lock / "claim" / "owner").write_text(text)
    with locked(lock) as claim:
        assert list(lock.iterdir()) == [claim.folder]
    assert not lock.exists()


def test_a_file_that_changed_since_it_was_read_is_not_replaced(tmp_path):
    (path := tmp_path / "file").write_bytes(b"theirs")
    with pytest.raises(Refusal, match="changed while"):
        replace_file(path, b"ours", expected=b"as read")
    assert [file.read_bytes() for file in tmp_path.iterdir()] == [b"theirs"]
