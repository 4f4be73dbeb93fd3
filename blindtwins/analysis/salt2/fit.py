"""SALT2.4 or SALT3 fits, to synthetic photometry and to whole spectra.

    F(p, λ) = x0 (M0(p, λ) + x1 M1(p, λ)) 10^(−0.4 c CL(λ))

Flux is divided by its own peak before a fit, so that its unit changes only the magnitude.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache
from typing import Any, Self

import numpy as np

from blindtwins.analysis.prepare import frame, prepare
from blindtwins.analysis.salt2.files import load_source
from blindtwins.analysis.salt2.tables import InBands, PeakB, Tabulated, peak_b, set_parameters
from blindtwins.analysis.series import TimeSeries
from blindtwins.astronomy.nights import count_nights
from blindtwins.astronomy.supernova import Bools, Floats, Ints, Supernova
from blindtwins.protocol.sample import Prepare

BANDS = np.array([(4102.0, 5100.0), (5200.0, 6289.0), (6289.0, 7607.0)])  # B, V, R; rest-frame Å
PHASES = (-15.0, 45.0)
WAVES = (3000.0, 9200.0)

GREY_ERROR = 0.025  # of a spectrum's calibration
BAND_FLOOR = 0.02  # of one band's: without it, late points where SALT2 claims 1 % drag t0
SPECTRAL_FLOOR = 0.10  # share of a bin's flux by which real spectra depart from the model
MIN_BAND_COVERAGE = 0.5
MIN_NIGHTS = 3
MIN_BINS = 20
MAX_T0_ERR = 3.0

# Parameters are ln amplitude, x1, c and the phase of maximum. A fit that ends on a limit failed.
_LIMITS = np.array([10.0, 8.0, 3.0, np.inf])
# The errors depend on the model, so each fit is repeated with those of the one before.
_ROUNDS = 3
_FIRST_COLOURS = (0.0, 0.4, 1.0)


@dataclass(frozen=True)
class Salt2Fit:
    """A supernova's fit with SALT2 or SALT3.

    Parameters
    ----------
    t0, t0_err : float
        The date of maximum and its 1σ error, in days, on the clock of the spectra's `mjd`.
    x1, c : float
        The light curve's width, and its colour in mag.
    magnitude : float
        The peak Bessell B magnitude (AB) of the supernova's flux, at the common distance.
    covariance : nested tuples, shape (3, 3)
        That of `magnitude`, `x1` and `c`.
    origin : {"own", "table", "standardised"}
        Whether a run made it, or it came in a table; or the table had only a standardised
        magnitude, so that x1 and c are 0. Each kind has a zero point of its own.
    """

    t0: float
    t0_err: float
    x1: float
    c: float
    magnitude: float
    covariance: tuple[tuple[float, ...], ...] = ((0.0,) * 3,) * 3
    origin: str = "own"

    def ran_away(self) -> bool:
        """Say whether the data failed to hold the fit, by the cuts of Betoule et al. 2014.

        Returns
        -------
        bool
            True if the date is uncertain by over two days or x1 by over 1, or if |x1| is over 5,
            far beyond the supernovae that the model was made from.
        """
        return bool(ran_away(self.t0_err, self.covariance[1][1], self.x1))


def ran_away(t0_err: Any, x1_variance: Any, x1: Any) -> Any:
    """`Salt2Fit.ran_away`, for arrays too, so that a simulation gets the same cut."""
    return (t0_err > 2) | (x1_variance > 1) | (abs(x1) > 5)


def fit_salt2(supernova: Supernova, settings: Prepare, model: str) -> Salt2Fit | None:
    """Fit x0, x1, c and t0 to top-hat B, V and R of the prepared spectra.

    `model` is `model_hash(name)`, and so chooses SALT2 or SALT3. A catalogue t0 is only where the
    search starts. The result is None with fewer than three nights or two bands, or when the data do
    not settle the parameters.
    """
    if not supernova.spectra:
        return None
    origin = supernova.t0
    if origin is None:
        origin = min(spectrum.mjd for spectrum in supernova.spectra)
    photometry = _Photometry.of(prepare(replace(supernova, t0=origin), settings), model)
    if photometry is None:
        return None
    source = load_source(model)
    best = photometry.guess(near_zero=supernova.t0 is not None)
    for _ in range(_ROUNDS):
        solution = photometry.refit(source, best)
        if solution is None:
            return None
        best, covariance = solution
    if (t0_err := np.sqrt(covariance[3, 3])) > MAX_T0_ERR:
        return None
    dilation, _ = frame(supernova, settings.omega_m)
    return Salt2Fit(
        t0=float(origin + dilation * best[3]),
        t0_err=float(dilation * t0_err),
        x1=float(best[1]),
        c=float(best[2]),
        magnitude=peak_b(model).magnitude(best, photometry.unit),
        covariance=in_magnitudes(covariance),
    )


def spectral_tables(model: str, wave: Floats) -> tuple[Tabulated, PeakB]:
    """All that `fit_salt2_spectra` needs of a model on this grid. It then needs no sncosmo."""
    return Tabulated.of(model, wave[_between(wave, *WAVES)]), peak_b(model)


def fit_salt2_spectra(
    series: TimeSeries, start: Salt2Fit, salt: Tabulated, peak: PeakB
) -> Salt2Fit | None:
    """Fit x0, x1 and c to every bin of the spectra (the paper's Section 4.4).

    The phases are held at those of the series, as they are for twins, and `t0` and `t0_err` are
    passed on from `start`. With model flux m, one spectrum's covariance is

        diag(σ² + (SPECTRAL_FLOOR m)²) + GREY_ERROR² m mᵀ
    """
    series = series.keep(_between(series.phase, *PHASES))
    inside = _between(series.wave, *WAVES)
    flux, variance = series.flux[:, inside], series.variance[:, inside]
    known = np.isfinite(flux)
    if known.any(axis=0).sum() < MIN_BINS or not (unit := float(np.nanmax(flux))) > 0:
        return None
    flux = np.where(known, flux / unit, 0.0)
    variance = np.where(known, variance / unit**2, np.inf)
    m0, m1 = (salt.at(component, series.phase) for component in salt.components)

    def predict(parameters: Floats) -> Floats:
        log_amplitude, x1, c = parameters
        return (m0 + x1 * m1) * np.exp(log_amplitude + c * salt.colour)

    def refit(previous: Floats) -> tuple[Floats, Floats] | None:
        expected = predict(previous)
        sigma = np.sqrt(variance + (SPECTRAL_FLOOR * expected) ** 2)
        # (1 + u uᵀ)^(−1/2) = 1 − u uᵀ / (r (1 + r)), where r² = 1 + uᵀu.
        grey = GREY_ERROR * expected / sigma
        r = np.sqrt(1 + (grey**2).sum(axis=1, keepdims=True))

        def pulls(parameters: Floats) -> Floats:
            pull = (flux - predict(parameters)) / sigma
            return (pull - grey * (grey * pull).sum(axis=1, keepdims=True) / (r * (1 + r)))[known]

        return solve(pulls, previous)

    best = np.array([0.0, start.x1, start.c])
    best[0] = -np.log(predict(best)[known].max())
    for _ in range(_ROUNDS):
        if (solution := refit(best)) is None:
            return None
        best, covariance = solution
    return replace(
        start,
        x1=float(best[1]),
        c=float(best[2]),
        magnitude=peak.magnitude(best, unit),
        covariance=in_magnitudes(covariance),
    )


@dataclass(frozen=True, eq=False, repr=False)
class _Photometry:
    """Synthetic photometry in units of its brightest point, which is `unit`.

    Each point has a `phase`, an `epoch`, a `band`, and a `column` of the model's response. That has
    only the bins that the spectrum has, so a band that is cut short or has holes is not biased.
    """

    model: InBands
    phase: Floats
    epoch: Ints
    band: Ints
    column: Ints
    flux: Floats
    variance: Floats
    unit: float

    @classmethod
    def of(cls, series: TimeSeries, model: str) -> Self | None:
        if series.wave.size < 2:
            return None
        step = np.log(series.wave[1] / series.wave[0])
        inside = _between(series.wave, BANDS.min(), BANDS.max())
        wave, flux = series.wave[inside], series.flux[:, inside]
        counted = np.isfinite(flux)[:, None] & _between(wave, BANDS[:, :1], BANDS[:, 1:])
        coverage = step * counted.sum(axis=2) / np.log(BANDS[:, 1] / BANDS[:, 0])
        epoch, band = np.nonzero(coverage >= MIN_BAND_COVERAGE)
        # Photons in a bin go as F_λ λ Δλ, and Δλ as λ.
        response = counted[epoch, band] * wave**2
        response /= response.sum(axis=1, keepdims=True)
        points = np.nansum(response * flux[epoch], axis=1)
        variance = np.nansum(response**2 * series.variance[:, inside][epoch], axis=1)
        if not (unit := float(points.max(initial=0.0))) > 0:
            return None
        columns = {row.tobytes(): row for row in response}  # Most spectra have the same bins.
        column = np.array([list(columns).index(row.tobytes()) for row in response])
        seen = InBands(Tabulated.of(model, wave), np.column_stack(list(columns.values())))
        flux, variance = points / unit, variance / unit**2
        return cls(seen, series.phase[epoch], epoch, band, column, flux, variance, unit)

    def guess(self, near_zero: bool) -> Floats:
        """The best of a grid of dates and colours: light curves have false minima in t0."""
        brightest = self.phase[self.flux.argmax()]
        dates = np.zeros(1) if near_zero else brightest + np.arange(-36.0, 15.0, 2.0)
        trials = np.array([(0.0, 0.0, c, date) for c in _FIRST_COLOURS for date in dates])
        points = (self.phase - dates[:, None]).ravel(), np.tile(self.column, len(dates))
        shapes = np.reshape(
            [self.model.salt.at(self.model.curves(0.0, c), *points) for c in _FIRST_COLOURS],
            (len(trials), -1),
        )
        norm = np.maximum((shapes**2).sum(axis=1), np.finfo(float).tiny)
        amplitude = np.maximum(shapes @ self.flux / norm, np.exp(-_LIMITS[0] / 2))
        trials[:, 0] = np.log(amplitude)
        return trials[np.square(self.flux - amplitude[:, None] * shapes).sum(axis=1).argmin()]

    def refit(self, source: Any, previous: Floats) -> tuple[Floats, Floats] | None:
        """Parameters and their covariance, with the phase cut and the errors set by `previous`."""
        phase = self.phase - previous[3]
        used = _between(phase, *PHASES)
        if count_nights(phase[used]) < MIN_NIGHTS or np.unique(self.band[used]).size < 2:
            return None
        points = self.phase[used], self.column[used]
        expected = self.model.predict(previous, *points)
        relative = _model_covariance(source, previous, self.band[used], phase[used])
        relative += GREY_ERROR**2 * np.equal.outer(self.epoch[used], self.epoch[used])
        relative += BAND_FLOOR**2 * np.eye(expected.size)
        covariance = np.diag(self.variance[used]) + relative * np.outer(expected, expected)
        whiten = np.linalg.inv(np.linalg.cholesky(covariance))
        return solve(
            lambda parameters: whiten @ (self.flux[used] - self.model.predict(parameters, *points)),
            previous,
            lambda parameters: -whiten @ self.model.slopes(parameters, *points),
        )


def _model_covariance(source: Any, parameters: Floats, band: Ints, phase: Floats) -> Floats:
    """SALT2's relative covariance of the points: its light-curve and colour dispersion."""
    set_parameters(source, parameters)
    return source.bandflux_rcov(_top_hats()[band], phase)


@cache
def _top_hats() -> Any:
    import sncosmo

    return np.array([sncosmo.Bandpass(edges, [1.0, 1.0]) for edges in BANDS])


def in_magnitudes(covariance: Floats) -> tuple[tuple[float, ...], ...]:
    """That of the magnitude, x1 and c. B at maximum hardly depends on x1 or c, by design."""
    factors = np.array([-2.5 / np.log(10), 1, 1])
    return tuple(map(tuple, (covariance[:3, :3] * np.outer(factors, factors)).tolist()))


def solve(
    pulls: Callable[[Floats], Floats],
    start: Floats,
    slopes: Callable[[Floats], Floats] | None = None,
) -> tuple[Floats, Floats] | None:
    """The least-squares parameters and their covariance, or None if the data do not fix them.

    Errors grow by √(χ² per degree of freedom) where that exceeds one, as for peculiar supernovae.
    `slopes` gives the derivatives of the pulls, which are otherwise found by differences.
    """
    from scipy.optimize import least_squares

    limits = _LIMITS[: start.size]
    start = start.clip(-limits, limits)
    result = least_squares(pulls, start, slopes or "2-point", (-limits, limits))
    curvature = result.jac.T @ result.jac
    at_limit = np.any(np.abs(result.x) > 0.999 * limits)
    if not result.success or at_limit or np.linalg.matrix_rank(curvature) < start.size:
        return None
    misfit = max(2 * result.cost / max(result.fun.size - start.size, 1), 1.0)
    return result.x, misfit * np.linalg.inv(curvature)


def _between(values: Floats, low: Floats | float, high: Floats | float) -> Bools:
    return (values >= low) & (values < high)
