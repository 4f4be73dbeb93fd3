"""The dust law of Cardelli, Clayton & Mathis (1989)."""

import extinction
import numpy as np

from blindtwins.supernova import Floats

MILKY_WAY_RV = 3.1


def extinction_mag(wave: Floats, ebv: float = 1.0, rv: float = MILKY_WAY_RV) -> Floats:
    """A(λ) in mag behind a reddening of E(B−V), at wavelengths in Å."""
    # A copy, since the library refuses read-only arrays.
    return extinction.ccm89(np.array(wave, dtype=np.float64), rv * ebv, rv)
