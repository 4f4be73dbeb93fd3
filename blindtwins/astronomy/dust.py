"""Dust laws: Cardelli, Clayton & Mathis (1989), and Fitzpatrick (1999)."""

import extinction
import numpy as np

from blindtwins.astronomy.supernova import Floats

MILKY_WAY_RV = 3.1
_LAWS = {"ccm89": extinction.ccm89, "f99": extinction.fitzpatrick99}


def extinction_mag(
    wave: Floats, ebv: float = 1.0, rv: float = MILKY_WAY_RV, law: str = "ccm89"
) -> Floats:
    """A(λ) in mag behind a reddening of E(B−V), at wavelengths in Å."""
    # A copy, since the library refuses read-only arrays.
    return _LAWS[law](np.array(wave, dtype=np.float64), rv * ebv, rv)
