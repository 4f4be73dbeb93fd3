"""A function of phase in every wavelength bin, as a cubic spline with evenly spaced knots."""

from dataclasses import dataclass, replace
from functools import cache, cached_property
from typing import Self

import numpy as np

from blindtwins.astronomy.supernova import Floats


def spline_basis(phase: Floats, first: float, last: float, size: int) -> Floats:
    """`size` cubic B-splines that span first to last, held constant outside: (phases, size)."""
    knot = (np.minimum(np.maximum(phase, first), last) - first) * ((size - 3) / (last - first))
    # Written out, since scipy.interpolate takes as long to import as a warm run's own work.
    outer = np.maximum(2 - np.abs(knot[..., None] - np.arange(-1.0, size - 1)), 0)
    inner = np.maximum(outer - 1, 0)
    return (outer * outer * outer - 4 * inner * inner * inner) / 6


def to_single(values: Floats) -> Floats:
    """Rounded to the 24 bits of single precision, at any size. It then compresses well."""
    fraction, exponent = np.frexp(values)
    return np.ldexp(np.round(fraction * 2**24), exponent - 24)


@cache
def _interpolator(points: int) -> Floats:
    """What turns values at evenly spaced points into the coefficients of a not-a-knot spline."""
    # scipy's make_interp_spline gives this curve on other knots. A Surface, like a model file, has
    # no knots but even ones, so here the third derivative's jump is set to zero instead.
    ends = np.zeros((2, points + 2))
    ends[0, :5] = ends[1, -5:] = (1, -4, 6, -4, 1)
    basis = spline_basis(np.arange(float(points)), 0, points - 1, points + 2)
    return np.linalg.inv(np.vstack([basis, ends]))[:, :-2]


@dataclass(frozen=True, eq=False, repr=False)
class Surface:
    """B-spline `coefficients`, (splines, bins), between two phases; constant outside them."""

    first: float
    last: float
    coefficients: Floats

    @classmethod
    def through(cls, phase: Floats, values: Floats) -> Self:
        """The not-a-knot spline through values (phases, bins) at evenly spaced phases."""
        return cls(float(phase[0]), float(phase[-1]), _interpolator(len(phase)) @ values)

    def __call__(self, phase: Floats) -> Floats:
        """The values, (phases, bins)."""
        basis = spline_basis(phase, self.first, self.last, len(self.coefficients))
        return basis @ self.coefficients

    @cached_property
    def peak(self) -> Floats:
        """Each bin's largest coefficient, which no value exceeds."""
        return self.coefficients.max(axis=0)

    def rounded(self) -> Self:
        """The surface to seven digits."""
        return replace(self, coefficients=to_single(self.coefficients))

    def times(self, factor: float) -> Self:
        """The surface multiplied by a number."""
        return replace(self, coefficients=factor * self.coefficients)
