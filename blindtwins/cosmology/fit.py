"""Generalised least squares for a flat cosmology, with a zero point, α, β and a mass step.

    residual = departure(z; Ωm, w) + T a + S s + noise,        s ~ N(0, 1)

T has the nuisance terms and S the systematics, so the covariance is diagonal plus S Sᵀ. Everything
is linear but Ωm and w, whose departure is a short sum of fixed curves. One pass over the supernovae
therefore gives a small matrix, from which any χ² follows. Nothing has N² numbers.
"""

import json
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cache
from typing import Any

import numpy as np

from blindtwins.astronomy.supernova import Floats, Ints
from blindtwins.cosmology.diagram import Diagram
from blindtwins.cosmology.expansion import EXACT, Curves, distance_modulus
from blindtwins.errors import InputError
from blindtwins.protocol.cosmology import Cosmology

FEWEST = 10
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
        For each systematic and parameter: how far one σ of it moves the statistical fit, and the
        error that it adds in quadrature. A whole covariance has a shift of NaN.
    mu, mu_err : array, shape (supernovae,)
        Each distance modulus, standardised with the fitted slopes, and its statistical error. The
        zero point is that of the best fit at H₀ = 70 km/s/Mpc.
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


def fit(diagram: Diagram, settings: Cosmology) -> CosmologyFit:
    """Fit a diagram in which every residual is known."""
    diagram, names = diagram.with_floors(), ["omega_m", *["w"] * (settings.model == "flat_wcdm")]
    curves, terms = Curves(diagram.z, EXACT), diagram.nuisances()
    residual, sigma = diagram.residual - diagram.residual.mean(), np.sqrt(diagram.variance)
    columns = np.column_stack([*terms.values(), diagram.systematics, curves.terms, residual])
    columns /= sigma[:, None]
    gram, free = columns.T @ columns, np.arange(len(terms))
    modes, rest = np.split(np.arange(len(terms), len(gram)), [len(diagram.sources)])
    gram[free, free] += _NO_PRIOR
    gram[modes, modes] += 1
    mean, width = settings.omega_m_prior or (0.0, np.inf)

    def likelihood(linear: Ints) -> Callable[[float, float], float]:
        """χ² with these columns' coefficients at their best."""
        mixed = gram[np.ix_(linear, rest)]
        left = gram[np.ix_(rest, rest)] - mixed.T @ np.linalg.solve(
            gram[np.ix_(linear, linear)], mixed
        )

        @cache
        def chi2(omega_m: float, w: float = -1.0) -> float:
            misfit = np.append(-curves.of(omega_m, w), 1)
            return float(misfit @ left @ misfit + ((omega_m - mean) / width) ** 2)

        return chi2

    linear = np.append(free, modes)
    chi2 = likelihood(linear)
    best, intervals = _profile(chi2, names)
    alone, narrow = _profile(likelihood(free), names) if len(modes) else (best, intervals)
    misfit = np.append(-curves.of(**best), 1)
    slopes = np.linalg.solve(gram[np.ix_(linear, linear)], gram[np.ix_(linear, rest)] @ misfit)

    # For the other errors and the budget, Ωm and w are linear about the best fit.
    tangents = [(curves.of(**best | {k: best[k] + 1e-6}) - curves.of(**best)) / 1e-6 for k in names]
    change = np.zeros((len(gram), len(names) + len(linear)))
    change[rest[:-1], : len(names)] = np.transpose(tangents)
    change[linear, len(names) + linear] = 1
    fisher, labels = change.T @ gram @ change, [*names, *terms]
    fisher[: len(names), : len(names)] += np.diag(
        [width**-2, 0][: len(names)]
    ) + _NO_PRIOR * np.eye(len(names))
    fitted = np.arange(len(labels))

    def variances(chosen: Ints) -> Floats:
        rows = np.append(fitted, len(names) + chosen)
        return np.linalg.inv(fisher[np.ix_(rows, rows)]).diagonal()[fitted]

    budget, statistical = {}, variances(modes[:0])
    for source in dict.fromkeys(diagram.sources):
        chosen = modes[np.array(diagram.sources) == source]
        added = np.sqrt(np.maximum(variances(chosen) - statistical, 0))
        shift = np.linalg.solve(
            fisher[np.ix_(fitted, fitted)], fisher[fitted, len(names) + chosen[0]]
        )
        shift = shift if source != "covariance" else np.nan * shift
        budget[source] = dict(
            zip(labels, zip(shift.tolist(), added.tolist(), strict=True), strict=True)
        )

    def errors(
        at: dict[str, float], ranges: dict[str, tuple[float, float]], variance: Floats
    ) -> dict[str, float]:
        linearised = dict(zip(labels, np.sqrt(variance).tolist(), strict=True))
        found = linearised | {name: _error(name, at[name], ranges[name]) for name in names}
        return {name: found[name] for name in value}

    start = {"alpha": diagram.slopes[0], "beta": diagram.slopes[1], "mass_step": 0.0}
    value = best | {k: start[k] + float(slopes[i]) for i, k in enumerate(terms) if k in start}
    standardised = residual - np.column_stack(list(terms.values())) @ slopes[free]
    return CosmologyFit(
        value=value,
        error=errors(best, intervals, variances(modes)),
        error_stat=errors(alone, narrow, statistical),
        interval=intervals,
        chi2=chi2(*best.values()) - ((best["omega_m"] - mean) / width) ** 2,
        dof=len(residual) - len(labels),
        budget={source: {name: row[name] for name in value} for source, row in budget.items()},
        mu=distance_modulus(diagram.z, z_helio=diagram.z_helio) + standardised,
        mu_err=sigma,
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
