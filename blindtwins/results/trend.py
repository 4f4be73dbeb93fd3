"""Does the RMS rise with twinness? A constant against a sigmoid, by BIC."""

from collections.abc import Callable
from typing import Any

import numpy as np

from blindtwins.analysis.unavailable import Number, Unavailable
from blindtwins.astronomy.supernova import Floats

# Per percentile. Beyond these the curve no longer changes: it is a line, or a step in bin one.
_K_RANGE = (1e-3, 1.0)
_K_STARTS = (0.005, 0.03, 0.2)
_SINGULAR = 1e-10


def sigmoid(percentile: Floats, y0: float, y100: float, k: float) -> Floats:
    """√(y₀² + (y₁₀₀² − y₀²) erf(kx) / erf(100k)) at percentiles x: y₀ at 0, y₁₀₀ at 100."""
    from scipy.special import erf

    rise = erf(k * percentile) / erf(100 * k)
    return np.sqrt(y0**2 * (1 - rise) + y100**2 * rise)


def fit_trend(percentile: Floats, rms: Floats, covariance: Floats | Unavailable) -> dict[str, Any]:
    """Both fits to the bins, their χ², and ΔBIC = χ²_constant − χ²_sigmoid − 2 ln(bins)."""
    keys = ("constant", "sigmoid", "chi2_constant", "chi2_sigmoid", "delta_bic")
    if isinstance(covariance, Unavailable):
        return dict.fromkeys(keys, covariance)
    variances, axes = np.linalg.eigh(covariance)
    if variances[0] <= _SINGULAR * max(variances[-1], np.mean(rms**2)):
        return dict.fromkeys(keys, Unavailable("the covariance of the bins is singular"))
    whiten = axes.T / np.sqrt(variances)[:, None]

    ones, data = whiten.sum(axis=1), whiten @ rms
    level = ones @ data / (ones @ ones)
    chi2_constant = np.sum((data - level * ones) ** 2)
    fits: dict[str, Any] = dict.fromkeys(keys, Unavailable("a sigmoid needs four bins"))
    fits["constant"] = {"rms": level, "rms_err": (ones @ ones) ** -0.5}
    fits["chi2_constant"] = chi2_constant
    if len(rms) > 3:
        fits["sigmoid"], fits["chi2_sigmoid"] = _fit_sigmoid(
            percentile, rms.mean(), lambda curve: whiten @ (curve - rms)
        )
        fits["delta_bic"] = chi2_constant - fits["chi2_sigmoid"] - 2 * np.log(len(rms))
    return fits


def follow_points(percentile: Floats, rms: Floats, fractional: Floats) -> dict[str, Any]:
    """The constant and the sigmoid, fitted as if the bins were independent.

    Each bin has the same fractional error, taken at the curve so that a bin that is low by chance
    gains no weight. That minimises Σ (r − 1 − ln r) for r = RMS / curve, and makes the mean of r
    one. The parameters' errors do allow for `fractional`, the covariance of r, (bins, bins).
    """

    def deviances(curve: Floats) -> Floats:
        excess = np.maximum(rms / curve, _SINGULAR) - 1
        return np.sign(excess) * np.sqrt(2 * np.abs(excess - np.log1p(excess)))

    level = rms.mean()
    fits: dict[str, Any] = {"constant": {"rms": level, "rms_err": level * fractional.mean() ** 0.5}}
    if len(rms) > 3:
        fits["sigmoid"], _ = _fit_sigmoid(percentile, level, deviances, fractional)
    return fits


def _fit_sigmoid(
    x: Floats, level: float, misfit: Callable[[Floats], Floats], noise: Floats | None = None
) -> tuple[dict[str, Number], float]:
    """The sigmoid with the least Σ misfit², and that sum.

    `noise` is the covariance of the misfits, if they are not independent with unit variance.
    """
    from scipy.optimize import least_squares

    def residuals(p: Floats) -> Floats:
        return misfit(sigmoid(x, p[0], p[1], np.exp(p[2])))

    # χ² can have a minimum at each end of k's range, so there are several starts.
    lower, upper = np.array([[0, 0, np.log(_K_RANGE[0])], [np.inf, np.inf, np.log(_K_RANGE[1])]])
    fits = [
        least_squares(
            residuals, [level, level, np.log(k)], bounds=(lower, upper), x_scale=[level, level, 5]
        )
        for k in _K_STARTS
    ]
    best = min(fits, key=lambda fit: fit.cost)
    y0, y100, k = best.x[0], best.x[1], np.exp(best.x[2])

    free = np.minimum(best.x - lower, upper - best.x) > [0.01 * level, 0.01 * level, 0.1]
    errors: list[Number] = [Unavailable("the fit does not constrain it")] * 3
    jacobian = (best.jac / [1, 1, k])[:, free]
    if free.any() and np.linalg.cond(jacobian) < _SINGULAR**-0.5:
        covariance = np.linalg.inv(jacobian.T @ jacobian)
        if noise is not None:
            covariance = covariance @ jacobian.T @ noise @ jacobian @ covariance
        for index, variance in zip(np.flatnonzero(free), np.diag(covariance), strict=True):
            errors[index] = float(np.sqrt(variance))
    named = dict(zip(("y0_err", "y100_err", "k_err"), errors, strict=True))
    return {"y0": y0, "y100": y100, "k": k, **named}, 2 * best.cost
