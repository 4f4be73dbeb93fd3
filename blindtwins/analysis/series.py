"""A supernova's spectra on the common rest-frame grid."""

from dataclasses import dataclass, replace
from typing import Self

from blindtwins.supernova import Bools, Floats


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
