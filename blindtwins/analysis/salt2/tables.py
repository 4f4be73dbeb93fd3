"""A SALT model as tables, which are fast enough to fit many thousands of supernovae.

For given x1 and c, every band's light curve is one matrix product, and is interpolated in phase
with the cubic that sncosmo uses.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from blindtwins.analysis.salt2.files import load_source
from blindtwins.astronomy.supernova import Floats, Ints

# x0 = 1 peaks near 4e-13, so this x0 makes an amplitude of order one fit flux of order one.
_AMPLITUDE = 1e12
# sncosmo integrates over a band in steps of at most this.
_BAND_STEP_ANGSTROM = 5.0
# Catmull–Rom: the weights of four neighbours are (1, t, t², t³) times this.
_CUBIC = np.array([[0, 2, 0, 0], [-1, 0, 1, 0], [2, -5, 4, -1], [-1, 3, -3, 1]]) / 2
_CUBIC_SLOPE = np.diag([1, 2, 3], 1) @ _CUBIC


def set_parameters(source: Any, parameters: Floats) -> None:
    """Give sncosmo's model our ln amplitude, x1 and c."""
    source.parameters = [_AMPLITUDE * np.exp(parameters[0]), parameters[1], parameters[2]]


@dataclass(frozen=True, eq=False, repr=False)
class Tabulated:
    """M0 and M1, (2, phases a day apart, wavelengths), and the colour law in ln flux."""

    phase: Floats
    wave: Floats
    components: Floats
    colour: Floats

    @classmethod
    def of(cls, model: str, wave: Floats) -> "Tabulated":
        """The model whose hash is `model`, at these rest-frame wavelengths."""
        return _tabulate(model, wave.tobytes())

    def neighbours(self, phase: Floats) -> tuple[Ints, Floats]:
        """The rows around each phase, and the (1, t, t², t³) that weigh them; each (phases, 4)."""
        last = len(self.phase) - 1
        position = np.minimum(np.maximum(phase - self.phase[0], 0), last)
        before = position.astype(np.int64)
        powers = np.vander(position - before, 4, increasing=True)
        powers[(phase < self.phase[0]) | (phase > self.phase[-1])] = 0
        return np.minimum(np.maximum(before[:, None] + np.arange(-1, 3), 0), last), powers

    def at(self, table: Floats, phase: Floats, column: Ints | None = None) -> Floats:
        """A table's rows at these phases, or one `column` of each. It is 0 beyond the model."""
        rows, powers = self.neighbours(phase)
        weights = powers @ _CUBIC
        if column is None:
            return np.einsum("pk,pkw->pw", weights, table[rows])
        return np.sum(weights * table[rows, column[:, None]], axis=1)

    def spectra(self, x1: float, c: float, phase: Floats) -> Floats:
        """(phases, wavelengths), for an amplitude of 1."""
        shape = self.components[0] + x1 * self.components[1]
        return self.at(shape, phase) * np.exp(c * self.colour)


@lru_cache(maxsize=8)
def _tabulate(model: str, wavelengths: bytes) -> Tabulated:
    source, wave = load_source(model), np.frombuffer(wavelengths).copy()
    phase = np.arange(source.minphase(), source.maxphase() + 0.5)
    tables = []
    for x1 in (0.0, 1.0):
        set_parameters(source, np.array([0.0, x1, 0.0]))
        tables.append(source.flux(phase, wave))
    colour = -0.4 * np.log(10) * source.colorlaw(wave)
    return Tabulated(phase, wave, np.array([tables[0], tables[1] - tables[0]]), colour)


@dataclass(frozen=True, eq=False, repr=False)
class InBands:
    """`response`, (wavelengths, bands), turns a rest-frame spectrum into each band's flux."""

    salt: Tabulated
    response: Floats

    def curves(self, x1: float, c: float) -> Floats:
        """Each band's light curve at the tabulated phases, (phases, bands)."""
        seen = self._reddened(c)
        return seen[0] + x1 * seen[1]

    @cached_property
    def _reached(self) -> slice:
        """The wavelengths that some band passes."""
        passed = np.abs(self.response).sum(axis=1) > 0
        return slice(passed.argmax(), len(passed) - passed[::-1].argmax())

    @cached_property
    def _reddened(self) -> Callable[[float], Floats]:
        """M0 and M1 through the bands for a c. A fit asks for each c two or three times."""
        return lru_cache(maxsize=2)(lambda c: self._seen(np.exp(c * self.salt.colour)))

    def _seen(self, factor: Floats) -> Floats:
        """M0 and M1 times a factor at each wavelength, through the bands: (2, phases, bands)."""
        part = self._reached
        return self.salt.components[..., part] @ (factor[part, None] * self.response[part])

    def predict(self, parameters: Floats, days: Floats, band: Ints) -> Floats:
        """The flux at rest-frame `days`, for ln amplitude, x1, c and the day of maximum."""
        curves = self.curves(parameters[1], parameters[2])
        return np.exp(parameters[0]) * self.salt.at(curves, days - parameters[3], band)

    def slopes(self, parameters: Floats, days: Floats, band: Ints) -> Floats:
        """The derivatives of `predict` by its parameters, (days, 4)."""
        log_amplitude, x1, c, peak = parameters
        rows, powers = self.salt.neighbours(days - peak)
        by_c = self._seen(np.exp(c * self.salt.colour) * self.salt.colour)
        m0, m1 = self._reddened(c)[:, rows, band[:, None]]
        m0_by_c, m1_by_c = by_c[:, rows, band[:, None]]
        curve, weights = m0 + x1 * m1, powers @ _CUBIC
        terms = np.array([curve, m1, m0_by_c + x1 * m1_by_c]) * weights
        by_peak = -curve * (powers @ _CUBIC_SLOPE)
        return np.exp(log_amplitude) * np.column_stack([*terms.sum(axis=2), by_peak.sum(axis=1)])


@dataclass(frozen=True, eq=False, repr=False)
class PeakB:
    """The model at maximum through Bessell B, in units of an AB source: M0 and M1 at each
    wavelength, (2, wavelengths), and the colour law there.
    """

    components: Floats
    colour: Floats

    def magnitude(self, parameters: Floats, unit: float) -> float:
        """For ln amplitude, x1 and c, fitted to flux in this `unit`."""
        log_amplitude, x1, c = parameters[:3]
        flux = [1, x1] @ self.components @ np.exp(log_amplitude + c * self.colour)
        return float(-2.5 * np.log10(flux * unit))


@lru_cache(maxsize=8)
def peak_b(model: str) -> PeakB:
    import sncosmo

    source, band = load_source(model), sncosmo.get_bandpass("bessellb")
    steps = int(np.ceil((band.maxwave() - band.minwave()) / _BAND_STEP_ANGSTROM))
    wave = np.linspace(band.minwave(), band.maxwave(), 2 * steps + 1)[1::2]
    salt = Tabulated.of(model, wave)
    photons = salt.components[:, salt.phase == 0][:, 0] * wave * band(wave)
    set_parameters(source, np.zeros(3))
    plain = 10 ** (-0.4 * source.bandmag(band, "ab", 0.0))
    return PeakB(photons * plain / photons[0].sum(), salt.colour)
