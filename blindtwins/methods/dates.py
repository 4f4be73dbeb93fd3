"""Carry the error of a date that came from spectra into any method's error."""

from collections.abc import Sequence

import numpy as np

from blindtwins.analysis.prepared import PreparedSupernova
from blindtwins.astronomy.supernova import Floats
from blindtwins.methods.interface import Method


def with_date_errors(method: Method, supernovae: Sequence[PreparedSupernova]) -> Floats:
    """Magnitudes and errors, (2, supernovae). Each is measured again as if it were `redated`."""
    found = np.array(method.magnitudes(list(supernovae)), dtype=np.float64)
    owner = np.repeat(np.arange(len(supernovae)), [len(each.redated) for each in supernovae])
    if len(owner):
        again = method.magnitudes([other for each in supernovae for other in each.redated])[0]
        moved = np.asarray(again, dtype=np.float64) - found[0, owner]
        owner, moved = owner[np.isfinite(moved)], moved[np.isfinite(moved)]
        trials = np.bincount(owner, minlength=len(supernovae))
        variance = np.bincount(owner, moved**2, len(supernovae)) / np.maximum(trials, 1)
        found[1] = np.hypot(found[1], np.sqrt(variance))
    return found
