import json
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from blindtwins.protocol.dispersion import Dispersion
from blindtwins.results.summary import summarise
from tests.reference import REFERENCE
from tests.results.made import sample_of, toy

pytestmark = pytest.mark.filterwarnings("error")
QUICK = Dispersion(mocks=100)


def nones(value, key=""):
    if isinstance(value, dict):
        return set().union(*(nones(v, f"{key}.{k}".lstrip(".")) for k, v in value.items()))
    if isinstance(value, list):
        return set().union(*(nones(item, key) for item in value))
    return {key} if value is None else set()


def checked(sample, settings=QUICK):
    """The summary, once it is known to be JSON with a reason for each gap and for nothing else."""
    summary = summarise(sample, settings)
    assert json.loads(json.dumps(summary, allow_nan=False)) == summary
    assert nones(summary) == set(summary["not_available"])
    assert "it is not a finite number" not in str(summary["not_available"])
    assert len(summary["bins"]) == settings.bins
    return summary


def test_bins_match_a_loop_over_the_pairs():
    sample = toy(20)
    summary, pairs = checked(sample), sample.pairs
    for k, row in enumerate(summary["bins"]):
        ranks = [r for r in range(190) if 17 * r // 190 == k]
        assert row["n_pairs"] == len(ranks)
        assert row["rms"] == pytest.approx(np.sqrt(np.mean(pairs.delta_m[ranks] ** 2) / 2))
        assert row["n_supernovae"] == len({*pairs.a[ranks], *pairs.b[ranks]})
        assert (row["xi_min"], row["xi_max"]) == (min(pairs.xi[ranks]), max(pairs.xi[ranks]))


def test_rms_of_all_pairs_is_the_standard_deviation_of_the_magnitudes():
    magnitudes = np.random.default_rng(0).normal(0, 0.1, 30)
    a, b = np.triu_indices(30, 1)
    summary = checked(sample_of(a, b, np.arange(435.0), magnitudes[a] - magnitudes[b], 30))
    assert summary["rms_all"] == pytest.approx(magnitudes.std(ddof=1))


def test_the_papers_best_pairs_give_its_rms():
    table = np.genfromtxt(REFERENCE / "paper_best_pairs.csv", delimiter=",", names=True, dtype=None)
    names, index = np.unique([table["sn_a"], table["sn_b"]], return_inverse=True)
    summary = checked(sample_of(*index, table["xi"], table["delta_m"], len(names)))
    assert summary["rms_all"] == pytest.approx(0.0889, abs=5e-5)


def test_bins_are_filled_as_in_the_papers_occupancy_table():
    path = REFERENCE / "paper_occupancy.csv"
    occupancy = np.loadtxt(path, delimiter=",", skiprows=1, usecols=range(1, 18))
    sample = toy(49)
    summary = checked(replace(sample, pairs=sample.pairs.keep(np.arange(1009))))
    assert sorted(row["n_pairs"] for row in summary["bins"]) == sorted(occupancy.sum(axis=0) / 2)


@pytest.mark.parametrize("recipe", ["paper", "resample"])
def test_a_twin_effect_is_found_and_none_is_invented(recipe):
    settings = Dispersion(mocks=300, covariance=recipe)
    assert checked(toy(shared=0.15, own=0.05), settings)["delta_bic"] > 10
    assert checked(toy(shared=0, own=0.13), settings)["delta_bic"] < 10


def test_the_seed_fixes_the_errors_and_touches_nothing_measured():
    first, other = checked(toy(20)), checked(toy(20), Dispersion(mocks=100, seed=1))
    assert checked(toy(20)) == first
    assert other["rms_all_err"] != first["rms_all_err"]
    assert (other["rms_all"], other["rms_nw"]) == (first["rms_all"], first["rms_nw"])


def test_pairs_are_ranked_and_those_without_a_value_left_out():
    sample = toy(20)
    delta_m = np.where(np.arange(190) == 7, np.nan, sample.pairs.delta_m)
    jumbled = replace(sample.pairs, delta_m=delta_m).keep(np.arange(190)[::-1])
    clean = sample.pairs.keep(np.arange(190) != 7)
    assert checked(replace(sample, pairs=jumbled)) == checked(replace(sample, pairs=clean))


def test_velocities_are_removed_in_quadrature():
    best = checked(toy(z=0.05))["bins"][0]
    assert best["rms"] ** 2 - best["rms_no_pv"] ** 2 == pytest.approx((0.00217 / 0.05) ** 2, 0.005)
    assert best["rms_no_pv_err"] * best["rms_no_pv"] == pytest.approx(best["rms_err"] * best["rms"])


@pytest.mark.parametrize(
    ("sample", "key", "reason"),
    [
        (toy(0), "rms_all", "no pairs"),
        (toy(1), "bins.rms", "no pairs"),
        (toy(2), "rms_all_err", "errors need 6"),
        (toy(6), "delta_bic", "fewer pairs (15) than bins (17)"),
        (toy(6), "rms_nw", "no supernova has 4 twins"),
        (toy(20, z=None), "bins.rms_no_pv", "redshift"),
        (toy(20, z=[0.05] * 19 + [np.nan]), "rms_all_no_pv", "redshift"),
        (toy(20, z=0.001), "cutoff.rms_no_pv", "below that of peculiar velocities"),
        (toy(20), "salt2.tripp", "no SALT2 fits"),
        (toy(3, salt2=True), "salt2.spectral", "fewer than 6"),
        (toy(20, shared=0, own=0, salt2=True), "chi2_constant", "all magnitudes are the same"),
    ],
)
def test_what_a_sample_cannot_support_has_a_reason(sample, key, reason):
    assert reason in checked(sample)["not_available"][key]


@given(st.data())
def test_any_small_sample_gives_plain_json(data):
    n = data.draw(st.integers(0, 12))
    rng = np.random.default_rng(data.draw(st.integers(0, 1000)))
    a, b = np.triu_indices(n, 1)
    kept = rng.random(len(a)) < data.draw(st.sampled_from([1, 0.6, 0.2]))
    a, b = a[kept], b[kept]
    magnitudes = rng.normal(size=n) * data.draw(st.sampled_from([0.1, 0, 1e-7]))
    magnitudes[:1] += data.draw(st.sampled_from([0, 40]))
    xi = rng.random(len(a)) * data.draw(st.sampled_from([1, 0, 1e6]))
    salt2 = rng.normal(size=(n, 3)) * data.draw(st.sampled_from([np.nan, 1, 0]))
    z = data.draw(st.sampled_from([0.05, None, 0.0]))
    settings = Dispersion(
        mocks=20,
        bins=data.draw(st.sampled_from([5, 1, 3, 17])),
        covariance=data.draw(st.sampled_from(["paper", "resample"])),
        twin_percentile=data.draw(st.sampled_from([20.0, 100.0, 0.01])),
        cutoff_step=data.draw(st.sampled_from([30.0, 100.0])),
    )
    summary = checked(sample_of(a, b, xi, magnitudes[a] - magnitudes[b], n, z, salt2), settings)
    assert sum(row["n_pairs"] for row in summary["bins"]) == summary["n_pairs"] == len(a)
