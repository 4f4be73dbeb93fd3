import json
from dataclasses import replace

import numpy as np
import pytest

from blindtwins.protocol.schema import Protocol
from blindtwins.protocol.twinness import Twinness
from blindtwins.results.phase_weights import PHASES, estimate_phase_weights
from tests.analysis.toys import toy

ALPHA = 0.07
SIGMA = np.array([0.14, 0.08, 0.09, 0.12, 0.15, 0.18, 0.2])


def survey(size, magnitudes):
    """Members whose residuals have exactly the injected covariance, normalised by `magnitudes`."""
    rng = np.random.default_rng(0)
    white = rng.normal(size=(size, 7))
    white = np.linalg.qr(white - white.mean(axis=0))[0] * np.sqrt(size - 1)
    correlation = np.exp(-ALPHA * np.abs(np.subtract.outer(PHASES, PHASES)))
    residuals = white @ np.linalg.cholesky(correlation).T * SIGMA
    return [
        toy(
            str(index),
            PHASES,
            magnitude=-magnitudes[index],
            line=rng.normal(0, 0.0005),  # enough to rank the pairs, too little to move ΔM
            fade=lambda phase, residual=residual: np.interp(phase, PHASES, residual),
        )
        for index, residual in enumerate(residuals)
    ]


def test_the_injected_covariance_comes_back_as_protocol_values():
    magnitudes = np.random.default_rng(1).normal(0, 3, 100)
    found = estimate_phase_weights(survey(100, magnitudes), magnitudes, Protocol())
    assert found["alpha"] == pytest.approx(ALPHA, rel=0.005)
    assert found["correlations"][1][3] == pytest.approx(np.exp(-10 * ALPHA), abs=1e-4)
    # The best tenth is 495 pairs, which know a variance to about 7 %.
    assert found["variances"] == pytest.approx(SIGMA**2, rel=0.2)
    assert (found["n_pairs"], found["not_available"]) == ([4950] * 7, {})

    pasted = Twinness.model_validate_json(json.dumps(found["protocol"], allow_nan=False))
    assert (pasted.phase_alpha, pasted.variance_phases) == (pytest.approx(ALPHA, 0.01), PHASES)
    assert pasted.variances == pytest.approx(found["variances"], rel=0.005)


def test_variances_are_those_of_the_best_twins():
    lines = np.linspace(-0.2, 0.2, 21)
    members = [toy(str(line), PHASES, line=line) for line in lines]
    found = estimate_phase_weights(members, 0.1 * np.arange(21), Protocol())
    # The best 21 pairs are the 20 neighbours, 0.1 mag apart, and one pair that is 0.2 apart.
    assert found["variances"][1] == pytest.approx((20 * 0.1**2 + 0.2**2) / 21 / 2, rel=0.1)


def test_validation_is_never_read():
    training = survey(12, np.zeros(12))
    sealed = replace(training[0], subset="validation", series=None, fit=None)
    mixed = estimate_phase_weights([sealed, *training], np.r_[np.nan, np.zeros(12)], Protocol())
    assert mixed == estimate_phase_weights(training, np.zeros(12), Protocol())


def test_phases_that_nobody_observed_are_left_out():
    members = [replace(m, series=m.series.keep(m.series.phase < 12)) for m in survey(12, [0] * 12)]
    found = estimate_phase_weights(members, np.zeros(12), Protocol())
    assert found["variances"][4:] == [None] * 3
    assert found["protocol"]["variance_phases"] == [-5, 0, 5, 10]
    assert set(found["not_available"]) == {"variances", "correlations"}


@pytest.mark.parametrize("size", [0, 3])
def test_too_few_supernovae(size):
    found = estimate_phase_weights(survey(9, [0] * 9)[:size], np.zeros(size), Protocol())
    assert found["alpha"] is found["protocol"] is None
    assert {"alpha", "protocol"} <= set(found["not_available"])
