"""SALT2 or SALT3 fitted to photometry, as `sncosmo.fit_lc` does with `modelcov=True`."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from blindtwins.analysis.light_curves.model import Observer
from blindtwins.analysis.prepare import PrepareError, frame
from blindtwins.analysis.salt2.files import load_source
from blindtwins.analysis.salt2.fit import (
    MIN_NIGHTS,
    Salt2Fit,
    in_magnitudes,
    solve,
)
from blindtwins.analysis.salt2.tables import peak_b, set_parameters
from blindtwins.astronomy.nights import count_nights
from blindtwins.astronomy.supernova import Bools, Floats, Ints, Photometry, Supernova
from blindtwins.protocol.light_curves import LightCurves

_FEWEST_POINTS = 5
_MOST_ROUNDS, _WHOLE_STEPS = 12, 3
# The fit is repeated until no parameter moves by more than this many σ.
_SETTLED = 0.1
_MOST_CLIPPED_SHARE = 0.2
# The first fit has no model errors yet, and takes this share of the peak in their place.
_FIRST_ERROR = 0.03


@dataclass(frozen=True, eq=False, repr=False)
class LightCurveFit:
    """The fit, with `used` for each point of the photometry.

    `amplitude` turns the tabulated model into the photometry's flux. `first_phase` is that of the
    first point that was used. `offsets` is (bands, 2): how much fainter than the fit each band is,
    outliers included, and the error of that, in mag; NaN for a band that was not fitted.
    """

    salt: Salt2Fit
    amplitude: float
    used: Bools
    first_phase: float
    chi2_per_dof: float
    offsets: Floats


@dataclass(frozen=True, eq=False, repr=False)
class _Points:
    """In rest-frame days from the first, and in units of a typical bright point."""

    observer: Observer
    days: Floats
    band: Ints
    flux: Floats
    error: Floats

    def guess(self, allowed: Bools, centres: Floats) -> Floats:
        """The best of a grid of dates and colours, by a measure that an outlier cannot sway."""
        dates = np.unique(np.round((centres[:, None] + np.arange(-30.0, 18.0, 2.0)) / 2) * 2)
        near = allowed & (self.days > dates[0] - 25) & (self.days < dates[-1] + 55)
        flux, band = self.flux[near], np.tile(self.band[near], len(dates))
        phase = self.days[near] - dates[:, None]
        weight = 1 / (self.error[near] ** 2 + (0.1 * flux) ** 2 + _FIRST_ERROR**2)
        trials = []
        for c in (0.0, 0.5):
            curves = self.observer.curves(0.0, c)
            shapes = self.observer.salt.at(curves, phase.ravel(), band).reshape(phase.shape)
            amplitude = np.maximum(shapes @ (weight * flux) / (shapes**2 @ weight + 1e-30), 1e-3)
            cost = np.log1p(weight * (flux - amplitude[:, None] * shapes) ** 2 / 4).sum(axis=1)
            best = cost.argmin()
            trials.append((cost[best], np.log(amplitude[best]), 0.0, c, dates[best]))
        return np.array(min(trials)[1:])

    def covariance(self, source: Any, bands: Any, parameters: Floats, used: Bools) -> Floats:
        """Of the used points: their own errors, and the model's in light curve and colour."""
        set_parameters(source, parameters)
        relative = source.bandflux_rcov(bands[self.band[used]], self.days[used] - parameters[3])
        expected = self.observer.predict(parameters, self.days[used], self.band[used])
        return np.diag(self.error[used] ** 2) + relative * np.outer(expected, expected)

    def residuals(self, parameters: Floats, used: Bools) -> Floats:
        return self.flux[used] - self.observer.predict(parameters, self.days[used], self.band[used])

    def refit(self, start: Floats, used: Bools, whiten: Floats) -> tuple[Floats, Floats]:
        days, band = self.days[used], self.band[used]
        solution = solve(
            lambda parameters: whiten @ self.residuals(parameters, used),
            start,
            lambda parameters: -whiten @ self.observer.slopes(parameters, days, band),
        )
        if solution is None:
            raise PrepareError("the fit to its photometry does not converge")
        return solution

    def offsets(self, parameters: Floats, used: Bools) -> Floats:
        band, size = self.band[used], len(self.observer.bandpasses)
        expected = self.observer.predict(parameters, self.days[used], band)
        weight = expected / (self.error[used] ** 2 + _FIRST_ERROR**2)
        seen, fitted = (np.bincount(band, weight * f, size) for f in (self.flux[used], expected))
        with np.errstate(all="ignore"):
            error = np.sqrt(np.bincount(band, (weight * self.error[used]) ** 2, size)) / fitted
            return 2.5 / np.log(10) * np.column_stack([np.log(fitted / seen), error])

    def require_enough(self, used: Bools) -> None:
        if np.unique(self.band[used]).size < 2:
            raise PrepareError(
                "it has under two bands at the phases and wavelengths that are fitted"
            )
        if used.sum() < _FEWEST_POINTS or count_nights(self.days[used]) < MIN_NIGHTS:
            raise PrepareError(
                f"it has under {_FEWEST_POINTS} points or {MIN_NIGHTS} nights to fit"
            )


def fit_light_curve(
    supernova: Supernova,
    points: Photometry,
    settings: LightCurves,
    omega_m: float,
    model: str,
    law: str = "ccm89",
) -> LightCurveFit:
    """Fit x0, x1, c and t0, or raise PrepareError. The catalogue's t0 is only a guess.

    The errors and the points in range depend on the model, so the fit is repeated until it
    settles. Each time, the point that the others predict worst is left out if it is an outlier.
    """
    dilation, factor = frame(supernova, omega_m)
    observer = Observer.of(model, points.bandpasses, dilation, supernova.mwebv, law)
    centre = observer.centre
    in_range = observer.covered & (centre >= settings.wave_min) & (centre <= settings.wave_max)
    in_range &= [band.name not in settings.exclude_bands for band in points.bandpasses]
    allowed, origin = in_range[points.band], points.mjd.min()
    # The best points are those surest to be bright.
    best_points = np.argsort(np.where(allowed, 3 * points.error - points.flux, np.inf))[:5]
    unit = float(np.median(np.abs(points.flux[best_points]))) or 1.0
    days = (points.mjd - origin) / dilation
    data = _Points(observer, days, points.band, points.flux / unit, points.error / unit)
    data.require_enough(allowed)

    def in_phase(parameters: Floats) -> Bools:
        phase = days - parameters[3]
        used = allowed & (phase >= settings.phase_min) & (phase <= settings.phase_max)
        data.require_enough(used)
        return used

    stated = [] if supernova.t0 is None else [(supernova.t0 - origin) / dilation]
    best = data.guess(allowed, np.append(days[best_points], stated))
    used = in_phase(best)
    rough = np.sqrt(data.error[used] ** 2 + _FIRST_ERROR**2 + data.residuals(best, used) ** 2 / 4)
    best, _ = data.refit(best, used, np.diag(1 / rough))
    source, clips_left, rounds = load_source(model), int(_MOST_CLIPPED_SHARE * used.sum()), 0
    bands = np.array([observer.in_rest_frame(i) if ok else None for i, ok in enumerate(in_range)])
    previous = best
    while rounds < _MOST_ROUNDS:
        # The errors, or the points at the ends of the range, can make a fit go to and fro. So
        # later rounds take half steps, and keep every point that they have had.
        late = rounds >= _WHOLE_STEPS
        previous = (best + previous) / 2 if late else best
        used = in_phase(previous) | (used & allowed & late)
        whiten = np.linalg.inv(np.linalg.cholesky(data.covariance(source, bands, previous, used)))
        best, covariance = data.refit(best, used, whiten)
        white = whiten @ data.residuals(best, used)
        pulls = np.abs(whiten.T @ white) / np.sqrt(np.sum(whiten**2, axis=0))
        # A light curve that SALT fits badly all over has no outliers.
        if clips_left and pulls.max() > settings.clip_sigma * max(1.4826 * np.median(pulls), 1):
            allowed[np.flatnonzero(used)[pulls.argmax()]] = False
            clips_left -= 1
        elif np.all(np.abs(best - previous) < _SETTLED * np.sqrt(np.diag(covariance))):
            break
        else:
            rounds += 1
    salt = Salt2Fit(
        t0=float(origin + dilation * best[3]),
        t0_err=float(dilation * np.sqrt(covariance[3, 3])),
        x1=float(best[1]),
        c=float(best[2]),
        magnitude=peak_b(model).magnitude(best, unit * factor),
        covariance=in_magnitudes(covariance),
    )
    first, misfit = days[used].min() - best[3], white @ white / (used.sum() - len(best))
    # A band that is far off loses its points as outliers, so they must count here.
    timely = (days >= days[used].min()) & (days <= days[used].max())
    offsets = data.offsets(best, in_range[points.band] & timely)
    amplitude = float(unit * np.exp(best[0]))
    return LightCurveFit(salt, amplitude, used, float(first), float(misfit), offsets)
