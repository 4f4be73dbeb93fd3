"""A function of phase in every wavelength bin, as a cubic spline with evenly spaced knots."""

from dataclasses import dataclass, replace
from functools import cache
from typing import Any, Self

import numpy as np

from blindtwins.supernova import Floats


def spline_basis(phase: Floats, first: float, last: float, size: int) -> Floats:
    """`size` cubic B-splines that span first to last, held constant outside: (phases, size)."""
    return _splines(size)((np.clip(phase, first, last) - first) / (last - first) * (size - 3))


def to_single(values: Floats) -> Floats:
    """Rounded to the 24 bits of single precision, at any size. It then compresses well."""
    fraction, exponent = np.frexp(values)
    return np.ldexp(np.round(fraction * 2**24), exponent - 24)


@cache
def _splines(size: int) -> Any:
    """The B-splines on knots at the integers. Kept, since making them costs more than a call."""
    from scipy.interpolate import BSpline

    return BSpline(np.arange(-3.0, size + 1), np.eye(size), 3)


@dataclass(frozen=True, eq=False, repr=False)
class Surface:
    """B-spline `coefficients`, (splines, bins), between two phases; constant outside them."""

    first: float
    last: float
    coefficients: Floats

    @classmethod
    def through(cls, phase: Floats, values: Floats) -> Self:
        """The not-a-knot spline through values (phases, bins) at evenly spaced phases."""
        # scipy's make_interp_spline gives this curve on other knots. A Surface, like a model file,
        # has no knots but even ones, so here the third derivative's jump is set to zero instead.
        first, last, size = float(phase[0]), float(phase[-1]), len(phase) + 2
        ends = np.zeros((2, size))
        ends[0, :5] = ends[1, -5:] = (1, -4, 6, -4, 1)
        system = np.vstack([spline_basis(phase, first, last, size), ends])
        return cls(first, last, np.linalg.inv(system)[:, :-2] @ values)

    def __call__(self, phase: Floats) -> Floats:
        """The values, (phases, bins)."""
        basis = spline_basis(phase, self.first, self.last, len(self.coefficients))
        return basis @ self.coefficients

    def rounded(self) -> Self:
        """The surface to seven digits."""
        return replace(self, coefficients=to_single(self.coefficients))

    def times(self, factor: float) -> Self:
        """The surface multiplied by a number."""
        return replace(self, coefficients=factor * self.coefficients)
