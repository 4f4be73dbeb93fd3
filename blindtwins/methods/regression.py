"""Magnitude against what was measured of a supernova: linear terms, and a Gaussian process.

    m_i = b · h_i + G(x_i) + noise_i,        var(noise_i) = σ² + κ² u_i² + v_i²

G has an isotropic Matérn-3/2 kernel, and σ is the scatter that nothing explains. u_i says how much
worse supernova i was measured than is typical, and v_i is its peculiar velocity in magnitudes. σ,
κ and the kernel's amplitude and length maximise the marginal likelihood. A narrow prior holds κ
near 1, and the others' wide priors matter only for a handful of supernovae.
"""

from dataclasses import dataclass, fields, replace
from typing import Self

import numpy as np

from blindtwins.analysis.gp.result import FitError
from blindtwins.astronomy.supernova import Bools, Floats, Ints

FEWEST = 4
# The process is exact up to this many supernovae. Of a larger sample, this many are its inducing
# points (Snelson and Ghahramani 2006) and set the hyperparameters, so that the cost is linear.
MOST_EXACT = 400

# σ in mag, κ, the amplitude in mag, and the length in RMS of the features.
_TYPICAL = np.array([0.08, 1.0, 0.15, 3.0])
_PRIOR_WIDTH = np.array([1.5, 0.15, 1.5, 1.0])
# Of each linear coefficient, in mag for each unit of its term: in effect, no prior.
_SLOPE_WIDTH = 10.0
_REWEIGHTINGS = 2


@dataclass(frozen=True, eq=False, repr=False)
class Inputs:
    """A row for each supernova: m, h (without the constant), x, its measurement error, and v.

    `features` may have no columns, which leaves the linear terms alone.
    """

    magnitude: Floats
    linear: Floats
    features: Floats
    quality: Floats
    velocity: Floats

    def keep(self, rows: Bools | Ints) -> Self:
        return replace(self, **{f.name: getattr(self, f.name)[rows] for f in fields(self)})

    def beyond(self, typical: float) -> Self:
        """With u for `quality`: the part of the measurement error that σ does not already hold."""
        return replace(self, quality=np.sqrt(np.maximum(self.quality**2 - typical**2, 0)))

    def usable(self) -> Bools:
        columns = np.column_stack([getattr(self, field.name) for field in fields(self)])
        return np.isfinite(columns).all(axis=1)


def _matern(first: Floats, second: Floats) -> Floats:
    from scipy.spatial.distance import cdist

    r = np.sqrt(3) * cdist(first, second)
    return (1 + r) * np.exp(-r)


@dataclass(frozen=True, eq=False, repr=False)
class _Prior:
    """The model before it sees a magnitude, as a basis whose coefficients are unit normal."""

    theta: Floats
    centre: Floats
    anchors: Floats
    whiten: Floats

    @classmethod
    def of(cls, theta: Floats, inputs: Inputs) -> Self:
        anchors = inputs.features if inputs.features.shape[1] else np.empty((0, 0))
        kernel = _matern(anchors / theta[3], anchors / theta[3]) + 1e-8 * np.eye(len(anchors))
        whiten = np.linalg.inv(np.linalg.cholesky(kernel)).T
        return cls(theta, inputs.linear.mean(axis=0), anchors, whiten)

    def terms(self, inputs: Inputs) -> tuple[Floats, Floats, Floats]:
        """The basis (supernovae, terms), the variance of G that it misses, and σ² + (κ u)²."""
        sigma, kappa, amplitude, length = self.theta
        ones = np.ones(len(inputs.magnitude))
        basis = _SLOPE_WIDTH * np.column_stack([ones, inputs.linear - self.centre])
        missed = np.zeros_like(ones)
        if len(self.anchors):
            process = _matern(inputs.features / length, self.anchors / length) @ self.whiten
            missed = amplitude**2 * np.maximum(1 - np.sum(process**2, axis=1), 0)
            basis = np.hstack([basis, amplitude * process])
        return basis, missed, sigma**2 + (kappa * inputs.quality) ** 2


def _optimise(inputs: Inputs, weight: Floats, typical: Floats) -> Floats:
    """σ, κ, the amplitude and the length at the peak of their posterior."""
    from scipy.linalg import cho_factor, cho_solve
    from scipy.optimize import minimize
    from scipy.spatial.distance import cdist

    terms = inputs.linear - inputs.linear.mean(axis=0)
    basis = _SLOPE_WIDTH * np.column_stack([np.ones(len(terms)), terms])
    linear = _SLOPE_WIDTH**2 * (1 + terms @ terms.T)
    has_process = bool(inputs.features.shape[1])
    apart = np.sqrt(3) * cdist(inputs.features, inputs.features) if has_process else np.zeros(1)

    def without_process(step: Floats) -> tuple[float, Floats]:
        """The same cost by Woodbury's identity, in linear time."""
        sigma, kappa, _, _ = typical * np.exp(step)
        parts = sigma**2 / weight, (kappa * inputs.quality) ** 2 / weight
        noise = sum(parts) + inputs.velocity**2 / weight
        scaled = basis / noise[:, None]
        small = np.eye(basis.shape[1]) + basis.T @ scaled
        back = np.linalg.solve(small, scaled.T).T
        pull = inputs.magnitude / noise - back @ (scaled.T @ inputs.magnitude)
        misfit = 1 / noise - np.sum(back * scaled, axis=1) - pull**2
        value = pull @ inputs.magnitude + np.log(noise).sum() + np.linalg.slogdet(small)[1]
        slopes = [*(misfit @ part for part in parts), 0, 0] + step / _PRIOR_WIDTH**2
        return (value + np.sum((step / _PRIOR_WIDTH) ** 2)) / 2, slopes

    def with_process(step: Floats) -> tuple[float, Floats]:
        sigma, kappa, amplitude, length = typical * np.exp(step)
        r = apart / length
        fall = amplitude**2 * np.exp(-r)
        parts = sigma**2 / weight, (kappa * inputs.quality) ** 2 / weight
        process, noise = (1 + r) * fall, sum(parts) + inputs.velocity**2 / weight
        factor = cho_factor(linear + process + np.diag(noise))
        inverse = cho_solve(factor, np.eye(len(noise)))
        pull = inverse @ inputs.magnitude
        misfit = inverse - np.outer(pull, pull)
        slopes = [*(np.diag(misfit) @ part for part in parts), np.sum(misfit * process)]
        slopes.append(np.sum(misfit * r**2 * fall) / 2)
        value = pull @ inputs.magnitude / 2 + np.log(np.diag(factor[0])).sum()
        return value + np.sum((step / _PRIOR_WIDTH) ** 2) / 2, slopes + step / _PRIOR_WIDTH**2

    cost = with_process if has_process else without_process
    bounds = [(-3 * width, 3 * width) for width in _PRIOR_WIDTH]
    return typical * np.exp(minimize(cost, np.zeros(4), jac=True, bounds=bounds, tol=1e-10).x)


def _stretch(residual: Floats, variance: Floats, velocity: Floats) -> float:
    """The factor on the errors that gives these residuals pulls of RMS 1."""
    factors = np.geomspace(0.5, 10, 600)
    squares, floor = residual**2, velocity**2
    pulls = [np.mean(squares / (factor**2 * variance + floor)) for factor in factors]
    return float(np.interp(-1, -np.array(pulls), factors))


@dataclass(frozen=True, eq=False, repr=False)
class Regression:
    """A fitted model. `spread` is the covariance of the basis's `coefficients`.

    `zero` is training's mean magnitude, `typical` its median measurement error, and `stretch` the
    factor on every error.
    """

    prior: _Prior
    zero: float
    typical: float
    coefficients: Floats
    spread: Floats
    stretch: float

    @classmethod
    def fit(cls, inputs: Inputs, tails: float | None = None) -> Self:
        """Fit the usable rows. With `tails`, noise is Student's t of that many degrees.

        Errors are then scaled so that each supernova, predicted from all the others, has a pull
        of 1 on average.
        """
        inputs = inputs.keep(inputs.usable())
        if (n := len(inputs.magnitude)) < FEWEST:
            raise FitError(f"it can use {n} training supernovae, and needs {FEWEST}")
        zero = float(inputs.magnitude.mean())
        typical = float(np.median(inputs.quality))
        inputs = replace(inputs, magnitude=inputs.magnitude - zero).beyond(typical)
        exact = np.linspace(0, n - 1, min(n, MOST_EXACT)).round().astype(np.int64)
        size = np.sqrt(inputs.features.var(axis=0).sum()) or 1.0
        weight = np.ones(n)
        for left in range(_REWEIGHTINGS if tails else 0, -1, -1):
            theta = _optimise(inputs.keep(exact), weight[exact], _TYPICAL * [1, 1, 1, size])
            prior = _Prior.of(theta, inputs.keep(exact))
            basis, missed, own = prior.terms(inputs)
            noise = own + inputs.velocity**2
            variance = missed + noise / weight
            spread = np.linalg.inv(basis.T / variance @ basis + np.eye(basis.shape[1]))
            coefficients = spread @ (basis.T @ (inputs.magnitude / variance))
            residual = inputs.magnitude - basis @ coefficients
            unsure = np.sum(basis @ spread * basis, axis=1)
            if tails and left:
                weight = (tails + 1) / (tails + (residual**2 + unsure) / noise)
        # Dividing by 1 − leverage gives what a fit without that supernova would have left.
        rest = np.maximum(1 - unsure / variance, 1e-12)
        stretch = _stretch(residual / rest, own + missed + unsure / rest, inputs.velocity)
        return cls(prior, zero, typical, coefficients, spread.astype(np.float64), stretch)

    def standardise(self, inputs: Inputs) -> tuple[Floats, Floats]:
        """m less its prediction, and the error without v. Both are NaN for an unusable row."""
        usable = inputs.usable()
        basis, missed, own = self.prior.terms(inputs.keep(usable).beyond(self.typical))
        residual, error = np.full((2, len(usable)), np.nan)
        residual[usable] = inputs.magnitude[usable] - self.zero - basis @ self.coefficients
        unsure = np.sum(basis @ self.spread * basis, axis=1)
        error[usable] = self.stretch * np.sqrt(own + missed + unsure)
        return residual, error
