import numpy as np
import pytest

from blindtwins.protocol.dispersion import Dispersion
from blindtwins.results.error_budget import delta_m_error
from tests.results.made import sample_of


def test_the_error_of_a_pair_follows_the_papers_budget():
    sample = sample_of([0, 0, 2], [1, 2, 3], [1, 2, 3], [0, 0, 0], 4, [0.03, 0.08, np.nan, np.nan])
    # The paper's rounded coefficient: σ_Δv = 0.00217 / z.
    terms = [[0.00217 / 0.03, 0.00217 / 0.08], [0.00217 / 0.03], []]
    expected = [np.linalg.norm([0.02, 0.025, *velocities]) for velocities in terms]
    assert delta_m_error(sample, Dispersion()) == pytest.approx(expected, rel=2e-3)


def test_the_protocol_sets_the_external_terms():
    sample = sample_of([0], [1], [1], [0], 2, 0.05)
    settings = Dispersion(velocity_kms=0.0, calibration_mag=0.0)
    assert delta_m_error(sample, settings) == pytest.approx([0.02])
