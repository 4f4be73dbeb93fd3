"""Does the RMS rise with twinness? A constant against a sigmoid, by BIC."""

from typing import Any

import numpy as np

from blindtwins.analysis.unavailable import Number, Unavailable
from blindtwins.supernova import Floats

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
        fits["sigmoid"], fits["chi2_sigmoid"] = _fit_sigmoid(percentile, rms, whiten)
        fits["delta_bic"] = chi2_constant - fits["chi2_sigmoid"] - 2 * np.log(len(rms))
    return fits


def _fit_sigmoid(x: Floats, rms: Floats, whiten: Floats) -> tuple[dict[str, Number], float]:
    from scipy.optimize import least_squares

    def residuals(p: Floats) -> Floats:
        return whiten @ (sigmoid(x, p[0], p[1], np.exp(p[2])) - rms)

    # χ² can have a minimum at each end of k's range, so there are several starts.
    lower, upper = np.array([[0, 0, np.log(_K_RANGE[0])], [np.inf, np.inf, np.log(_K_RANGE[1])]])
    level = rms.mean()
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
        variances = np.diag(np.linalg.inv(jacobian.T @ jacobian))
        for index, variance in zip(np.flatnonzero(free), variances, strict=True):
            errors[index] = float(np.sqrt(variance))
    named = dict(zip(("y0_err", "y100_err", "k_err"), errors, strict=True))
    return {"y0": y0, "y100": y100, "k": k, **named}, 2 * best.cost
