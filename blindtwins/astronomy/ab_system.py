"""The AB magnitude system, in which magnitude 0 is 3631 Jy at every wavelength."""

import numpy as np

from blindtwins.astronomy.supernova import Floats

# 3631 Jy times the speed of light in Å/s. Over λ², it is a flux in erg/s/cm²/Å.
_AB_ZERO = 3631e-23 * 2.99792458e18


def ab_zero_flux(wave: Floats, transmission: Floats) -> float:
    """The band's mean flux per Å from a source of AB magnitude 0."""
    fine = np.union1d(wave, np.linspace(wave[0], wave[-1], 1000))
    wave, transmission = fine, np.interp(fine, wave, transmission)
    photons = np.trapezoid(transmission * wave, wave)
    return float(_AB_ZERO * np.trapezoid(transmission / wave, wave) / photons)
