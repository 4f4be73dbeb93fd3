"""SALT seen through one supernova's bandpasses."""

from dataclasses import dataclass
from functools import cache
from typing import Any, Self

import numpy as np

from blindtwins.analysis.salt2.files import load_source
from blindtwins.analysis.salt2.tables import InBands, Tabulated
from blindtwins.astronomy.dust import extinction_mag
from blindtwins.astronomy.supernova import Bandpass, Bools, Floats

_STEP_ANGSTROM = 10.0
# A band is fitted only if this share of it lies within the model's wavelengths.
_WITHIN_MODEL = 0.99


def photon_shares(bandpass: Bandpass, edges: Floats) -> Floats:
    """∫ T λ dλ over each bin of observed wavelength, as a share of the whole band's."""
    wave = np.union1d(bandpass.wave, edges.clip(bandpass.wave[0], bandpass.wave[-1]))
    density = wave * np.interp(wave, bandpass.wave, bandpass.transmission)
    total = np.append(0, np.cumsum(np.diff(wave) * (density[1:] + density[:-1])))
    return np.diff(np.interp(edges, wave, total)) / total[-1]


@cache
def tabulated(model: str) -> Tabulated:
    source = load_source(model)
    return Tabulated.of(model, np.arange(source.minwave(), source.maxwave() + 1, _STEP_ANGSTROM))


@dataclass(frozen=True, eq=False, repr=False)
class Observer(InBands):
    """Its `response` gives each band's mean flux, and includes the Milky Way's dust.

    `centre` is each band's mean rest-frame wavelength, and a band is `covered` if the model reaches
    across it.
    """

    bandpasses: tuple[Bandpass, ...]
    dilation: float
    centre: Floats
    covered: Bools

    @classmethod
    def of(
        cls,
        model: str,
        bandpasses: tuple[Bandpass, ...],
        dilation: float,
        mwebv: float,
        law: str = "ccm89",
    ) -> Self:
        salt = tabulated(model)
        edges = np.append(salt.wave, salt.wave[-1] + _STEP_ANGSTROM) - _STEP_ANGSTROM / 2
        shares = np.array([photon_shares(band, dilation * edges) for band in bandpasses]).T
        passed = 10 ** (-0.4 * extinction_mag(dilation * salt.wave, mwebv, law=law))
        # Weighted by T and not by T λ, as sncosmo's effective wavelength is.
        centre = shares.sum(axis=0) / np.maximum((1 / salt.wave) @ shares, 1e-30)
        covered = shares.sum(axis=0) >= _WITHIN_MODEL
        return cls(salt, shares * passed[:, None], bandpasses, dilation, centre, covered)

    def in_rest_frame(self, band: int) -> Any:
        """The band as sncosmo has it, cut to the model's wavelengths."""
        import sncosmo

        wave, bandpass = self.salt.wave, self.bandpasses[band]
        curve = np.interp(self.dilation * wave, bandpass.wave, bandpass.transmission, 0, 0)
        return sncosmo.Bandpass(wave, curve, trim_level=1e-3)
