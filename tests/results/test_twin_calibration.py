import numpy as np
import pytest

from blindtwins.analysis.series import TimeSeries
from blindtwins.results.twin_calibration import degrade

WAVE = np.geomspace(3300, 8600, 1000)


def flat(phase, level, error, covered=True):
    ones = np.where(covered, 1.0, np.nan) * np.ones((len(phase), len(WAVE)))
    return TimeSeries(WAVE, np.array(phase), level * ones, error**2 * ones)


def test_a_stand_in_takes_the_phases_coverage_and_signal_to_noise_of_the_new_supernova():
    like = flat([0.5, 9.0], 1.0, 0.2, WAVE < 6000)
    made = degrade(flat([-4.0, 1.0, 5.0, 10.0], 50.0, 6.0), like, np.random.default_rng(0))
    assert made.phase.tolist() == [1, 10]
    assert np.array_equal(np.isnan(made.flux), np.isnan(like.flux))
    assert made.variance[:, WAVE < 6000] == pytest.approx(10.0**2)
    # It is taken to have 6 of those 10 already.
    assert np.nanstd(made.flux) == pytest.approx(8, rel=0.05)


def test_a_stand_in_is_never_made_better():
    series = flat([0.0], 1.0, 0.2)
    made = degrade(series, flat([0.0], 1.0, 0.01), np.random.default_rng(0))
    assert np.array_equal(made.flux, series.flux)
    assert np.array_equal(made.variance, series.variance)
