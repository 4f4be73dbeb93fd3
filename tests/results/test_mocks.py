import numpy as np
import pytest
from scipy.special import ndtri

from blindtwins.analysis.checks import global_fit
from blindtwins.protocol.dispersion import Dispersion
from blindtwins.results.mocks import _argsort, draw_mocks, n_mocks
from blindtwins.results.summary import summarise
from tests.results.made import toy


def appendix_c_by_the_letter(pairs, magnitudes, mocks, rng):
    """Binned RMS of mocks, with the kernel estimate summed over every pair of the data."""
    n, sigma_t = len(magnitudes), 0.2 * np.median(pairs.xi)
    data_m, data_t = np.append(pairs.delta_m, -pairs.delta_m), np.tile(pairs.xi, 2)
    for _ in range(mocks):
        drawn = rng.normal(rng.choice(magnitudes, n), 0.02)
        delta_m = drawn[pairs.a] - drawn[pairs.b]
        cdf = np.exp(-((delta_m[:, None] - data_m) ** 2) / (4 * 0.02**2)).cumsum(axis=1)
        chosen = np.sum(cdf < rng.random((len(pairs), 1)) * cdf[:, -1:], axis=1)
        tilt = np.where(rng.random(n) < 0.9, rng.normal(0, 0.75, n), rng.uniform(0, 10, n))
        t = rng.normal(data_t[chosen], sigma_t) + sigma_t * (tilt[pairs.a] + tilt[pairs.b])
        yield np.sqrt(np.mean(delta_m[np.argsort(t)].reshape(5, -1) ** 2, axis=1) / 2)


def test_mocks_agree_with_a_literal_reading_of_appendix_c():
    sample = toy(16)
    magnitudes = global_fit(sample.pairs, sample.pairs.delta_m, 16)
    rng = np.random.default_rng(1)
    slow = np.array(list(appendix_c_by_the_letter(sample.pairs, magnitudes, 3000, rng)))
    fast = summarise(sample, Dispersion(bins=5, mocks=3000, cutoff_step=100.0))["mocks"]
    assert fast["mean"] == pytest.approx(slow.mean(axis=0), rel=0.02)
    errors = np.sqrt(np.diag(fast["covariance"]))
    assert errors == pytest.approx(slow.std(axis=0), rel=0.07)
    assert fast["covariance"] / np.outer(errors, errors) == pytest.approx(
        np.corrcoef(slow.T), abs=0.08
    )


def test_tilts_crowd_the_best_bin_with_fewer_supernovae():
    def crowding(**tilts):
        pairs = toy().pairs
        mocks = draw_mocks(pairs, np.linspace(-0.2, 0.2, 49), Dispersion(mocks=50, **tilts))
        best = [pairs.keep(rows[:69]) for rows, _ in mocks]
        return np.mean([np.sum(np.bincount([*bin.a, *bin.b]) ** 2) for bin in best])

    assert crowding() > 1.3 * crowding(tilt_width=0.0, tilt_flat_share=0.0)


@pytest.mark.parametrize("recipe", ["paper", "resample"])
def test_the_error_on_all_pairs_is_that_of_a_standard_deviation(recipe):
    gaussian = 0.15 * ndtri((np.arange(100) + 0.5) / 100)
    sample = toy(100, shared=0, own=0).shifted(gaussian)
    summary = summarise(sample, Dispersion(mocks=400, covariance=recipe))
    assert summary["rms_all_err"] == pytest.approx(summary["rms_all"] / np.sqrt(2 * 99), rel=0.15)


def test_the_fast_argsort_is_numpys():
    values = np.random.default_rng(0).normal(size=5000).astype(np.float32)
    values[::7] = values[0]
    assert np.array_equal(_argsort(values), np.argsort(values, kind="stable"))


def test_a_huge_sample_gets_fewer_mocks():
    assert [n_mocks(n, Dispersion()) for n in (9000, 2_000_000, 10**8)] == [1000, 250, 170]


def test_too_few_mocks_for_the_bins_are_refused():
    with pytest.raises(ValueError, match=r"bins \+ 3"):
        Dispersion(mocks=19)
