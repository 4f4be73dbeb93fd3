from dataclasses import replace

import pytest

from blindtwins import CheckFailed, Refusal, keygen
from blindtwins.analysis import pipeline
from blindtwins.study.actions import rehearse
from tests.blind.commands import OF_A_COSMOLOGY, choices_of, leaves
from tests.studies import quick_protocol, small_survey
from tests.study.mishaps import events, other_code, quick, state_of  # noqa: F401

pytestmark = pytest.mark.slow

MAIN, VARIANT, UNFROZEN = (quick_protocol(twinness={"rv": rv}) for rv in (3.1, 2.8, 2.0))
LATE = replace(small_survey(1, seed=2, prefix="LATE").supernovae[0], subset="validation")


def open_validation(site):
    return site.study.unblind("validation", site.key, reason="It is final")


def test_a_freeze_makes_the_runs_it_lacks_and_reuses_the_rest(site_at):
    site = site_at("run")
    frozen = site.study.freeze(site.key, [VARIANT, MAIN, VARIANT])
    assert (frozen.runs, frozen.protocols) == ((2, 1), (VARIANT.hash, MAIN.hash))
    assert events(site.study)[-3:] == ["protocol", "run", "freeze"]
    assert frozen.checkpoint == site.study.checkpoint()


def test_the_holder_is_shown_what_changed_since_the_last_freeze(site_at, tmp_path):
    site = site_at("frozen")
    assert site.study.freeze(site.key).changes == ()
    site.study.ingest([LATE, small_survey().supernovae[0]], replace=True)
    site.study.amend({"name": ["SN0001"], "host_logmass": [9.25]}, reason="A new fit")
    with other_code(tmp_path):
        frozen = site.study.freeze(site.key, [VARIANT, UNFROZEN])
    primary, variant, added, replaced, amended, code = frozen.changes
    assert all(word in primary for word in ("twinness.rv", "3.1", "2.8"))
    assert variant.startswith(f"new variant {UNFROZEN.hash[:8]}")
    assert added == f"supernovae added: {LATE.name}"
    assert replaced == f"supernovae replaced: {small_survey().supernovae[0].name}"
    assert amended == "supernovae amended: SN0001"
    assert code.startswith("code: ")
    assert state_of(site.study).freeze.details["changes"] == list(frozen.changes)
    assert f"variant {UNFROZEN.hash[:8]}" in site("freeze", "--key", site.key).err


def test_new_data_voids_the_freeze_and_every_step_says_so(site_at):
    site = site_at("frozen")
    study, void = site.study, "is void: the data changed"
    assert "would void the freeze" in study.ingest([LATE], dry_run=True).warnings[-1]
    assert void in study.ingest([LATE]).warnings[-1]
    assert void in study.status().freeze
    assert void in " ".join(study.run().notes)
    with pytest.raises(Refusal, match=void):
        open_validation(site)
    study.freeze(site.key)
    open_validation(site)
    assert (study.results()["status"], study.results()["n_supernovae"]) == ("blind", 17)
    assert study.results(run=1)["status"] == "post-unblinding"


def test_new_code_voids_the_freeze_until_the_old_is_back(site_at, tmp_path):
    site = site_at("frozen")
    with other_code(tmp_path):
        assert "is void: the code changed" in site.study.status().freeze
        with pytest.raises(Refusal, match="is void: the code changed"):
            open_validation(site)
    open_validation(site)
    assert site.study.results()["status"] == "blind"


def test_only_what_was_frozen_beforehand_is_blind(site_at):
    site = site_at("training")
    study = site.study
    earlier = study.run(quick_protocol(twinness={"gamma": 0.1})).id
    primary, variant = study.freeze(site.key, [MAIN, VARIANT]).runs
    between = study.run(UNFROZEN).id
    open_validation(site)
    repeat = study.run(VARIANT).id
    late = study.freeze(site.key, [UNFROZEN])
    open_validation(site)
    assert (late.runs, late.status) == ((between,), "post-unblinding")
    status = {id: study.results(run=id)["status"] for id in range(1, repeat + 1)}
    assert status == {
        **dict.fromkeys([primary, variant, repeat], "blind"),
        **dict.fromkeys([earlier, between], "post-unblinding"),
    }
    table = study.table3(primary)
    assert set(table["status"][table["rv"] == 2.0]) == {"post-unblinding"}
    assert set(table["status"][table["rv"] != 2.0]) == {"blind", "training"}


def test_a_run_with_the_frozen_inputs_and_another_outcome_is_not_blind(site_at, monkeypatch):
    site, pair = site_at("frozen"), pipeline.pair

    def flattering(*arguments):
        pairs, dropped = pair(*arguments)
        return replace(pairs, delta_m=pairs.delta_m / 2), dropped

    monkeypatch.setattr(pipeline, "pair", flattering)
    other = site.study.run().id
    open_validation(site)
    assert site.study.results(run=1)["status"] == "blind"
    assert site.study.results(run=other)["status"] == "post-unblinding"


def test_every_output_of_a_later_change_says_post_unblinding(site_at):
    site = site_at("validation")
    late = quick_protocol(twinness={"rv": 2.0}, methods={"spectral": {}})
    assert site.study.run(late).status == "post-unblinding"
    small_survey(1, seed=3, prefix="NEW").write(site.folder / "new")
    allowed = choices_of(leaves()["show"])
    tables = [("show", what) for what in allowed["what"] if what not in OF_A_COSMOLOGY]
    tables += [("show", "results", "--sample", sample) for sample in allowed["sample"]]
    tables += [("compare", 1, 2), ("distance", site.folder / "new")]
    lines = [(*table, "--format", format) for table in tables for format in allowed["format"]]
    for line in [*lines, ("status",), ("status", "--json"), ("audit", "verify")]:
        reply = site(*line)
        empty = line[-3:-2] in (("exclusions",), ("matching",), ("criteria",)) and line[-1] in (
            "csv",
            "json",
        )
        assert reply.code == 0, reply.err
        assert "post-unblinding" in reply.out or empty, line
    assert len(site.study.exclusions()) == len(site.study.matching()) == 0
    assert "post-unblinding" in site.study.report().read_text()


def test_stored_results_keep_their_numbers_and_status_when_the_code_changes(
    site_at, tmp_path, monkeypatch
):
    study = site_at("validation").study
    samples = ("training", "validation", "combined")
    before = [study.results(sample) for sample in samples]
    assert [results["status"] for results in before] == ["training", "blind", "blind"]
    monkeypatch.setattr("blindtwins.study.views.run.summarise", lambda *_: {"rms_all": 0.0})
    with other_code(tmp_path):
        assert [study.results(sample) for sample in samples] == before
        assert study.checks()["status"] == "post-unblinding"
        study.run()
        assert (study.results()["status"], study.results()["rms_all"]) == ("post-unblinding", 0)
        assert study.results(run=1) == before[-1]


@pytest.mark.parametrize("step", ["results", "figures", "distances"])
def test_a_failed_rehearsal_stops_the_freeze_even_in_a_variant(site_at, monkeypatch, step):
    site = site_at("run")
    assert step in rehearse.STEPS
    monkeypatch.setitem(rehearse.STEPS, step, lambda gate: 1 / (gate.protocol.twinness.rv - 2.8))
    with pytest.raises(CheckFailed, match=f"rehearsal of run 2 failed at {step}: ZeroDivision"):
        site.study.freeze(site.key, [MAIN, VARIANT])
    assert events(site.study)[-2:] == ["run", "refusal"]
    assert site.study.status().freeze == "not frozen"


def test_a_protocol_that_leaves_no_pairs_cannot_be_frozen(site_at):
    site = site_at("run")
    with pytest.raises(CheckFailed, match="it has no pairs"):
        site.study.freeze(site.key, [quick_protocol(selection={"min_spectra": 90})])


def test_only_a_holder_freezes(site_at):
    site = site_at("run")
    keygen(site.folder / "other.key", "PI", passphrase=None)
    with pytest.raises(Refusal, match="does not hold this study"):
        site.study.freeze(site.folder / "other.key")
    assert events(site.study)[-1] == "refusal"


def test_data_that_arrives_during_the_rehearsal_is_not_frozen_unseen(site_at, monkeypatch):
    site = site_at("run")
    monkeypatch.setattr(rehearse, "STEPS", {"meanwhile": lambda gate: site.study.ingest([LATE])})
    with pytest.raises(Refusal, match="data changed during the freeze"):
        site.study.freeze(site.key)
