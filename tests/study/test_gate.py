import re
from pathlib import Path

import numpy as np
import pytest

from blindtwins import InputError, Refusal
from blindtwins.analysis import pipeline
from blindtwins.process.provenance import PACKAGE
from tests.studies import quick_protocol, small_survey
from tests.study.mishaps import quick, sql, state_of  # noqa: F401


@pytest.mark.parametrize(
    ("stage", "open_vaults", "samples"),
    [
        ("run", set(), []),
        ("frozen", {"training"}, ["training"]),
        ("validation", {"training", "validation"}, ["training", "validation", "combined"]),
    ],
)
def test_just_what_the_log_has_opened_is_shown(site_at, stage, open_vaults, samples):
    study = site_at(stage).study
    pairs, supernovae = study.pairs(), state_of(study).supernovae
    for pair in pairs.itertuples():
        both = supernovae[pair.sn_a].subset == supernovae[pair.sn_b].subset == "training"
        assert pair.vault == ("training" if both else "validation")
        assert np.isfinite(pair.delta_m) == np.isfinite(pair.delta_m_err)
        assert np.isfinite(pair.delta_m) == (pair.vault in open_vaults)
    for sample in ("training", "validation", "combined"):
        if sample in samples:
            assert study.results(sample)["n_supernovae"] == (16 if sample == "combined" else 8)
        else:
            with pytest.raises(Refusal, match="is sealed"):
                study.results(sample)


def test_the_opened_magnitudes_are_those_of_an_analysis_that_was_never_blind(site_at):
    members = pipeline.select(small_survey().supernovae, quick_protocol()).members
    raw, _ = pipeline.pair(members, quick_protocol())
    rows = zip(raw.a, raw.b, raw.delta_m, strict=True)
    expected = {(members[a].name, members[b].name): delta_m for a, b, delta_m in rows}
    pairs = site_at("validation").study.pairs().set_index(["sn_a", "sn_b"])
    assert np.std(raw.delta_m) > 0.1
    assert pairs["delta_m"].to_dict() == pytest.approx(expected, abs=0.005)


def test_a_run_after_training_was_opened_shows_its_training_pairs_without_a_key(site_at):
    study = site_at("training").study
    study.run(quick_protocol(twinness={"rv": 2.0}))
    pairs = study.pairs()
    assert pairs["delta_m"].notna().equals(pairs["vault"] == "training")
    assert study.results()["status"] == "training"
    assert study.results()["rms_all"] != study.results(run=1)["rms_all"]


def test_the_store_cannot_open_what_the_log_has_not(site_at):
    sealed, opened = (site_at(stage, stage).study for stage in ("frozen", "validation"))
    before = sealed.pairs()
    for row in sql(opened, "SELECT * FROM records"):
        sql(sealed, "INSERT OR IGNORE INTO records VALUES (?, ?, ?)", *row)
    assert sealed.pairs().equals(before)


def test_a_rehearsal_is_the_same_whatever_is_open(site_at):
    blind, opened = (site_at(stage, stage).study.rehearse() for stage in ("run", "validation"))
    assert blind == opened
    assert blind["status"] == "rehearsal"


def test_an_unknown_run_or_sample_is_bad_input(site_at):
    with pytest.raises(Refusal, match="no run yet"):
        site_at("split", "split").study.pairs()
    study = site_at("training").study
    for ask in (lambda: study.pairs(0), lambda: study.pairs(2), lambda: study.results("all")):
        with pytest.raises(InputError, match="there is no"):
            ask()


def test_nothing_but_the_gate_looks_up_what_an_opening_holds():
    """Commands that change a study do too, and the log's own rules."""
    texts = {path.relative_to(PACKAGE): path.read_text() for path in PACKAGE.rglob("*.py")}
    found = {path for path, text in texts.items() if re.search(r"\.opened(\[|\.get)", text)}
    others = [path for path in found if path.parts[0] != "audit" and "actions" not in path.parts]
    assert others == [Path("study/gate.py")]
