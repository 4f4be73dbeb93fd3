import numpy as np
import pytest
from pydantic import ValidationError
from scipy.interpolate import PchipInterpolator
from scipy.optimize import nnls

from blindtwins.analysis.twinness.weights import phase_weights
from blindtwins.protocol.twinness import Twinness

UNEQUAL = Twinness(variance_phases=(-5.0, 0.0, 10.0, 25.0), variances=(0.02, 0.01, 0.03, 0.012))


def covariance(phase, settings):
    sigma = np.ones(len(phase))
    if settings.variances:
        spline = PchipInterpolator(settings.variance_phases, settings.variances)
        sigma = np.sqrt(spline(phase.clip(-5, 25)))
    return np.outer(sigma, sigma) * np.exp(-settings.phase_alpha * abs(phase - phase[:, None]))


def alone(phase, settings):
    return phase_weights(np.array(phase), np.zeros(len(phase), dtype=int), settings)


def test_they_are_the_row_sums_of_the_inverse_covariance():
    phase = np.array([-7.0, -4.5, 0.3, 2.0, 11.0, 24.0])
    sums = np.linalg.inv(covariance(phase, Twinness())).sum(axis=1)
    np.testing.assert_allclose(alone(phase, Twinness()), sums / sums.mean())


@pytest.mark.parametrize("seed", range(5))
def test_negative_sums_give_way_to_the_best_weights_that_are_not_negative(seed):
    phase = -9 + np.random.default_rng(seed).uniform(1, 5, 11).cumsum()
    matrix = covariance(phase, UNEQUAL)
    assert np.linalg.inv(matrix).sum(axis=1).min() < 0
    root = np.linalg.cholesky(matrix)
    best, _ = nnls(root.T, np.linalg.solve(root, np.ones(len(phase))))
    weights = alone(phase, UNEQUAL)
    np.testing.assert_allclose(weights / weights.sum(), best / best.sum(), atol=1e-9)
    assert weights.sum() == pytest.approx(np.count_nonzero(weights))


@pytest.mark.parametrize("night", [(3.0, 3.0), (2.95, 3.05)])
def test_spectra_of_one_night_share_its_weight(night):
    first, middle, last = alone([-4.0, 3.0, 12.0], Twinness())
    weights = alone([-4.0, *night, 12.0], Twinness())
    np.testing.assert_allclose(weights, np.array([first, middle / 2, middle / 2, last]) * 4 / 3)


def test_pairs_do_not_feel_each_other():
    phases = [[-3.0, 1.0, 8.0], [8.0], [-6.0, 0.0, 0.1, 9.0, 20.0]]
    together = phase_weights(np.concatenate(phases), np.repeat([2, 3, 9], [3, 1, 5]), UNEQUAL)
    np.testing.assert_allclose(together, np.concatenate([alone(p, UNEQUAL) for p in phases]))


@pytest.mark.parametrize("phases", [(0.0,), (5.0, 0.0)])
def test_variances_need_one_ascending_phase_each(phases):
    with pytest.raises(ValidationError, match="variance_phases"):
        Twinness(variance_phases=phases, variances=(1.0, 2.0))
