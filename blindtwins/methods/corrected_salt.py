"""Tripp's relation on the light curve, corrected by what the lines of any spectra say.

    residual = residual of `salt` − λ (δ − δ₀ v)

δ is the residual that the shipped model expects from the spectra, and v the variance that they
explain: both are 0 with no spectrum. A survey teaches only two numbers. δ₀ takes out an offset that
its spectrograph gives to every δ, and λ says how far its δ can be believed.
"""

from collections.abc import Sequence

import numpy as np

from blindtwins.analysis.features.brightness import brightness_offset
from blindtwins.analysis.features.model import load_features
from blindtwins.analysis.prepared import PreparedSupernova
from blindtwins.astronomy.supernova import Floats
from blindtwins.methods.interface import velocities
from blindtwins.methods.salt import Salt
from blindtwins.protocol.methods import SpectralSettings
from blindtwins.protocol.section import checked

# The prior on λ, and its upper limit. λ is 1 for spectra like those that the model learnt from.
_TRUST, _TRUST_SPREAD, _MOST_TRUST = 0.7, 0.3, 1.4
# δ₀ is drawn toward 0 as if by a few more supernovae with good spectra, in mag².
_OFFSET_RIDGE = 0.01
# The least share of a supernova's variance under `salt` that the spectra leave.
_LEAST_LEFT = 0.4
_OUTLIER_SIGMA = 3.0


class CorrectedSalt:
    """`Salt`, corrected from the lines of whatever spectra there are. They need no calibration.

    A protocol asks for it with ``learnt`` under ``[methods.spectral]``, as `survey` does.

    Parameters
    ----------
    learnt : str
        The SHA-256 of a shipped model of spectral features.
    """

    def __init__(self, learnt: str) -> None:
        checked(SpectralSettings, learnt=learnt)
        self._learnt, self._salt = learnt, Salt()
        self._centre = self._trust = 0.0

    def fit(self, training: Sequence[PreparedSupernova]) -> None:
        self._salt.fit(training)
        residual, error = self._salt.magnitudes(training)
        used = np.isfinite(residual)
        residual, error = residual[used], np.hypot(error, velocities(training))[used]
        offset, explained = self._offsets(training)[:, used]
        self._centre = offset.sum() / (explained.sum() + _OFFSET_RIDGE)
        signal = (offset - self._centre * explained) / error
        evidence = signal @ np.clip(residual / error, -_OUTLIER_SIGMA, _OUTLIER_SIGMA)
        trust = (evidence + _TRUST / _TRUST_SPREAD**2) / (signal @ signal + _TRUST_SPREAD**-2)
        self._trust = float(np.clip(trust, 0, _MOST_TRUST))

    def magnitudes(self, supernovae: Sequence[PreparedSupernova]) -> tuple[Floats, Floats]:
        residual, error = self._salt.magnitudes(supernovae)
        offset, explained = self._offsets(supernovae)
        left = np.maximum(1 - self._trust**2 * explained / error**2, _LEAST_LEFT)
        return residual - self._trust * (offset - self._centre * explained), error * np.sqrt(left)

    fit.__doc__, magnitudes.__doc__ = Salt.fit.__doc__, Salt.magnitudes.__doc__

    def _offsets(self, supernovae: Sequence[PreparedSupernova]) -> Floats:
        """δ and v, (2, supernovae). A run has worked them out already, once for all its folds."""

        def offset(each: PreparedSupernova) -> tuple[float, float]:
            if self._learnt in each.offsets or not (fit := each.salt2):
                return each.offsets.get(self._learnt, (0.0, 0.0))
            model = load_features(self._learnt)
            return brightness_offset(model, each.series, fit.x1, fit.c, each.z_helio)

        return np.reshape([offset(each) for each in supernovae], (-1, 2)).T
