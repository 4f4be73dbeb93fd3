"""The date of maximum from the features of spectra, with no light curve."""

import numpy as np

from blindtwins.analysis.features.model import PHASES, FeatureModel, node_weights, on_model_grid
from blindtwins.analysis.features.reading import read, trusted
from blindtwins.analysis.series import TimeSeries
from blindtwins.supernova import Floats

_TRIALS = np.arange(PHASES[0], PHASES[-1] + 0.1, 0.5)
# The spread of x1 and c, which are not known.
_SHAPE_SPREAD = np.array([[1.0], [0.1]])
# Bins are less independent than the model has them, so a likelihood is taken to this power.
_TEMPER = 0.5
# Days by which all of a supernova's spectra look early or late together.
_SHARED_ERROR = 0.5
# The chance that a spectrum misleads, or lies outside the model's phases.
_STRAY = 1e-3


def date_spectra(
    model: FeatureModel, series: TimeSeries, z_helio: float | None
) -> tuple[float, float] | None:
    """When maximum was on the clock of `series.phase`, and the 1σ error; None if nothing says.

    Each spectrum gives a likelihood for its phase. The result is the mean and the spread of
    their product, since the days between the spectra are known.
    """
    days = np.arange(series.phase[0] - PHASES[-1], series.phase[-1] - PHASES[0], 0.1)
    log_posterior, dated = np.zeros(len(days)), False
    for phase, flux, variance in zip(series.phase, *on_model_grid(series), strict=True):
        if (curve := _log_likelihood(model, trusted(flux, z_helio), variance)) is not None:
            likelihood = np.exp(np.interp(phase - days, _TRIALS, curve, -np.inf, curve[-1]))
            log_posterior, dated = log_posterior + np.log(likelihood + _STRAY / len(days)), True
    if not dated:
        return None
    weight = np.exp(log_posterior - log_posterior.max())
    mean = np.average(days, weights=weight)
    if series.phase[0] - mean > PHASES[-1] - 5:  # Any later spectrum would look like this too.
        return None
    return float(mean), float(
        np.sqrt(np.average((days - mean) ** 2, weights=weight) + _SHARED_ERROR**2)
    )


def _log_likelihood(model: FeatureModel, flux: Floats, variance: Floats) -> Floats | None:
    """At each trial phase, and 0 at the best. The modes of the nodes on both sides are tried."""
    trends, shares = model.trends_at(_TRIALS), node_weights(_TRIALS)
    trial, node = np.nonzero(shares)
    modes = np.concatenate([model.modes[node], _SHAPE_SPREAD * trends[trial, 1:]], axis=1)
    if (found := read(flux, variance, trends[trial, 0], modes, model.rest[node])) is None:
        return None
    curve = _TEMPER * np.bincount(trial, shares[trial, node] * found.log_likelihood)
    return curve - curve.max() if np.isfinite(curve).all() else None
