from dataclasses import replace

import numpy as np
import pytest

from blindtwins.protocol.dispersion import Dispersion
from blindtwins.results.summary import summarise
from tests.results.made import sample_of, toy

QUICK = Dispersion(mocks=20)


def twins_by_loop(sample, percentile):
    pairs, found = sample.pairs, {name: [] for name in sample.names}
    for r in range(len(pairs)):
        if 100 * r < percentile * len(pairs):
            found[sample.names[pairs.a[r]]].append(pairs.delta_m[r])
            found[sample.names[pairs.b[r]]].append(-pairs.delta_m[r])
    return found


def test_phi_and_its_rms_match_a_loop_at_every_cutoff():
    sample = toy(25)
    summary = summarise(sample, Dispersion(mocks=20, twin_percentile=17.5))
    found = twins_by_loop(sample, 17.5)
    for row in summary["phi"]:
        twins = found[row["name"]]
        assert row["n_twins"] == len(twins)
        assert row["phi"] == (pytest.approx(np.mean(twins)) if len(twins) >= 4 else None)
    assert summary["cutoff"]["percentile"] == 17.5
    assert summary["rms_nw"] == summary["cutoff"]["rms"]
    assert [row["percentile"] for row in summary["cutoffs"]] == sorted([17.5, *range(2, 101, 2)])
    for row in summary["cutoffs"][2:]:
        used = [t for t in twins_by_loop(sample, row["percentile"]).values() if len(t) >= 4]
        mean_square = sum(len(t) * np.mean(t) ** 2 for t in used) / sum(map(len, used))
        assert row["rms"] == pytest.approx(np.sqrt(mean_square))
        assert row["share"] == len(used) / 25


def test_the_propagated_factor_recovers_the_scatter_and_the_printed_one_overcorrects():
    # Each of 4,000 supernovae has four twins, and magnitudes with a scatter of 0.1.
    n = 4000
    magnitudes = np.random.default_rng(1).normal(0, 0.1, n)
    a = np.tile(np.arange(n), 2)
    b = (a + np.repeat([1, 17], n)) % n
    sample = sample_of(a, b, np.ones(2 * n), magnitudes[a] - magnitudes[b], n)
    settings = Dispersion(mocks=20, twin_percentile=100.0, cutoff_step=100.0, min_supernovae=n + 1)
    limits = summarise(sample, settings)["cutoff"]["large_sample"]
    assert limits["propagated"]["rms"] == pytest.approx(magnitudes.std(), rel=0.02)
    assert limits["printed"]["rms"] == pytest.approx(magnitudes.std() * (1.25 / 1.5) ** 0.5, 0.02)


def test_corrections_carry_the_papers_measured_rms_nw_to_its_other_figures():
    # The paper's sample size, at the redshift whose velocity term takes its 0.091 to 0.080.
    sample = toy(49, z=0.05)
    sample = replace(sample, pairs=sample.pairs.keep(np.arange(1009)))
    delta_m = sample.pairs.delta_m * 0.091 / summarise(sample, QUICK)["rms_nw"]
    row = summarise(replace(sample, pairs=replace(sample.pairs, delta_m=delta_m)), QUICK)["cutoff"]
    assert row["rms_no_pv"] == pytest.approx(0.080, abs=0.001)
    assert row["large_sample"]["printed"]["rms"] == pytest.approx(0.079, abs=0.001)
    assert row["large_sample"]["printed"]["rms_no_pv"] == pytest.approx(0.067, abs=0.001)
    assert row["forecast"]["printed"]["rms_no_pv"] == pytest.approx(0.073, abs=0.001)


def test_a_forecast_for_the_same_size_changes_nothing():
    row = summarise(toy(30), Dispersion(mocks=20, forecast_supernovae=30))["cutoff"]
    for form in ("printed", "propagated"):
        assert row["forecast"][form]["rms"] == pytest.approx(row["rms"])
        assert row["forecast"][form]["rms_no_pv_err"] == pytest.approx(row["rms_no_pv_err"])
