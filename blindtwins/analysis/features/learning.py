"""Learn the model of spectral features from spectrophotometry with SALT fits."""

from collections.abc import Sequence

import numpy as np

from blindtwins.analysis.features.model import PHASES, WAVE, FeatureModel, on_model_grid
from blindtwins.analysis.salt2 import Salt2Fit
from blindtwins.analysis.series import TimeSeries
from blindtwins.supernova import Floats, Ints

MODES = 12
# The widths in days of the windows in phase from which the trends and the modes are learnt.
_TREND_DAYS, _MODE_DAYS = 2.0, 4.0
_SMOOTH_DEGREE = 3
# Each is as if this many more supernovae had shown no effect.
_TREND_RIDGE, _BRIGHTNESS_RIDGE = 2.0, 40.0
_TYPICAL_C = 0.1
_LEAST_SIGNAL, _LEAST_REST = 3.0, 0.012
_OUTLIER_SIGMA = 2.5


def learn_features(series: Sequence[TimeSeries], fits: Sequence[Salt2Fit]) -> FeatureModel:
    """From each supernova's spectra and its fit, both in true flux at the common distance."""
    owner = np.concatenate([np.full(len(each.phase), i) for i, each in enumerate(series)])
    phase = np.concatenate([each.phase for each in series])
    flux, variance = np.concatenate([on_model_grid(each) for each in series], axis=1)
    whole = np.isfinite(flux).all(axis=1) & (np.abs(phase - phase.clip(*PHASES[[0, -1]])) < 5)
    whole &= np.mean(flux > _LEAST_SIGNAL * np.sqrt(variance), axis=1) > 0.97
    owner, phase, flux, variance = owner[whole], phase[whole], flux[whole], variance[whole]
    flux = np.maximum(flux, np.sqrt(variance))
    log_flux = np.log(flux / flux.mean(axis=1, keepdims=True))
    shape = np.array([(1.0, fit.x1, fit.c) for fit in fits])
    terms = shape[owner]

    trends = np.array([_trends(log_flux, terms, phase - node, owner) for node in PHASES])
    model = FeatureModel(trends, *np.empty((3, 0)))
    departure = log_flux - np.einsum("st,stb->sb", terms, model.trends_at(phase))
    smooth = np.polynomial.legendre.legvander(np.linspace(-1, 1, len(WAVE)), _SMOOTH_DEGREE)
    departure -= departure @ np.linalg.pinv(smooth).T @ smooth.T
    residual = tripp_residuals(shape, np.array([fit.magnitude for fit in fits]))[owner]
    found = [
        _modes(departure, variance / flux**2, residual, _weights(phase - node, owner, _MODE_DAYS))
        for node in PHASES
    ]
    return FeatureModel(trends, *map(np.array, zip(*found, strict=True)))


def tripp_residuals(shape: Floats, magnitude: Floats) -> Floats:
    """From a fit to (1, x1, c), with outliers drawn in."""
    residual = magnitude - shape @ np.linalg.lstsq(shape, magnitude)[0]
    limit = _OUTLIER_SIGMA * 1.4826 * np.median(np.abs(residual))
    return residual.clip(-limit, limit)


def _weights(days: Floats, owner: Ints, width: float) -> Floats:
    """A window in phase, within which no supernova counts for more than one."""
    window = np.exp(-0.5 * (days / width) ** 2)
    return window / np.maximum(np.bincount(owner, window), 1)[owner]


def _trends(log_flux: Floats, terms: Floats, days: Floats, owner: Ints) -> Floats:
    """A local regression, in which the mean is a parabola in phase."""
    design = np.column_stack([terms, days / _TREND_DAYS, (days / _TREND_DAYS) ** 2])
    weighted = design.T * _weights(days, owner, _TREND_DAYS)
    ridge = _TREND_RIDGE * np.diag([0, 1, 10 * _TYPICAL_C**2, 0.01, 1])
    return np.linalg.solve(weighted @ design + ridge, weighted @ log_flux)[:3]


def _modes(
    departure: Floats, noise: Floats, residual: Floats, weight: Floats
) -> tuple[Floats, Floats, Floats]:
    """W, the rest and b at one phase: principal components, then a ridge regression on them."""
    share = weight / weight.sum()
    spread = np.sqrt(share @ departure**2)
    scaled = departure / spread
    power, directions = (
        x[..., ::-1][..., :MODES] for x in np.linalg.eigh(scaled.T * share @ scaled)
    )
    directions = directions * np.sign(directions.sum(axis=0))
    scores = scaled @ directions / np.sqrt(power)
    modes = (directions * np.sqrt(power)).T * spread
    left = share @ ((departure - scores @ modes) ** 2 - noise)
    shrinking = weight.sum() + _BRIGHTNESS_RIDGE * power.mean() / power
    brightness = (weight * residual) @ scores / shrinking
    return modes, np.sqrt(np.maximum(left, 0) + _LEAST_REST**2), brightness
