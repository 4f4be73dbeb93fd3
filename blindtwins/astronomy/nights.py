"""Which spectra are of one night: those that follow one another within half a day."""

import numpy as np

from blindtwins.astronomy.supernova import Bools, Floats

NIGHT_DAYS = 0.5


def starts_night(days: Floats, night_days: float = NIGHT_DAYS) -> Bools:
    """Whether each of these ascending times is the first of its night."""
    return np.diff(days, prepend=-np.inf) > night_days


def count_nights(days: Floats) -> int:
    """How many nights hold spectra at these ascending times."""
    return int(starts_night(days).sum())
