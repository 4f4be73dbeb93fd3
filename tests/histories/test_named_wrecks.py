"""Histories that once left a copy which could not be mended."""

import shutil
import signal
from itertools import count

import pytest

from blindtwins.study.known_copies import KnownCopy
from tests.histories.statuses import status
from tests.studies import command
from tests.study.mishaps import at_write_step, kill, sql, start

pytestmark = pytest.mark.slow


@pytest.mark.parametrize(("world", "busy"), [(1, False), (2, True)], indirect=["world"])
def test_a_killed_sync_wrecks_no_copy(world, busy):
    world.copy("A", "B")
    world.copy("A", "C")
    world.open("A")
    if busy:
        world.run("B", "tuned")
    for place in "ABC":
        world.back_up(place)
    for step in count(int(busy), 5):
        for which, place in enumerate("ABC"):
            with world.account("PI"):
                KnownCopy(world.folder / place).file.unlink()
            world.known[place].clear()
            world.restore(place, which)
        world.kill_at = step
        if world.sync("B", "A") is not signal.SIGKILL:
            break
        world.run("B", "main")
        world.sync("B", "C")
        world.sync("C", "A")
        assert world.study("C").results(run=1) == world.study("A").results(run=1)
    assert step > 12 and not world.counts["verify", "mended"]


def test_a_sync_mends_a_copy_that_holds_what_its_log_has_not_opened(world):
    world.copy("A", "C")
    world.open("A")
    for row in sql(world.study("A"), "SELECT * FROM records WHERE kind = 'opened'"):
        sql(world.study("C"), "INSERT INTO records VALUES (?, ?, ?)", *row)
    sql(world.study("C"), "DELETE FROM records WHERE kind = 'supernova'")
    assert (
        "`blindtwins sync` with a sound copy"
        in command("-C", world.folder / "C", "audit", "verify").err
    )
    world.study("C").sync(world.folder / "A")
    world.check()
    assert world.study("C").results() == world.study("A").results()


@pytest.mark.parametrize("world", [2], indirect=True)
def test_a_log_that_was_restored_without_its_store_is_mended_by_a_sync(world):
    world.unblind("A", "training", ["PI"])
    world.back_up("A")
    world.unblind("A", "training", ["Deputy"])
    world.open("A")
    world.copy("A", "B")
    here = world.folder / "A"
    shutil.rmtree(here / "audit_log")
    shutil.copytree(world.backups[0] / "audit_log", here / "audit_log")
    assert command("-C", here, "sync", world.backups[0]).code == 1
    for step in count(0, 2):
        assert "`blindtwins sync` with a later copy" in command("-C", here, "run").err
        start(lambda at=step: (at_write_step(at, kill), world.study("B").sync(here)))()
        if world.log("A") == world.log("B"):
            break
    world.check()
    assert step and status(world, "A") == "blind"
