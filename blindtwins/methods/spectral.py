"""Our best standardisation, from the whole spectrum at maximum."""

from collections.abc import Sequence
from typing import Any

from blindtwins.analysis.prepared import PreparedSupernova
from blindtwins.methods.between_lines import BetweenLines
from blindtwins.methods.corrected_salt import CorrectedSalt
from blindtwins.methods.interface import RegressionMethod, velocities
from blindtwins.methods.noise_filter import NoiseFilter
from blindtwins.methods.regression import Inputs
from blindtwins.protocol.methods import SpectralSettings
from blindtwins.protocol.section import checked

_USUAL = SpectralSettings()


class Spectral(RegressionMethod):
    """Brightness from between the lines, corrected by supernovae with similar spectra.

    The correction is a Gaussian process on the distance between two spectra at maximum, after
    brightness and dust are fitted out and noise is filtered out. A bin counts for more where
    supernovae usually agree.

    That needs calibrated spectra; `CorrectedSalt` is for those that are not.

    Parameters
    ----------
    rv : float
        R_V of the dust law. A linear term in the extinction takes up a wrong value.
    modes : int
        How many ways of differing from the mean spectrum the noise filter learns.
    tails : float
        Degrees of freedom of the Student's t noise; fewer give outliers less weight.
    learnt : str, optional
        An older way of writing ``CorrectedSalt(learnt)``, which is what it gives.
    """

    def __new__(
        cls,
        rv: float = _USUAL.rv,
        modes: int = _USUAL.modes,
        tails: float = _USUAL.tails,
        learnt: str | None = None,
    ) -> Any:
        return CorrectedSalt(learnt) if learnt else super().__new__(cls)

    def __init__(
        self,
        rv: float = _USUAL.rv,
        modes: int = _USUAL.modes,
        tails: float = _USUAL.tails,
        learnt: str | None = None,
    ) -> None:
        self._settings = checked(SpectralSettings, rv=rv, modes=modes, tails=tails, learnt=learnt)
        self._tails = tails

    def _learn_shapes(self, training: Sequence[PreparedSupernova]) -> None:
        self._lines = BetweenLines.learn(training, self._settings.rv)
        reading = self._lines.read(training)
        self._filter = NoiseFilter.learn(reading, self._lines.dispersion, self._settings.modes)

    def _inputs(self, supernovae: Sequence[PreparedSupernova]) -> Inputs:
        found = self._lines.read(supernovae)
        features = self._filter.filtered(found) / self._lines.dispersion**2
        dust = found.extinction[:, None]
        return Inputs(found.magnitude, dust, features, found.quality, velocities(supernovae))
