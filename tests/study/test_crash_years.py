"""The commands of a study's later life, killed or out of disk at each write step."""

import shutil
import signal
from itertools import count

import pytest

from blindtwins import BlindtwinsError, Study
from blindtwins.study.actions import freeze
from tests.studies import Site, quick_protocol
from tests.study import mishaps
from tests.study.mishaps import events, quick, start, strays  # noqa: F401

pytestmark = pytest.mark.slow


def diverged(site):
    other = Study(shutil.copytree(site.study.path, site.folder / "other"))
    other.run(quick_protocol(twinness={"rv": 2.8}))
    site.study.unblind("training", site.key, reason="On a laptop")


def lost(site):
    later = Study(shutil.copytree(site.study.path, site.folder / "later"))
    (site.folder / "lost.txt").write_text(later.freeze(site.key).checkpoint)


def acknowledge(site):
    if "acknowledge" not in events(site.study):
        site.study.acknowledge(site.key, reason="Lost", checkpoint=site.folder / "lost.txt")


def renew(site):
    if events(site.study).count("freeze") == 1:
        site.study.freeze(site.key, renew=True)


# What comes before, and the work, which does nothing if it is already done.
WORK = {
    "sync": (diverged, lambda site: site.study.sync(site.folder / "other")),
    "acknowledge": (lost, acknowledge),
    "renew": (lambda site: site.study.freeze(site.key), renew),
}


def copies(site):
    return [Study(log.parent) for log in sorted(site.folder.glob("*/audit_log"))]


def shown(site):
    return [(events(study), study.pairs().to_csv()) for study in copies(site)]


@pytest.mark.parametrize("mishap", [mishaps.kill, mishaps.fill_disk])
@pytest.mark.parametrize("name", WORK)
def test_every_copy_stays_sound_and_repeating_finishes_the_work(
    site_at, tmp_path, monkeypatch, name, mishap
):
    monkeypatch.setattr(freeze, "rehearse", lambda gate: None)
    (prepare, work), before = WORK[name], site_at("run")
    prepare(before)
    work(whole := Site(shutil.copytree(before.folder, tmp_path / "whole")))
    assert shown(whole) != shown(before)
    # A sync has many steps that are alike, so the two mishaps take turns.
    for step in count(int(mishap is mishaps.kill), 2) if name == "sync" else count():
        site = Site(shutil.copytree(before.folder, tmp_path / str(step)))

        def child(site=site, step=step):
            reached = mishaps.at_write_step(step, mishap)
            work(site)
            return len(reached)

        outcome = start(child)()
        if type(outcome) is int and outcome <= step:
            break
        assert isinstance(outcome, int | OSError | BlindtwinsError), outcome
        assert (outcome is signal.SIGKILL) == (mishap is mishaps.kill)
        for study in copies(site):
            study.verify()
        work(site)
        assert shown(site) == shown(whole)
        for study in copies(site):
            mishaps.forge(study, "refusal", {"attempt": "anything", "cause": "to write once more"})
            assert strays(study) == []
            study.verify()
    assert step >= 3
