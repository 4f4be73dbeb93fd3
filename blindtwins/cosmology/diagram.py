"""Supernovae as columns: what the correction and the fit work on."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Self, TypeAlias

import numpy as np
from numpy.typing import NDArray

from blindtwins.astronomy.supernova import STEP_LOGMASS, Bools, Floats
from blindtwins.cosmology.expansion import FREE, Curves

Texts: TypeAlias = NDArray[np.str_]

# The slopes that Tripp's relation starts from. The fit finds how far the true ones are from them.
ALPHA, BETA = 0.14, 3.1
_FEWEST_A_SIDE = 3
_FEWEST_FOR_A_FLOOR = 20


def tripp(*, mb: Floats, x1: Floats, c: Floats, **fit: Floats) -> tuple[Floats, Floats]:
    """mb + α x1 − β c and its variance. `fit` has the errors and covariances of `TableFit`."""
    own = fit["mb_err"] ** 2 + (ALPHA * fit["x1_err"]) ** 2 + (BETA * fit["c_err"]) ** 2
    shared = ALPHA * fit["cov_mb_x1"] - BETA * fit["cov_mb_c"] - ALPHA * BETA * fit["cov_x1_c"]
    return mb + ALPHA * x1 - BETA * c, np.maximum(own + 2 * shared, 0)


def step(host_logmass: Floats) -> Floats:
    """+½ in heavy hosts and −½ in light ones; 0 if unknown, or if either kind is all but absent."""
    side = np.nan_to_num(np.where(host_logmass >= STEP_LOGMASS, 0.5, 0 * host_logmass - 0.5))
    return side * (min(np.sum(side > 0), np.sum(side < 0)) >= _FEWEST_A_SIDE)


def regress(terms: Floats, values: Floats, variance: Floats) -> tuple[Floats, Floats, int]:
    """Weighted least squares: the coefficients, what is left, and how many terms counted."""
    weight = variance**-0.5
    found, _, rank, _ = np.linalg.lstsq(terms * weight[:, None], values * weight, rcond=1e-9)
    return found.astype(float), values - terms @ found, int(rank)


@dataclass(frozen=True, eq=False, repr=False)
class Fits:
    """A row for each supernova. `residual` is its standardised magnitude less a distance modulus:
    the true one in a simulation, and the fiducial one in data. Its zero point is arbitrary.
    """

    survey: Texts
    z: Floats
    x1: Floats
    c: Floats
    host_logmass: Floats
    residual: Floats
    variance: Floats

    def _columns(self) -> dict[str, Any]:
        return {key: value for key, value in vars(self).items() if isinstance(value, np.ndarray)}

    def keep(self, rows: Bools) -> Self:
        return replace(self, **{key: column[rows] for key, column in self._columns().items()})


@dataclass(frozen=True, eq=False, repr=False)
class Diagram(Fits):
    """A Hubble diagram. A supernova that is not in it has a `residual` of NaN.

    Each `origin` has its own zero point. Those that are `floored` have a scatter that is still to
    be added to their variance, one for each `pool`. The systematic covariance is S Sᵀ for S the
    `systematics`, (supernovae, modes), and `sources` names each mode. The residuals are corrected
    for an α and β of `slopes`.
    """

    z_helio: Floats
    mwebv: Floats
    origin: Texts
    pool: Texts
    floored: Bools
    systematics: Floats
    sources: tuple[str, ...] = ()
    slopes: tuple[float, float] = (ALPHA, BETA)

    @classmethod
    def plain(cls, z: Floats, residual: Floats, variance: Floats, **known: Any) -> Self:
        """With only these columns known."""
        texts = dict.fromkeys(("survey", "origin", "pool"), np.full(len(z), ""))
        unknown = dict.fromkeys(("x1", "c", "host_logmass", "mwebv"), np.full(len(z), np.nan))
        others = {
            "z_helio": z,
            "floored": np.zeros(len(z), bool),
            "systematics": np.empty((len(z), 0)),
        }
        columns: dict[str, Any] = {**texts, **unknown, **others, **known}
        return cls(z=z, residual=residual, variance=variance, **columns)

    def to_record(self) -> dict[str, Any]:
        texts = {k: v.tolist() for k, v in self._columns().items() if v.dtype.kind == "U"}
        return vars(self) | texts

    @classmethod
    def from_record(cls, contents: Mapping[str, Any]) -> Self:
        texts = {key: np.array(contents[key], str) for key in ("survey", "origin", "pool")}
        return cls(**{**contents, **texts})

    def nuisances(self) -> dict[str, Floats]:
        """The terms that are fitted with any cosmology, as far as the sample varies in them."""
        zeros = {f"zero {each}": 1.0 * (self.origin == each) for each in np.unique(self.origin)}
        slopes = {"alpha": -self.x1, "beta": self.c, "mass_step": step(self.host_logmass)}
        return zeros | {k: v for k, term in slopes.items() if np.ptp(v := np.nan_to_num(term))}

    def free_curve(self) -> Floats:
        """Terms in redshift that take up any cosmology, and any veil."""
        known = np.isfinite(self.z).all()
        return Curves(self.z, FREE).terms if known else np.ones((len(self.z), 1))

    def with_floors(self) -> Self:
        """With the scatter that gives each pool a χ² of 1 per degree of freedom.

        That is about a free curve, so it does not depend on the cosmology. A small pool gets the
        scatter of them all.
        """
        if not self.floored.any():
            return self
        terms = np.column_stack([self.free_curve(), *self.nuisances().values()])
        groups = [self.floored & (self.pool == pool) for pool in np.unique(self.pool)]
        groups = [self.floored, *(rows for rows in groups if rows.sum() >= _FEWEST_FOR_A_FLOOR)]
        floor, trials = 0.01 * self.floored, np.geomspace(0.01, 3, 300) ** 2 - 0.99e-4
        for _ in range(3):
            _, left, rank = regress(terms, self.residual, self.variance + floor)
            squares = left**2 * len(left) / max(len(left) - rank, 1)
            for rows in groups:
                own, variance = squares[rows], self.variance[rows]
                chi2 = np.array([np.mean(own / (variance + trial)) for trial in trials])
                floor[rows] = np.interp(-1, -chi2, trials)
        return replace(self, variance=self.variance + floor, floored=self.floored & False)
