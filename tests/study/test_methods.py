"""Methods under the blind: what they are given, and what comes out when."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from blindtwins import InputError, Refusal, Study, keygen, load_protocol, read_supernovae
from blindtwins.analysis import pipeline
from blindtwins.methods import Spectral, prepare_supernovae, residuals
from tests.studies import brightened, command, quick_protocol, small_survey
from tests.study.mishaps import other_code, quick  # noqa: F401

pytestmark = pytest.mark.slow

METHODS = {"twins": {}, "embedding": {}, "spectral": {}}
PROTOCOL = quick_protocol(methods=METHODS, dispersion={"min_twins": 2, "twin_percentile": 40})
SUPERNOVAE = [
    replace(supernova, subset=("training", "validation")[index % 2])
    for index, supernova in enumerate(small_survey(18).supernovae)
]


def made(folder, supernovae=SUPERNOVAE, protocol=PROTOCOL):
    study = Study.create(
        folder / "s", keygen(folder / "pi", "PI", passphrase=None), protocol=protocol
    )
    study.ingest(supernovae)
    return study


def unblind(study, vault):
    key = study.path.parent / "pi"
    if vault == "validation":
        study.freeze(key)
    study.unblind(vault, key, reason="To test")
    return study.distances().set_index(["method", "name"])


@pytest.fixture(scope="module")
def opened(tmp_path_factory):
    """Opened all at once, so that no method could be fitted before."""
    study = made(tmp_path_factory.mktemp("methods"))
    assert "will be fitted once training is open" in study.run(jobs=1).notes[-1]
    assert study.distances()[["residual", "residual_err", "distance_modulus"]].isna().all(axis=None)
    return study, unblind(study, "validation")


def test_opening_training_first_gives_the_same_and_keeps_validation_sealed(opened, tmp_path):
    study = made(tmp_path)
    study.run(jobs=1)
    waited = unblind(study, "training")
    study.run(jobs=1)
    pd.testing.assert_frame_equal(study.distances().set_index(["method", "name"]), waited)
    spectral = waited.loc["spectral"]
    assert (spectral["residual"].isna() == (spectral["subset"] == "validation")).all()
    assert list(study.methods()["sample"]) == ["training"] * 3
    with pytest.raises(Refusal, match="validation vault of run 2 is sealed"):
        study.methods("combined")
    pd.testing.assert_frame_equal(unblind(study, "validation"), opened[1], atol=1e-9)


def test_a_study_gives_what_the_raw_data_give_with_no_study(opened):
    plain = residuals(Spectral(), prepare_supernovae(SUPERNOVAE, PROTOCOL)).set_index("name")
    ours = opened[1].loc["spectral"]
    # The store rounds flux to σ/16.
    np.testing.assert_allclose(ours["residual"], plain["residual"], atol=0.005)
    np.testing.assert_allclose(ours["residual_err"], plain["residual_err"], rtol=0.05)


def test_distance_moduli_are_the_true_ones_within_their_errors(opened):
    true = small_survey(18).truth["distance_modulus"]
    table = opened[1].loc["spectral"]
    miss = table["distance_modulus"] - true[[int(name[2:]) for name in table.index]]
    assert abs(miss.mean()) < 0.1
    assert 0.4 < (miss / table["distance_modulus_err"]).std() < 1.6


def test_scaling_a_validation_supernova_moves_its_residual_alone(opened, tmp_path):
    changed = [brightened(sn, 1.7) if sn.name == "SN0003" else sn for sn in SUPERNOVAE]
    moved = unblind(made(tmp_path, changed), "validation")["residual"] - opened[1]["residual"]
    expected = np.where(moved.index.get_level_values("name") == "SN0003", -2.5 * np.log10(1.7), 0)
    assert moved.notna()["spectral"].all()
    np.testing.assert_allclose(moved.fillna(pd.Series(expected, moved.index)), expected, atol=1e-9)


def test_no_fit_is_given_validation_even_once_it_is_open(opened, monkeypatch):
    given, fit = [], Spectral.fit
    monkeypatch.setattr(Spectral, "fit", lambda self, sne: (given.extend(sne), fit(self, sne)))
    study, _ = opened
    study.run(quick_protocol(methods={"spectral": {"modes": 3}}), jobs=1)
    study.distance(small_survey(1, 5, "NEW").supernovae)
    assert {(each.subset, each.normalised) for each in given} == {("training", False)}
    assert set(study.methods()["status"]) == {"post-unblinding"}
    (row,) = (row for row in study.compare(1, 2)["methods"] if row["method"] == "spectral")
    assert 0 < row["shift"] < row["rms_before"] / 2


def test_a_repeat_of_the_frozen_run_is_still_blind(opened):
    study, table = opened
    assert study.run(jobs=1).status == "blind"
    pd.testing.assert_frame_equal(study.distances().set_index(["method", "name"]), table)


def test_opened_distances_outlive_the_code_that_made_them(opened, tmp_path, monkeypatch):
    study, table = opened
    monkeypatch.delattr(pipeline, "select")
    with other_code(tmp_path):
        pd.testing.assert_frame_equal(study.distances(1).set_index(["method", "name"]), table)
        assert set(study.methods("validation", 1)["status"]) == {"blind"}


def test_a_holder_without_the_runs_salt_model_is_stopped_before_opening(
    tmp_path, monkeypatch, use_model
):
    study = made(
        tmp_path, SUPERNOVAE[:10], quick_protocol(methods={"salt": {}}, salt2={"model": "salt3"})
    )
    use_model("salt3")
    study.freeze(tmp_path / "pi")
    with monkeypatch.context() as elsewhere:
        elsewhere.delenv("SNCOSMO_DATA_DIR")
        with pytest.raises(Refusal, match="other SALT or template files"):
            study.unblind("validation", tmp_path / "pi", reason="Now")
    assert study.status().vaults["validation"] == "sealed"
    assert unblind(study, "validation")["residual"].notna().sum() >= 5


def test_a_new_supernova_gets_the_distance_that_it_would_in_validation(opened):
    study, table = opened
    new = replace(SUPERNOVAE[1], name="another name")
    late = replace(SUPERNOVAE[3], name="late", spectra=SUPERNOVAE[3].spectra[-1:])
    found = study.distance([new, late], 1).set_index("name")
    for method in ("embedding", "spectral"):
        ours, inside = found.loc["another name"], table.loc[method, "SN0001"]
        assert ours[f"{method}_residual"] == pytest.approx(inside["residual"], abs=0.005)
        assert ours[f"{method}_mu"] + 36.737 == pytest.approx(inside["distance_modulus"], abs=0.006)
    assert "the methods cannot use it: its nearest spectrum" in found.loc["late", "flag"]


def test_with_pairs_off_the_whole_life_cycle_works(tmp_path, monkeypatch):
    protocol = quick_protocol(
        methods=METHODS,
        twinness={"enabled": False},
        selection={"c_max": 0.05},
        result={"method": "spectral"},
    )
    study = made(tmp_path, protocol=protocol)
    monkeypatch.setattr("blindtwins.analysis.twinness.pairing.compare", None)
    run = study.run(jobs=1)
    assert (run.n_pairs, run.cuts[-1]["name"]) == (0, "c")
    unblind(study, "validation")
    assert set(study.distances()["name"]) <= {sn.name for sn in SUPERNOVAE if abs(sn.c) <= 0.05}
    assert "switches them off" in study.methods()["note"][0]
    small_survey(1, 5, "NEW").write(tmp_path / "new")
    lines = [
        ["show", what] for what in ("results", "methods", "pairs", "gamma", "checks", "weights")
    ]
    for line in (*lines, ["report"], ["compare", 1, 1], ["distance", tmp_path / "new"]):
        reply = command("-C", study.path, *line)
        assert reply.code == 0, reply.err
    assert "NEW0000  spectral" in reply.out


@pytest.mark.parametrize(
    "name", ["hubble", "methods", "residuals", "embedding", "intrinsic_dispersion"]
)
def test_each_figure_is_drawn_and_only_two_while_blind(name, opened, tmp_path):
    assert opened[0].figure(name, 1).axes[0].lines
    blind = made(tmp_path, SUPERNOVAE[:10])
    blind.run(jobs=1)
    assert blind.figure(name, rehearsal=True).axes[0].lines
    if name in ("hubble", "methods", "residuals"):
        with pytest.raises(Refusal, match="is sealed"):
            blind.figure(name)
    else:
        assert blind.figure(name).axes[0].lines


def test_a_protocol_without_methods_says_how_to_get_them(site_at):
    reply = site_at("validation")("show", "distances")
    assert (reply.code, "[methods.spectral]" in reply.err) == (1, True)


def test_a_method_can_be_switched_off_and_a_misspelt_key_is_named(tmp_path):
    assert list(load_protocol("distances", methods={"twins": {"enabled": False}}).methods) == [
        "salt",
        "embedding",
        "spectral",
    ]
    (path := tmp_path / "p.toml").write_text("[methods.embedding]\nneighbors = 5\n")
    with pytest.raises(
        InputError, match=r"line 2: unknown key .*\nhint: did you mean `neighbours`"
    ):
        load_protocol(path)


def test_snemo_gives_every_supernova_a_better_distance_than_salt2(data, salt2_files, tmp_path):
    with pytest.warns(UserWarning, match="phase"):
        supernovae = read_supernovae(data("snemo"))
    protocol = load_protocol("distances", twinness={"enabled": False})
    study = made(tmp_path, supernovae, protocol)
    unblind(study, "validation")
    rows = study.methods().set_index("method")
    assert rows.loc["spectral", "n_measured"] >= 145
    assert rows.loc["spectral", "rms"] <= 0.138
    assert rows.loc["spectral", "ratio"] <= 0.72
    assert rows.loc["embedding", "rms"] <= 0.152
    assert rows["pull_rms"].drop("twins").between(0.85, 1.15).all()
