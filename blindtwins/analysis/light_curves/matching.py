"""Give a slit spectrum the scale and the colours of the photometry.

Each spectrum is multiplied by a smooth curve g(λ), so that its flux through each band is what the
light curve had on that date. ln g is a Gaussian process, which stays flat unless the bands ask
otherwise. Where no band reaches, the SALT spectrum stands in, with a wide error.
"""

from dataclasses import dataclass, replace

import numpy as np

from blindtwins.analysis.light_curves.fit import LightCurveFit
from blindtwins.analysis.light_curves.model import Observer, photon_shares
from blindtwins.analysis.prepare import bin_edges, frame, prepare
from blindtwins.analysis.series import TimeSeries
from blindtwins.astronomy.supernova import Bools, Floats, Photometry, Supernova
from blindtwins.protocol.sample import Prepare

# ln g: its size, and the length in ln λ over which it bends.
_BEND, _BEND_LENGTH = 0.5, 0.35
# A band departs from SALT by about this share, at all dates alike, and by as much again
# in wiggles that last this many days.
_DEPARTURE, _DEPARTURE_DAYS = 0.04, 8.0
_BAND_ERROR, _MODEL_ERROR = 0.015, 0.15
_MODEL_BAND_WIDTH = 0.12
_LEAST_OVERLAP, _FEWEST_BINS, _STEPS = 0.6, 10, 6
_MAG = 2.5 / np.log(10)


@dataclass(frozen=True, eq=False, repr=False)
class Matched:
    """The spectra after matching, and the RMS of each one's ln g about its mean, in mag.

    `correction` is NaN for a spectrum that could not be matched, whose flux is then unchanged.
    """

    series: TimeSeries
    correction: Floats


def match_spectra(
    supernova: Supernova, points: Photometry, fit: LightCurveFit, settings: Prepare, model: str
) -> Matched:
    """The spectra as `prepare` gives them, at the fit's phases and in the photometry's flux."""
    series = prepare(replace(supernova, t0=fit.salt.t0), settings)
    dilation, factor = frame(supernova, settings.omega_m)
    observer = Observer.of(
        model, points.bandpasses, dilation, supernova.mwebv, settings.mw_dust_law
    )
    expected = factor * fit.amplitude * salt_spectra(observer, fit, series)
    ratio, ratio_variance = _departures(observer, points, fit, series.phase)
    edges = dilation * bin_edges(settings)
    bands = np.array([photon_shares(bandpass, edges) for bandpass in points.bandpasses])
    gain, correction = np.ones_like(series.flux), np.full(len(series.phase), np.nan)
    for epoch, (flux, variance) in enumerate(zip(series.flux, series.variance, strict=True)):
        seen = np.isfinite(flux)
        if (known := seen & (expected[epoch] > 0)).sum() < _FEWEST_BINS:
            continue
        inside = (bands[:, known].sum(axis=1) >= _LEAST_OVERLAP) & np.isfinite(ratio[epoch])
        tiles = _tiles(series.wave[known])
        response = np.vstack([bands[inside][:, known], tiles])
        response /= (response @ expected[epoch, known])[:, None]
        target = np.append(ratio[epoch, inside], np.ones(len(tiles)))
        doubt = np.append(ratio_variance[epoch, inside], np.full(len(tiles), _MODEL_ERROR**2))
        curve = _log_gain(series.wave, known, flux, variance, response, target, doubt)
        if curve is not None:
            gain[epoch], correction[epoch] = np.exp(curve), _MAG * curve[seen].std()
    matched = replace(series, flux=gain * series.flux, variance=gain**2 * series.variance)
    return Matched(matched, correction)


def salt_spectra(observer: Observer, fit: LightCurveFit, series: TimeSeries) -> Floats:
    """The fitted model on the series' grid, for an amplitude of 1; 0 beyond the model."""
    spectra = observer.salt.spectra(fit.salt.x1, fit.salt.c, series.phase)
    rows = [np.interp(series.wave, observer.salt.wave, row, 0, 0) for row in spectra]
    return np.reshape(rows, series.flux.shape)


def _departures(
    observer: Observer, points: Photometry, fit: LightCurveFit, phase: Floats
) -> tuple[Floats, Floats]:
    """Each band's flux over SALT's at these phases, and its variance; NaN if it was not fitted."""
    days = (points.mjd - fit.salt.t0) / observer.dilation
    parameters = np.array([np.log(fit.amplitude), fit.salt.x1, fit.salt.c, 0.0])
    expected = observer.predict(parameters, days, points.band)

    def kernel(first: Floats, second: Floats) -> Floats:
        apart = np.subtract.outer(first, second) / _DEPARTURE_DAYS
        return _DEPARTURE**2 * (1 + np.exp(-(apart**2) / 2))

    ratio, variance = np.full((2, len(phase), len(points.bandpasses)), np.nan)
    for band in np.unique(points.band[fit.used]):
        own = fit.used & (points.band == band) & (expected > 0)
        noise = (points.error[own] / expected[own]) ** 2 + _BAND_ERROR**2
        cross = kernel(days[own], phase)
        weights = np.linalg.solve(kernel(days[own], days[own]) + np.diag(noise), cross)
        ratio[:, band] = 1 + (points.flux[own] / expected[own] - 1) @ weights
        variance[:, band] = 2 * _DEPARTURE**2 - np.sum(cross * weights, axis=0) + _BAND_ERROR**2
    return ratio, variance


def _tiles(wave: Floats) -> Floats:
    """Top-hat bands side by side, (bands, bins), each with as many bins as the next."""
    count = int(np.clip(round(np.log(wave[-1] / wave[0]) / _MODEL_BAND_WIDTH), 1, len(wave)))
    return np.equal.outer(np.arange(count), np.arange(len(wave)) * count // len(wave)) * 1.0


def _log_gain(
    wave: Floats,
    known: Bools,
    flux: Floats,
    variance: Floats,
    response: Floats,
    target: Floats,
    doubt: Floats,
) -> Floats | None:
    """ln g in every bin, such that response @ (g flux) is near `target`, by Gauss–Newton steps."""
    flux, variance = flux[known], variance[known]
    if not (level := np.mean(response @ flux)) > 0:
        return None
    apart = np.subtract.outer(np.log(wave), np.log(wave[known])) / _BEND_LENGTH
    kernel = 1 + _BEND**2 * np.exp(-(apart**2) / 2)
    flux, variance, curve = flux / level, variance / level**2, np.zeros(len(wave))
    for _ in range(_STEPS):
        gain = np.exp(curve[known])
        slope = response * gain * flux
        noise = doubt + response**2 @ (gain**2 * variance)
        misfit = target - slope.sum(axis=1) + slope @ curve[known]
        pull = np.linalg.solve(slope @ kernel[known] @ slope.T + np.diag(noise), misfit)
        step = kernel @ (slope.T @ pull) - curve
        curve += step / max(np.abs(step[known]).max(), 1)
    return curve - np.log(level)
