"""The derivatives against finite differences, and the optimiser against scipy's."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import minimize

from blindtwins.analysis.gp.likelihood import Posterior
from blindtwins.analysis.gp.optimise import maximise
from blindtwins.analysis.gp.paper import PaperKernel
from blindtwins.analysis.gp.ratio import RatioKernel
from tests.analysis.gp.made import PAPER, RATIO, ragged, template


@pytest.fixture(params=[(PaperKernel, PAPER), (RatioKernel, RATIO)], ids=["paper", "ratio"])
def kernel(request):
    kind, settings = request.param
    return kind(ragged(), template(settings))


def test_the_gradient(kernel):
    here = kernel.prior.centre
    expected = [
        (Posterior(kernel, here + h).log_likelihood - Posterior(kernel, here - h).log_likelihood)
        / 2e-5
        for h in 1e-5 * np.eye(len(here))
    ]
    gradient, _ = Posterior(kernel, here).derivatives()
    np.testing.assert_allclose(gradient, expected, rtol=1e-5, atol=1e-5)


def test_the_optimum(kernel):
    prior = kernel.prior

    def depth(log_theta):
        return -Posterior(kernel, log_theta).log_likelihood - prior.log_density(log_theta)

    expected = minimize(depth, prior.centre, bounds=np.column_stack([prior.lower, prior.upper]))
    best = maximise(kernel, prior, prior.centre, tolerance=1e-3)
    assert depth(best.log_theta) < expected.fun + 1e-3
    np.testing.assert_allclose(best.log_theta, expected.x, atol=0.02)


def test_single_precision_agrees_with_double():
    kernel = RatioKernel(ragged(), template(RATIO))
    single, double = (Posterior(kernel, kernel.prior.centre, each) for each in (True, False))
    assert single.weights.dtype == np.float32
    assert single.log_likelihood == pytest.approx(double.log_likelihood, abs=0.01)
    phase = np.array([1.0])
    np.testing.assert_allclose(kernel.mean(single, phase), kernel.mean(double, phase), rtol=1e-5)
    steps = [np.linalg.solve(*each.derivatives()[::-1]) for each in (single, double)]
    np.testing.assert_allclose(*steps, rtol=1e-3, atol=1e-4)


def test_single_precision_is_not_used_where_it_would_lose_too_much():
    series = ragged()
    kernel = RatioKernel(replace(series, variance=0 * series.variance), template(RATIO))
    smooth = np.log([0.5, 60.0, 8000.0, 1e-4, 0.05, 0.02, 0.02])
    single, double = (Posterior(kernel, smooth, each) for each in (True, False))
    assert single.log_likelihood == double.log_likelihood
