"""The date of maximum from the features of spectra, with no light curve."""

import numpy as np

from blindtwins.analysis.features.model import PHASES, FeatureModel, node_weights, on_model_grid
from blindtwins.analysis.features.reading import read, trusted
from blindtwins.analysis.series import TimeSeries
from blindtwins.astronomy.supernova import Floats

_TRIALS = np.linspace(PHASES[0], PHASES[-1], 61)
# The spread of x1 and c, which are not known.
_SHAPE_SPREAD = np.array([[1.0], [0.1]])
# At their full size, the modes can pass a peculiar spectrum off as one of another phase.
_MODE_SIZE = 0.7
# Bins are less independent than the model has them, so a likelihood is taken to this power.
_TEMPER = 0.5
# Days by which all of a supernova's spectra look early or late together.
_SHARED_ERROR = 0.5
# The share of supernovae that are cool, like SN 1991bg, and the factor on their `rest`.
_COOL_SHARE, _COOL_REST = 0.05, 1.5
# The chance that a spectrum misleads, or lies outside the model's phases.
_STRAY = 1e-3
# A spectrum whose χ² per bin is above this is peculiar, and each unit more adds days of error.
_USUAL_MISFIT, _DAYS_PER_MISFIT = 1.5, 2.5
# This gives pulls of 1 in cross-validation, over phases from −10 to +25 days.
_ERROR_SCALE = 0.92


def date_spectra(
    model: FeatureModel, series: TimeSeries, z_helio: float | None
) -> tuple[float, float] | None:
    """When maximum was on the clock of `series.phase`, and the 1σ error; None if it is unknown.

    Each spectrum gives a likelihood for its phase, which is moved halfway to the phase that a
    regression gives. The result is the mean and the spread of their product, since the days
    between the spectra are known.
    """
    days = np.arange(series.phase[0] - PHASES[-1], series.phase[-1] - PHASES[0], 0.1)
    log_posterior, misfits = np.zeros(len(days)), []
    for phase, flux, variance in zip(series.phase, *on_model_grid(series), strict=True):
        kept = trusted(flux, z_helio)
        if found := _log_likelihood(model, kept, variance):
            curve, misfit = found
            likely = float(np.average(_TRIALS, weights=np.exp(curve)))
            trials = _TRIALS + (_regressed(model, kept, variance, likely) - likely) / 2
            likelihood = np.exp(np.interp(phase - days, trials, curve, -np.inf, curve[-1]))
            log_posterior += np.log(likelihood + _STRAY / len(days))
            misfits.append(misfit)
    weight = np.exp(log_posterior - log_posterior.max())
    mean = np.average(days, weights=weight)
    # Any spectrum later than the model's would look like its last.
    if not misfits or series.phase[0] - mean > PHASES[-1] - 5:
        return None
    peculiar = _DAYS_PER_MISFIT * max(min(misfits) - _USUAL_MISFIT, 0)
    variance = np.average((days - mean) ** 2, weights=weight) + _SHARED_ERROR**2 + peculiar**2
    return float(mean), _ERROR_SCALE * float(np.sqrt(variance))


def _regressed(model: FeatureModel, flux: Floats, variance: Floats, near: float) -> float:
    """The phase from how the spectrum differs from all others near a first estimate."""
    shares = node_weights(np.array(near))
    node = np.flatnonzero(shares)
    local = model.local_mean[node], model.local_modes[node], model.local_rest[node]
    if (found := read(flux, variance, *local)) is None:
        return near
    days = model.local_days[node]
    return float(shares[node] @ (days[:, 0] + np.sum(days[:, 1:] * found.z, axis=1)))


def _log_likelihood(
    model: FeatureModel, flux: Floats, variance: Floats
) -> tuple[Floats, float] | None:
    """The log likelihood of each trial phase, less the best; and χ² per bin if it is not cool.

    The modes of the nodes on both sides of a phase are tried, and so are usual and cool spectra.
    """
    trends, shares = model.trends_at(_TRIALS), node_weights(_TRIALS)
    trial, node = np.nonzero(shares)
    mean, rest = trends[trial, 0], model.rest[node]
    modes = np.concatenate(
        [_MODE_SIZE * model.modes[node], _SHAPE_SPREAD * trends[trial, 1:]], axis=1
    )
    usual = read(flux, variance, mean, modes, rest)
    cool_mean = mean + (shares @ model.cool[:, 0])[trial]
    cool_modes = np.hstack([modes, model.cool[node, 1:]])
    cool = read(flux, variance, cool_mean, cool_modes, _COOL_REST * rest)
    if usual is None or cool is None:
        return None
    curves = [
        np.log(share) + _TEMPER * np.bincount(trial, shares[trial, node] * found.log_likelihood)
        for share, found in ((1 - _COOL_SHARE, usual), (_COOL_SHARE, cool))
    ]
    misfit = float(usual.misfit[usual.log_likelihood.argmax()])
    curve = np.logaddexp(*curves) / max(misfit, 1)
    return (curve - curve.max(), misfit) if np.isfinite(curve).all() else None
