"""A supernova's spectra on the common rest-frame grid."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from blindtwins.supernova import Bools, Floats

# Spectra this close in time are of one night.
NIGHT_DAYS = 0.5


def count_nights(days: Floats) -> int:
    """How many nights hold spectra at these ascending times."""
    return 1 + int(np.count_nonzero(np.diff(days) > NIGHT_DAYS))


@dataclass(frozen=True, eq=False)
class TimeSeries:
    """Rest-frame spectra at a common distance.

    `wave` is (bins,), the bin centres in Å, evenly spaced in ln λ. `phase` is (epochs,), ascending
    rest-frame days from maximum. `flux` and `variance` are (epochs, bins), NaN in missing bins.
    """

    wave: Floats
    phase: Floats
    flux: Floats
    variance: Floats

    def keep(self, epochs: Bools) -> Self:
        """The series with only the marked epochs."""
        return replace(
            self, phase=self.phase[epochs], flux=self.flux[epochs], variance=self.variance[epochs]
        )
