"""SALT seen through one supernova's bandpasses, fast enough to fit many thousands.

The model is tabulated once. For given x1 and c, every band's light curve is then one matrix
product, and is interpolated in phase with the cubic that sncosmo uses.
"""

from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any, Self

import numpy as np

from blindtwins.analysis.salt2.files import load_source
from blindtwins.analysis.salt2.fit import AMPLITUDE
from blindtwins.dust import extinction_mag
from blindtwins.supernova import Bandpass, Bools, Floats, Ints

_STEP_ANGSTROM = 10.0
# A band is fitted only if this share of it lies within the model's wavelengths.
_WITHIN_MODEL = 0.99
# Catmull–Rom: the weights of four neighbours are (1, t, t², t³) times this.
_CUBIC = np.array([[0, 2, 0, 0], [-1, 0, 1, 0], [2, -5, 4, -1], [-1, 3, -3, 1]]) / 2
_CUBIC_SLOPE = np.diag([1, 2, 3], 1) @ _CUBIC


def photon_shares(bandpass: Bandpass, edges: Floats) -> Floats:
    """∫ T λ dλ over each bin of observed wavelength, as a share of the whole band's."""
    wave = np.union1d(bandpass.wave, edges.clip(bandpass.wave[0], bandpass.wave[-1]))
    density = wave * np.interp(wave, bandpass.wave, bandpass.transmission)
    total = np.append(0, np.cumsum(np.diff(wave) * (density[1:] + density[:-1])))
    return np.diff(np.interp(edges, wave, total)) / total[-1]


@dataclass(frozen=True, eq=False, repr=False)
class Tabulated:
    """M0 and M1, (2, phases a day apart, wavelengths), and the colour law in ln flux."""

    phase: Floats
    wave: Floats
    components: Floats
    colour: Floats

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


@cache
def tabulated(model: str) -> Tabulated:
    source = load_source(model)
    phase = np.arange(source.minphase(), source.maxphase() + 0.5)
    wave = np.arange(source.minwave(), source.maxwave() + 1, _STEP_ANGSTROM)
    tables = []
    for x1 in (0.0, 1.0):
        source.parameters = [AMPLITUDE, x1, 0.0]
        tables.append(source.flux(phase, wave))
    colour = -0.4 * np.log(10) * source.colorlaw(wave)
    return Tabulated(phase, wave, np.array([tables[0], tables[1] - tables[0]]), colour)


@dataclass(frozen=True, eq=False, repr=False)
class Observer:
    """`response`, (wavelengths, bands), turns a rest-frame spectrum into each band's mean flux.

    It includes the Milky Way's dust. `centre` is each band's mean rest-frame wavelength, and a band
    is `covered` if the model reaches across it.
    """

    salt: Tabulated
    bandpasses: tuple[Bandpass, ...]
    dilation: float
    response: Floats
    centre: Floats
    covered: Bools

    @classmethod
    def of(
        cls, model: str, bandpasses: tuple[Bandpass, ...], dilation: float, mwebv: float
    ) -> Self:
        salt = tabulated(model)
        edges = np.append(salt.wave, salt.wave[-1] + _STEP_ANGSTROM) - _STEP_ANGSTROM / 2
        shares = np.array([photon_shares(band, dilation * edges) for band in bandpasses]).T
        passed = 10 ** (-0.4 * extinction_mag(dilation * salt.wave, mwebv))
        # Weighted by T and not by T λ, as sncosmo's effective wavelength is.
        centre = shares.sum(axis=0) / np.maximum((1 / salt.wave) @ shares, 1e-30)
        covered = shares.sum(axis=0) >= _WITHIN_MODEL
        return cls(salt, bandpasses, dilation, shares * passed[:, None], centre, covered)

    def curves(self, x1: float, c: float) -> Floats:
        """Each band's light curve at the tabulated phases, (phases, bands)."""
        seen = self._seen(np.exp(c * self.salt.colour))
        return seen[0] + x1 * seen[1]

    @cached_property
    def _reached(self) -> slice:
        """The wavelengths that some band passes."""
        passed = np.abs(self.response).sum(axis=1) > 0
        return slice(passed.argmax(), len(passed) - passed[::-1].argmax())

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
        reddening = np.exp(c * self.salt.colour)
        (m0, m1), (m0_by_c, m1_by_c) = (
            self._seen(factor)[:, rows, band[:, None]]
            for factor in (reddening, reddening * self.salt.colour)
        )
        curve, weights = m0 + x1 * m1, powers @ _CUBIC
        terms = np.array([curve, m1, m0_by_c + x1 * m1_by_c]) * weights
        by_peak = -curve * (powers @ _CUBIC_SLOPE)
        return np.exp(log_amplitude) * np.column_stack([*terms.sum(axis=2), by_peak.sum(axis=1)])

    def in_rest_frame(self, band: int) -> Any:
        """The band as sncosmo has it, cut to the model's wavelengths."""
        import sncosmo

        wave, bandpass = self.salt.wave, self.bandpasses[band]
        curve = np.interp(self.dilation * wave, bandpass.wave, bandpass.transmission, 0, 0)
        return sncosmo.Bandpass(wave, curve, trim_level=1e-3)
