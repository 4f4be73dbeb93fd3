"""Generalised least squares for a flat cosmology, with a zero point, α, β and a mass step.

    residual = departure(z; Ωm, w) + T a + S s + noise,        s ~ N(0, 1)

T has the nuisance terms and S the systematics, so the covariance is diagonal plus S Sᵀ. Everything
is linear but Ωm and w, whose departure is a short sum of fixed curves. One pass over the supernovae
therefore gives a small matrix, from which any χ² follows. Nothing has N² numbers.
"""

import json
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache
from typing import Any

import numpy as np

from blindtwins.astronomy.supernova import Floats, Ints
from blindtwins.cosmology.diagram import Diagram
from blindtwins.cosmology.expansion import EXACT, FREE, Curves, distance_modulus
from blindtwins.errors import InputError
from blindtwins.protocol.cosmology import Cosmology

FEWEST = 10
# The source of the modes of a covariance that was made elsewhere.
WHOLE = "covariance"
BOUNDS = {"omega_m": (0.0, 1.0), "w": (-3.0, 0.0)}
# Keeps terms that repeat one another from making a matrix singular.
_NO_PRIOR = 1e-7
_ROUNDING = 2e-3


@dataclass(frozen=True, eq=False)
class CosmologyFit:
    """What `fit_cosmology` found.

    Attributes
    ----------
    value : dict of str to float
        The best `omega_m`; `w`, if it was fitted; and `alpha`, `beta` and `mass_step`, if the
        sample varies in them. The step is how much fainter supernovae are in heavy hosts, mag.
        These three are measured about a free curve in redshift, so no cosmology affects them.
    error, error_stat : dict of str to float
        Their 1σ errors, with and without the systematics. That of Ωm or w is half its `interval`
        or, if that is cut short on one side, the other side.
    interval : dict of str to (float, float)
        The range of Ωm, and of w, over which the least χ² is within 1 of the best. It ends at 0 or
        1 for Ωm, and at −3 or 0 for w.
    chi2 : float
        χ² of the supernovae at the best fit, without any prior.
    dof : int
        The supernovae less the fitted parameters.
    budget : dict of str to dict of str to (float, float)
        For each systematic, and for Ωm and w: how far one σ of it moves the statistical fit, and
        the error that it adds in quadrature. A whole covariance has a shift of NaN.
    mu, mu_err : array, shape (supernovae,)
        Each distance modulus, standardised with the fitted slopes, and its statistical error. The
        zero point is that of the best fit at H₀ = 70 km/s/Mpc.
    modes : array, shape (supernovae, modes)
        The covariance of `mu` is diag(mu_err²) + modes modesᵀ. They are the systematics, and what
        the errors of α, β and the step do to the cosmology.
    chi2_at : callable
        ``chi2_at(omega_m, w)`` is the least χ² for that cosmology, with any prior.
    """

    value: Mapping[str, float]
    error: Mapping[str, float]
    error_stat: Mapping[str, float]
    interval: Mapping[str, tuple[float, float]]
    chi2: float
    dof: int
    budget: Mapping[str, Mapping[str, tuple[float, float]]] = field(repr=False)
    mu: Floats = field(repr=False)
    mu_err: Floats = field(repr=False)
    modes: Floats = field(repr=False)
    chi2_at: Callable[[float, float], float] = field(repr=False)


def _least(function: Callable[[float], float], name: str) -> tuple[float, float]:
    """Where the function is least within the parameter's bounds, and its value there."""
    from scipy.optimize import minimize_scalar

    grid = np.linspace(*BOUNDS[name], 11)
    best = int(np.argmin([function(each) for each in grid]))
    near = grid[max(best - 1, 0)], grid[min(best + 1, len(grid) - 1)]
    found = minimize_scalar(function, bounds=near, method="bounded", options={"xatol": 1e-8})
    return float(found.x), float(found.fun)


def _profile(
    chi2: Callable[[float, float], float], names: list[str]
) -> tuple[dict[str, float], dict[str, tuple[float, float]]]:
    """The best value of each parameter, and where its profile has risen by 1."""
    from scipy.optimize import brentq

    def over_w(omega_m: float) -> float:
        return _least(lambda w: chi2(omega_m, w), "w")[1] if "w" in names else chi2(omega_m, -1)

    def over_omega_m(w: float) -> float:
        return _least(lambda omega_m: chi2(omega_m, w), "omega_m")[1]

    def interval(profile: Callable[[float], float], name: str) -> tuple[float, float]:
        def rise(value: float) -> float:
            return profile(value) - least - 1

        low, high = (
            brentq(rise, best[name], end, xtol=1e-8) if rise(end) > 0 else end
            for end in BOUNDS[name]
        )
        return low, high

    omega_m, least = _least(over_w, "omega_m")
    best = {"omega_m": omega_m}
    if "w" in names:
        best["w"] = _least(lambda w: chi2(omega_m, w), "w")[0]
    profiles = {"omega_m": over_w, "w": over_omega_m}
    return best, {name: interval(profiles[name], name) for name in names}


def _error(name: str, value: float, interval: tuple[float, float]) -> float:
    sides = [abs(end - value) for end in interval]
    closed = [side for side, end in zip(sides, interval, strict=True) if end not in BOUNDS[name]]
    return float(np.mean(closed or sides))


class _Likelihood:
    """The sums over supernovae of every product of two terms, over the variance.

    The terms are numbered: the `nuisances`, the systematics' `modes`, the `curves`, the residual.
    """

    def __init__(self, diagram: Diagram, prior: tuple[float, float] | None) -> None:
        self.basis, self.terms = Curves(diagram.z, EXACT), diagram.nuisances()
        self.mean, self.width = prior or (0.0, np.inf)
        self.residual = diagram.residual - diagram.residual.mean()
        parts = [*self.terms.values(), diagram.systematics, self.basis.terms, self.residual]
        columns = np.column_stack(parts) / np.sqrt(diagram.variance)[:, None]
        self.sums = columns.T @ columns
        ends = np.cumsum([len(self.terms), len(diagram.sources), EXACT])
        self.nuisances, self.modes, self.curves, _ = np.split(np.arange(len(self.sums)), ends)
        self.sums[self.modes, self.modes] += 1

    def inverse(self, terms: Ints) -> Floats:
        return np.linalg.inv(
            self.sums[np.ix_(terms, terms)] + _NO_PRIOR * np.eye(len(terms))
        ).astype(float)

    def without(self, modes: Ints) -> Floats:
        """The sums, once the nuisances and these modes have taken what they can."""
        linear = np.append(self.nuisances, modes)
        return self.sums - self.sums[:, linear] @ self.inverse(linear) @ self.sums[linear]

    def prior(self, omega_m: float) -> float:
        return ((omega_m - self.mean) / self.width) ** 2

    def chi2(self, modes: Ints) -> Callable[[float, float], float]:
        left = self.without(modes)[-EXACT - 1 :, -EXACT - 1 :]

        @cache
        def chi2(omega_m: float, w: float = -1.0) -> float:
            misfit = np.append(-self.basis.of(omega_m, w), 1)
            return float(misfit @ left @ misfit + self.prior(omega_m))

        return chi2

    def _about_a_free_curve(self, modes: Ints) -> tuple[Floats, Floats]:
        """The best values and covariance of the nuisances but the first zero point, then of FREE
        curves, whose constant stands for that.
        """
        linear = np.concatenate([self.nuisances[1:], self.curves[:FREE], modes])
        inverse = self.inverse(linear)
        return inverse @ self.sums[linear, -1], inverse

    def slopes(self, modes: Ints) -> dict[str, tuple[float, float]]:
        """Each nuisance and its error."""
        best, covariance = self._about_a_free_curve(modes)
        names = list(self.terms)[1:]
        return {
            name: (float(best[i]), float(covariance[i, i] ** 0.5)) for i, name in enumerate(names)
        }

    def standardised(self) -> tuple[Floats, Floats]:
        """The residuals less the nuisances, and the modes by which their errors can bend the curve.

        With those in its covariance, a fit of the zero point alone has this one's χ².
        """
        (best, covariance), size = self._about_a_free_curve(self.modes), len(self.terms) - 1
        root = np.linalg.cholesky(covariance[:size, :size])
        bends = np.linalg.solve(root, covariance[:size, size + 1 : size + FREE]).T
        terms = np.column_stack(list(self.terms.values()))[:, 1:]
        return self.residual - terms @ best[:size], self.basis.terms[:, 1:FREE] @ bends

    def budget(self, best: dict[str, float], sources: Sequence[str]) -> dict[str, Any]:
        """What each source does, with Ωm and w taken as linear about their best values."""
        moved = [self.basis.of(**best | {name: best[name] + 1e-6}) for name in best]
        tangents = (np.array(moved) - self.basis.of(**best)) / 1e-6
        priors = np.diag([self.width**-2, 0][: len(best)]) + _NO_PRIOR * np.eye(len(best))
        left = self.without(self.modes[:0])
        fisher = tangents @ left[np.ix_(self.curves, self.curves)] @ tangents.T + priors
        found = {}
        for source in dict.fromkeys(sources):
            modes = self.modes[np.array(sources) == source]
            mixed = tangents @ left[np.ix_(self.curves, modes)]
            lost = mixed @ np.linalg.solve(left[np.ix_(modes, modes)], mixed.T)
            added = (np.linalg.inv(fisher - lost) - np.linalg.inv(fisher)).diagonal().clip(0) ** 0.5
            shift = np.linalg.solve(fisher, mixed[:, 0]) * (np.nan if source == WHOLE else 1)
            found[source] = {k: (float(shift[i]), float(added[i])) for i, k in enumerate(best)}
        return found


def fit(diagram: Diagram, settings: Cosmology) -> CosmologyFit:
    """Fit a diagram in which every residual is known."""
    diagram, names = diagram.with_floors(), ["omega_m", *["w"] * (settings.model == "flat_wcdm")]
    likelihood = _Likelihood(diagram, settings.omega_m_prior)
    start = {"alpha": diagram.slopes[0], "beta": diagram.slopes[1], "mass_step": 0.0}

    def under(modes: Ints) -> tuple[Any, ...]:
        best, intervals = _profile(chi2 := likelihood.chi2(modes), names)
        slopes = {k: found for k, found in likelihood.slopes(modes).items() if k in start}
        error = {name: _error(name, best[name], intervals[name]) for name in names}
        value = best | {name: start[name] + slope for name, (slope, _) in slopes.items()}
        return chi2, best, intervals, value, error | {k: e for k, (_, e) in slopes.items()}

    chi2, best, intervals, value, error = under(likelihood.modes)
    residual, bends = likelihood.standardised()
    expected = likelihood.basis.terms @ likelihood.basis.of(**best)
    residual -= np.average(residual - expected, weights=1 / diagram.variance)
    return CosmologyFit(
        value=value,
        error=error,
        error_stat=under(likelihood.modes[:0])[-1] if diagram.sources else error,
        interval=intervals,
        chi2=chi2(*best.values()) - likelihood.prior(best["omega_m"]),
        dof=len(diagram.z) - len(names) - len(likelihood.terms),
        budget=likelihood.budget(best, diagram.sources),
        mu=distance_modulus(diagram.z, z_helio=diagram.z_helio) + residual,
        mu_err=np.sqrt(diagram.variance),
        modes=np.hstack([diagram.systematics, bends]),
        chi2_at=chi2,
    )


def summary_of(found: CosmologyFit | None, size: int) -> dict[str, Any]:
    """A fit as plain JSON. A sample that is too small for one has no values."""
    keys = ("value", "error", "error_stat", "interval", "budget")
    if found is None:
        return {"n_supernovae": size, "chi2": None, "dof": None} | {key: {} for key in keys}
    text = json.dumps({key: getattr(found, key) for key in ("chi2", "dof", *keys)})
    return {"n_supernovae": size} | json.loads(text, parse_constant=lambda _: None)


def modes_of(covariance: Floats, name: str) -> Floats:
    """S, with S Sᵀ the covariance. Refuse a matrix that is not one, to within a file's rounding."""
    largest = np.abs(covariance).max()
    if not np.isfinite(largest) or np.abs(covariance - covariance.T).max() > _ROUNDING * largest:
        raise InputError.at(name, None, "is not a symmetric matrix", "give all N² of its values")
    values, vectors = np.linalg.eigh(covariance)
    if values[0] < -_ROUNDING * values[-1] or covariance.diagonal().min() < 0:
        remedy = "a covariance can give no variance below zero; check how it was made"
        raise InputError.at(name, None, "is not positive definite", remedy)
    kept = values > 1e-10 * values[-1]
    return vectors[:, kept] * np.sqrt(values[kept])
