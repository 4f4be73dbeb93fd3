"""Real processes are killed, or their writes fail, at each step. The study must lose nothing."""

import os
import shutil
import signal
from itertools import count

import numpy as np
import pytest

from blindtwins import BlindtwinsError, Study, keygen
from blindtwins.study.actions import freeze
from blindtwins.vault.normalise import normalise
from tests.studies import Site, quick_protocol, small_survey
from tests.study import mishaps
from tests.study.mishaps import contents, events, quick, start, state_of, strays  # noqa: F401

pytestmark = pytest.mark.slow

SURVEY = small_survey(6).supernovae
PROTOCOL = quick_protocol(twinness={"rv": 2.8}, dispersion={"bins": 2, "mocks": 20})


def amend(site):
    site.study.amend({"name": [SURVEY[0].name], "c": [0.02], "mb": [17.5]}, reason="A new fit")


def unblind(site):
    site.study.unblind("validation", site.key, reason="It is time")


# Each with the event that completes it.
WORK = {
    "ingest": (lambda site: site.study.ingest(SURVEY), "ingest"),
    "amend": (amend, "amend"),
    "run": (lambda site: site.study.run(PROTOCOL), "run"),
    "freeze": (lambda site: site.study.freeze(site.key, [PROTOCOL]), "freeze"),
    "unblind": (unblind, "open"),
}


def visible(study):
    """What the study shows, but for what differs from one attempt to the next."""
    now = study.status()
    shown = [now.status, now.n_supernovae, now.n_runs, now.vaults, now.next_step]
    if now.n_supernovae:
        shown.append(study.catalogue().to_csv())
    if now.n_runs:
        shown.append(study.pairs().to_csv())
    return [*shown, study.results()] if now.vaults["validation"] == "open" else shown


@pytest.fixture(scope="module")
def stages(tmp_path_factory):
    """For each piece of work, the site just before it and what the study shows just after."""
    root, found = tmp_path_factory.mktemp("crash"), {}
    site = Site(root / "site")
    pi = keygen(site.key, "PI", passphrase=None)
    deputy = keygen(site.folder / "deputy.key", "Deputy", passphrase=None)
    Study.create(site.study.path, pi, holders=[deputy], quorum=2, protocol=quick_protocol())
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(freeze, "rehearse", lambda gate: None)
        for name, (work, _) in WORK.items():
            if name == "run":
                site.study.split()
                # All but one fit is cached, since every cache file is written in the same way.
                site.study.run()
                max(site.study.path.glob("cache/*"), key=lambda p: p.stat().st_size).unlink()
            if name == "unblind":
                site.study.unblind("validation", site.folder / "deputy.key", reason="I agree")
            before = shutil.copytree(site.folder, root / name)
            work(site)
            found[name] = before, visible(site.study)
    return found


@pytest.fixture(autouse=True)
def _no_rehearsal(monkeypatch):
    """It writes nothing, and would be repeated for every step."""
    monkeypatch.setattr(freeze, "rehearse", lambda gate: None)


def recovers(site, name, expected):
    study, (work, event) = site.study, WORK[name]
    scales = [np.float64(normalise(supernova)[1]).tobytes() for supernova in SURVEY]
    released = any(scale in data for data in contents(study.path).values() for scale in scales)
    study.verify()
    logged = events(study)
    assert "unblind" in logged or not released
    if logged[-1] == "unblind":
        assert "interrupted" in study.status().next_step
    done = logged.count(event) == 1 + (name == "run")
    if not done:
        work(site)
    assert visible(study) == expected
    for path in study.path.glob("cache/.*"):
        os.utime(path, (0, 0))
    mishaps.forge(study, "refusal", {"attempt": "anything", "cause": "to write once more"})
    assert strays(study) == []
    study.verify()
    return done


@pytest.mark.parametrize("mishap", [mishaps.kill, mishaps.fill_disk])
@pytest.mark.parametrize("name", WORK)
def test_a_mishap_at_any_write_step_leaves_the_study_as_before_or_as_after(
    stages, tmp_path, name, mishap
):
    before, expected = stages[name]
    done = []
    for step in count():
        site = Site(shutil.copytree(before, tmp_path / str(step)))

        def child(site=site, step=step):
            reached = mishaps.at_write_step(step, mishap)
            WORK[name][0](site)
            return len(reached)

        outcome = start(child)()
        if type(outcome) is int and outcome <= step:
            break
        if mishap is mishaps.kill:
            assert outcome is signal.SIGKILL
        else:
            assert isinstance(outcome, int | OSError | BlindtwinsError), outcome
        done.append(recovers(site, name, expected))
        assert done[-1] or type(outcome) is not int, "it claimed a success"
    assert len(done) >= 5
    assert done == sorted(done) and not done[0] and done[-1]


@pytest.mark.parametrize(
    ("name", "file"),
    [(name, "vault/study.sqlite") for name in ("ingest", "run", "unblind")]
    + [(name, "audit_log/log.jsonl") for name in ("freeze", "unblind")],
)
def test_death_in_the_middle_of_a_write_leaves_no_half(stages, tmp_path, name, file):
    before, expected = stages[name]
    site = Site(shutil.copytree(before, tmp_path / "site"))
    size = (site.study.path / file).stat().st_size

    def child():
        mishaps.die_writing(size + 100)
        WORK[name][0](site)

    assert start(child)() is signal.SIGXFSZ
    assert strays(site.study)
    recovers(site, name, expected)


def test_a_full_disk_is_a_short_message_and_not_a_traceback(site_at):
    site = site_at("run")

    def child():
        mishaps.fill_disk()
        return site("run")

    reply = start(child)()
    assert reply.code == 1
    assert "free space" in reply.err.splitlines()[-1]
    assert "unexpected" not in reply.err


def test_a_cache_file_that_is_being_written_is_left_alone(site_at):
    site = site_at("run")
    draft = site.study.path / "cache" / f".{'0' * 64}.{'a' * 12}.tmp"
    draft.touch()
    site.study.run()
    assert draft.exists()


def test_an_interrupted_unblinding_stays_the_next_step_whatever_is_logged_after_it(site_at):
    site = site_at("frozen")
    entries = len(events(site.study))

    def child():
        mishaps.at_write_step(6, mishaps.kill)
        site.study.unblind("validation", site.key, reason="It is time")

    assert start(child)() is signal.SIGKILL
    site.study.run()
    assert events(site.study)[entries:] == ["unblind", "run"]
    assert "repeat `blindtwins unblind validation" in site.study.status().next_step
    site.study.unblind("validation", site.key, reason="Once more")
    assert site.study.results()["status"] == "blind"
    assert state_of(site.study).unblinded["validation"].seq == entries + 1
