"""What unblinding opens, and all that an analyst might try in order to have it open more."""

import os
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest

from blindtwins import CheckFailed, Refusal
from blindtwins.audit.state import Sealed, Stored, data_hash
from blindtwins.study.actions import opening
from blindtwins.vault.envelope import seal
from blindtwins.vault.records import digest, pack
from tests.studies import small_survey
from tests.study.mishaps import events, forge, quick, roll_back, sql, state_of  # noqa: F401


def open_vault(site, vault, **options):
    return site.study.unblind(vault, site.key, reason="It is time", **options)


def opened_records(study):
    return sql(study, "SELECT count(*) FROM records WHERE kind = 'opened'")[0][0]


def half(study, subset):
    return {n: sn for n, sn in state_of(study).supernovae.items() if sn.subset == subset}


def forge_ingest(study, supernovae, records=()):
    rows = [{"name": name, **vars(stored)} for name, stored in supernovae.items()]
    details = {"format": "native", "supernovae": rows, "sealed_columns": [], "notes": []}
    data = data_hash(state_of(study).supernovae | supernovae)
    forge(study, "ingest", details, records, data=data)


def test_training_opens_its_own_scales_and_pairs_and_nothing_else(site_at):
    study = site_at("training").study
    state, training = state_of(study), half(study, "training")
    expected = {sn.envelope for sn in training.values()} | {state.runs[0].envelopes["training"]}
    assert state.opened.keys() == expected
    assert opened_records(study) == len(expected) == 9


def test_validation_needs_a_freeze_and_opens_both_vaults(site_at):
    site = site_at("run")
    with pytest.raises(Refusal, match="only after a freeze"):
        open_vault(site, "validation")
    assert (events(site.study)[-1], opened_records(site.study)) == ("refusal", 0)
    site.study.freeze(site.key)
    open_vault(site, "validation")
    assert site.study.status().vaults == {"training": "open", "validation": "open"}
    assert "already open" in open_vault(site, "training").notes[0]
    assert events(site.study)[-3:] == ["freeze", "unblind", "open"]


def test_the_entry_is_synced_to_disk_before_anything_is_decrypted(site_at, monkeypatch):
    site, order = site_at("frozen"), []
    log, fsync, unseal = site.study.path / "audit_log" / "log.jsonl", os.fsync, opening.unseal

    def syncing(descriptor):
        fsync(descriptor)
        order.append(os.fstat(descriptor).st_ino)

    def checking(*arguments):
        assert events(site.study)[-1] == "unblind"
        assert (log.stat().st_ino, log.parent.stat().st_ino) in pairwise(order)
        decrypted.append(arguments)
        return unseal(*arguments)

    decrypted = []
    monkeypatch.setattr(os, "fsync", syncing)
    monkeypatch.setattr(opening, "unseal", checking)
    open_vault(site, "validation")
    assert len(decrypted) == 9


def test_a_holder_who_declines_opens_nothing(site_at):
    site = site_at("run")
    reply = site("unblind", "training", "--key", site.key, "--reason", "To look", stdin="no\n")
    assert reply.code == 1
    assert "8 training and 8 validation" in reply.err
    assert opened_records(site.study) == 0


def test_data_that_arrives_while_the_holder_thinks_is_not_opened(site_at):
    site = site_at("run")
    late = replace(small_survey(1, seed=2, prefix="LATE").supernovae[0], subset="training")
    with pytest.raises(Refusal, match="changed just now"):
        open_vault(site, "training", confirm=lambda _: site.study.ingest([late]))
    assert opened_records(site.study) == 0


@pytest.mark.parametrize("column", ["record", "envelope"])
def test_swapping_rows_of_the_database_is_found_before_anything_opens(site_at, column):
    site = site_at("run")
    mine, wanted = (
        getattr(next(iter(half(site.study, subset).values())), column)
        for subset in ("training", "validation")
    )
    copy = "UPDATE records SET body = (SELECT body FROM records WHERE hash = ?) WHERE hash = ?"
    sql(site.study, copy, wanted, mine)
    with pytest.raises(CheckFailed, match="entry 2"):
        open_vault(site, "training")
    assert ("unblind" in events(site.study), opened_records(site.study)) == (False, 0)


def test_the_log_takes_no_forged_entry_that_moves_or_opens_a_supernova(site_at):
    study = site_at("training").study
    state, (name, stored) = state_of(study), half(study, "validation").popitem()
    run = {**state.runs[0].entry.details, "run": 2}
    claim = [{"envelope": stored.envelope, "record": stored.record}]
    swapped = dict(zip(("validation", "training"), run["envelopes"].values(), strict=True))
    request = {"request": state.request("training"), "reason": "Why not"}
    attempts = [
        lambda: forge_ingest(study, {name: replace(stored, envelope="0" * 64, subset="training")}),
        lambda: forge_ingest(study, {name: replace(stored, envelope="0" * 64, subset=None)}),
        lambda: forge_ingest(study, {"Alias": replace(stored, subset="training")}),
        lambda: forge(study, "split", {"seed": 0, "training": [name], "validation": []}),
        lambda: forge(study, "run", {**run, "opened": claim}),
        lambda: forge(study, "run", {**run, "envelopes": swapped}),
        lambda: forge(study, "freeze", {"runs": [1], "changes": []}),
        lambda: forge(study, "unblind", request),
    ]
    causes = ["its subset"] * 2 + ["reuses", "already in a subset", "may not", "reuses"]
    for attempt, cause in zip(attempts, causes + ["not a key holder"] * 2, strict=True):
        with pytest.raises(Refusal, match=cause):
            attempt()
    assert state_of(study).entries == state.entries


def test_an_envelope_of_a_crashed_ingest_does_not_open_under_another_name(site_at):
    site = site_at("made")
    site.study.ingest(site.folder / "survey")
    stored = state_of(site.study).supernovae.popitem()[1]
    roll_back(site.study, 1)
    forge_ingest(site.study, {"Alias": replace(stored, subset="training")})
    assert "Still sealed" in open_vault(site, "training").notes[0]
    assert opened_records(site.study) == 0


def test_a_rewritten_log_cannot_move_a_supernova_whose_half_came_with_the_data(site_at):
    site = site_at("made")
    one, other = small_survey(2).supernovae
    site.study.ingest([replace(one, subset="training"), replace(other, subset="validation")])
    logged = state_of(site.study).supernovae
    roll_back(site.study, 1)
    forge_ingest(site.study, {name: replace(sn, subset="training") for name, sn in logged.items()})
    assert open_vault(site, "training").notes[0].endswith(f"wrong place: {other.name}.")
    assert state_of(site.study).opened.keys() == {logged[one.name].envelope}
    assert opened_records(site.study) == 1


def test_a_checkpoint_stops_an_unblinding_after_the_split_was_made_anew(site_at):
    site = site_at("split")
    (site.folder / "kept.txt").write_text(site.study.checkpoint())
    roll_back(site.study, 2)
    site.study.split(seed=7)
    with pytest.raises(CheckFailed, match="rewritten"):
        open_vault(site, "training", checkpoint=site.folder / "kept.txt")
    assert opened_records(site.study) == 0


def test_cutting_an_unblinding_from_the_log_does_not_make_the_study_blind_again(site_at):
    site = site_at("training")
    roll_back(site.study, events(site.study).index("unblind"))
    with pytest.raises(CheckFailed, match="rolled back"):
        site.study.freeze(site.key)


@pytest.mark.parametrize("kind", ["noise", "newer", "malformed"])
def test_one_bad_envelope_does_not_lock_the_others(site_at, kind):
    site = site_at("run")
    state = state_of(site.study)
    record = state.supernovae[min(state.supernovae)].record
    binding = Sealed("scale", "Bad", record).binding(state.study)
    envelope = {
        "noise": bytes(99),
        "newer": b"BTENV\x02" + bytes(99),
        "malformed": seal(pack("scale", {"scale": []}), state.public_key, binding),
    }[kind]
    bad = Stored(record, digest(envelope), "training")
    forge_ingest(site.study, {"Bad": bad}, [("envelope", envelope)])
    assert open_vault(site, "training").notes[0].endswith("Bad.")
    assert site.study.results()["n_supernovae"] == 8
    site.study.verify()


def test_a_run_that_seals_other_magnitudes_than_it_recorded_is_never_shown(site_at):
    site = site_at("frozen")
    state = state_of(site.study)
    run = state.runs[0]
    binding = Sealed("pairs", "validation", run.record).binding(state.study)
    envelope = seal(pack("pairs", {"delta_m": np.zeros(92)}), state.public_key, binding)
    envelopes = {**run.envelopes, "validation": digest(envelope)}
    details = {**run.entry.details, "run": 2, "envelopes": envelopes}
    forge(site.study, "run", details, [("envelope", envelope)])
    assert "run 2 could not be stored" in open_vault(site, "validation").notes[0]
    assert site.study.results(run=1)["status"] == "blind"
    with pytest.raises(CheckFailed, match="not those that it recorded"):
        site.study.results(run=2)
