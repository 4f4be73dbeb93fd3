"""Model files hold coefficients and no knots, so what a coefficient means must never change."""

import numpy as np
import pytest
from scipy.interpolate import BSpline, CubicSpline

from blindtwins.analysis.gp.surface import Surface, spline_basis


@pytest.mark.parametrize("size", [4, 5, 24])
def test_the_basis_is_the_uniform_cubic_one_and_constant_outside(size):
    phase = np.linspace(-20, 50, 141)
    knot = np.interp(phase, [-12.0, 41.0], [0, size - 3])
    expected = BSpline(np.arange(-3.0, size + 1), np.eye(size), 3)(knot)
    np.testing.assert_allclose(spline_basis(phase, -12.0, 41.0, size), expected, atol=1e-13)


def test_a_surface_through_values_is_the_not_a_knot_spline():
    phase, between = np.linspace(-20, 85, 22), np.linspace(-20, 85, 200)
    values = np.random.default_rng(0).normal(size=(22, 3))
    expected = CubicSpline(phase, values)(between)
    np.testing.assert_allclose(Surface.through(phase, values)(between), expected, atol=1e-12)
