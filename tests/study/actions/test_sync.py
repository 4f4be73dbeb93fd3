"""Copies of a study that went their own ways are joined, or left exactly as they were."""

import random
import shutil
from collections import Counter
from contextlib import suppress
from dataclasses import replace

import pytest

from blindtwins import CheckFailed, InputError, Refusal, Study, keygen
from blindtwins.study.actions import freeze
from tests.audit.verifiers import by_standalone
from tests.studies import command, quick_protocol, small_survey
from tests.study.mishaps import contents, quick, sql, state_of  # noqa: F401

pytestmark = pytest.mark.slow


def copies(study, folder, *names):
    return [Study(shutil.copytree(study.path, folder / name)) for name in names]


def tried(study, rv):
    return study.run(quick_protocol(twinness={"rv": rv}), jobs=1, note=f"R_V {rv}")


def holds(study, checkpoints, folder):
    (folder / "all.txt").write_text("\n".join(checkpoints))
    study.verify(checkpoint=folder / "all.txt")
    assert [by_standalone(study.path / "audit_log", each) for each in checkpoints] == [None] * len(
        checkpoints
    )


def log_of(study):
    return (study.path / "audit_log/log.jsonl").read_bytes()


def test_two_copies_that_each_made_a_run_are_joined(site_at, tmp_path):
    cluster, laptop = copies(site_at("run").study, tmp_path, "cluster", "laptop")
    tried(cluster, 2.0), tried(laptop, 2.5)
    checkpoints, pairs = [cluster.checkpoint(), laptop.checkpoint()], laptop.pairs(2)
    (tmp_path / "theirs.txt").write_text(checkpoints[1])
    with pytest.raises(CheckFailed, match=r"diverged(.|\n)*blindtwins sync"):
        cluster.verify(checkpoint=tmp_path / "theirs.txt")
    done = laptop.sync(cluster.path)
    assert (done.received, done.sent) == (2, 2)
    assert "new numbers: 2 → 3" in done.notes[0]
    assert log_of(cluster) == log_of(laptop)
    for study in (cluster, laptop):
        holds(study, checkpoints, tmp_path)
        assert list(study.runs()["note"]) == ["", "R_V 2.0", "R_V 2.5"]
        assert study.pairs().equals(pairs)
        assert "3 protocols tried while fully blind, in 3 runs (1 carried" in str(study.verify())
    before = contents(tmp_path)
    assert (laptop.sync(cluster.path).sent, contents(tmp_path)) == (0, before)


def test_the_pi_unblinds_on_a_laptop_while_an_analyst_runs(site_at, tmp_path):
    site = site_at("frozen")
    cluster, laptop = copies(site.study, tmp_path, "cluster", "laptop")
    tried(cluster, 2.0)
    laptop.unblind("validation", site.key, reason="Final")
    assert command("-C", cluster.path, "sync", laptop.path).code == 0
    assert cluster.results() == laptop.results()
    assert (cluster.results()["status"], cluster.results()["run"]) == ("blind", 1)
    assert "copy that was still sealed, and not frozen: run 2" in str(cluster.verify())
    assert tried(cluster, 2.0).status == "post-unblinding"
    assert cluster.results(run=2)["rms_all"] > 0


def test_a_quorum_gathers_across_machines(tmp_path):
    keys = [tmp_path / name for name in ("pi", "deputy", "chair")]
    pi, *others = (keygen(key, key.name, passphrase=None) for key in keys)
    study = Study.create(tmp_path / "s", pi, holders=others, quorum=2, protocol=quick_protocol())
    study.ingest(small_survey(8).supernovae), study.split(), study.run(jobs=1)
    one, two = copies(study, tmp_path, "one", "two")
    assert not one.unblind("training", keys[0], reason="Mine").done
    assert not two.unblind("training", keys[1], reason="Mine").done
    assert "Enough holders have approved" in one.sync(two.path).notes[-1]
    assert one.unblind("training", keys[1], reason="Together").done
    study.sync(one.path), two.sync(study.path)
    for copy in (study, one, two):
        assert copy.status().vaults["training"] == "open"
        assert len(sql(copy, "SELECT hash FROM records WHERE kind = 'share'")) == 3
        assert "Approved by pi" in str(copy.verify())


def test_copies_that_both_decided_and_strangers_are_refused(site_at, tmp_path):
    site = site_at("run")
    one, two = copies(site.study, tmp_path, "one", "two")
    one.freeze(site.key), two.unblind("training", site.key, reason="Now")
    other = Study.create(tmp_path / "other", f"{site.key}.pub")
    before = contents(tmp_path)
    with pytest.raises(Refusal, match=r"one has freeze \(entry 5\); .*two has unblind \(entry 5\)"):
        one.sync(two.path)
    for path, words in (
        (other.path, "another study"),
        (one.path, "same copy"),
        (tmp_path / "no", "not a study"),
    ):
        with pytest.raises(InputError, match=words):
            one.sync(path)
    assert contents(tmp_path) == before


@pytest.mark.parametrize("seed", range(4))
def test_any_interleaving_ends_in_one_history_or_a_refusal_that_changed_nothing(
    seed, tmp_path, monkeypatch
):
    monkeypatch.setattr(freeze, "rehearse", lambda gate: None)
    rng, keys = random.Random(seed), [tmp_path / name for name in ("pi", "deputy")]
    pi, deputy = (keygen(key, key.name, passphrase=None) for key in keys)
    first = Study.create(tmp_path / "s", pi, holders=[deputy], quorum=2, protocol=quick_protocol())
    first.ingest(small_survey(4).supernovae), first.split(), first.run(jobs=1)
    studies = [first, *copies(first, tmp_path, "b", "c")]
    checkpoints, notes, outcomes = {s: {first.checkpoint()} for s in studies}, [""], Counter()

    def work(study, step):
        choice = rng.random()
        if choice < 0.55:
            notes.append(f"step {step}")
            study.run(quick_protocol(twinness={"rv": rng.choice([2, 3])}), jobs=1, note=notes[-1])
        elif choice < 0.85 or (seed % 2 and study is not first):
            study.unblind(rng.choice(["training", "validation"]), rng.choice(keys), reason="Now")
        elif choice < 0.95:
            study.freeze(keys[0])
        else:
            study.ingest(
                [replace(small_survey(1, step + 2, f"L{step}").supernovae[0], subset="training")]
            )

    def sync(one, two):
        before = [contents(study.path) for study in (one, two)]
        try:
            one.sync(two.path)
        except Refusal as refusal:
            assert "both made decisions" in refusal.message
            assert [contents(study.path) for study in (one, two)] == before
            return outcomes.update(["refused"])
        assert log_of(one) == log_of(two)
        checkpoints[one] = checkpoints[two] = checkpoints[one] | checkpoints[two]
        return outcomes.update(["joined"])

    for step in range(36):
        one, two = rng.sample(studies, 2)
        if rng.random() < 0.4:
            sync(one, two)
        else:
            with suppress(Refusal):
                work(one, step)
        for study in (one, two):
            checkpoints[study] = checkpoints[study] | {study.checkpoint()}
    refused = outcomes["refused"]
    for one, two in ((0, 1), (1, 2), (0, 1)):
        sync(studies[one], studies[two])

    assert outcomes["joined"] > 3
    assert any(entry.event == "carry" for study in studies for entry in state_of(study).entries)
    for study in studies:
        holds(study, sorted(checkpoints[study]), tmp_path)
        assert len(study.log()) == len(state_of(study).history)
    assert {note for study in studies for note in study.runs()["note"]} == set(notes)
    if outcomes["refused"] == refused:
        assert len({log_of(study) for study in studies}) == 1
        assert Counter(filter(None, first.runs()["note"])) == Counter(notes[1:])
