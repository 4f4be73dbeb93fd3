"""What the statistics are computed from."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from blindtwins.analysis.pairs import Pairs
from blindtwins.analysis.prepare import velocity_variance
from blindtwins.astronomy.supernova import Bools, Floats
from blindtwins.protocol.dispersion import Dispersion

SAMPLES = ("training", "validation", "combined")


@dataclass(frozen=True, eq=False, repr=False)
class Sample:
    """Supernovae and their pairs, with opened or made-up magnitudes.

    `z_cmb` is (supernovae,), NaN where unknown. `salt2` and `salt2_spectral` are (supernovae, 3):
    peak magnitude at the common distance, x1 and c, from the fit to synthetic photometry and from
    the fit to the whole spectra; NaN where there is no fit. `velocity_err` is each one's error from
    peculiar velocity in mag, if the run took the data's own.
    """

    names: tuple[str, ...]
    z_cmb: Floats
    salt2: Floats
    salt2_spectral: Floats
    pairs: Pairs
    velocity_err: Floats | None = None

    def velocity_variance(self, settings: Dispersion) -> Floats:
        """Each supernova's variance from peculiar velocity in mag², NaN if it has no redshift."""
        if self.velocity_err is None:
            return velocity_variance(self.z_cmb, settings.velocity_kms)
        return self.velocity_err**2

    def keep(self, members: Bools) -> Self:
        """The sub-sample of the marked supernovae, with the pairs among them."""
        pairs = self.pairs.keep(members[self.pairs.a] & members[self.pairs.b])
        index = np.cumsum(members) - 1
        return replace(
            self,
            names=tuple(name for name, kept in zip(self.names, members, strict=True) if kept),
            z_cmb=self.z_cmb[members],
            salt2=self.salt2[members],
            salt2_spectral=self.salt2_spectral[members],
            pairs=replace(pairs, a=index[pairs.a], b=index[pairs.b]),
            velocity_err=None if self.velocity_err is None else self.velocity_err[members],
        )

    def shifted(self, magnitudes: Floats) -> Self:
        """The sample with each supernova made fainter by its own magnitude."""
        shift = np.column_stack([magnitudes, np.zeros((len(magnitudes), 2))])
        delta_m = self.pairs.delta_m + magnitudes[self.pairs.a] - magnitudes[self.pairs.b]
        return replace(
            self,
            salt2=self.salt2 + shift,
            salt2_spectral=self.salt2_spectral + shift,
            pairs=replace(self.pairs, delta_m=delta_m),
        )
