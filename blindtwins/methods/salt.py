"""The usual standardisation, by light-curve width and colour (Tripp 1998)."""

from collections.abc import Sequence

import numpy as np

from blindtwins.analysis.gp.result import FitError
from blindtwins.analysis.prepared import PreparedSupernova
from blindtwins.methods.interface import RegressionMethod, velocities
from blindtwins.methods.regression import Inputs

# Typical weights of (m, x1, c). They only carry a fit's errors over; α and β are fitted.
_TYPICAL = np.array([1.0, 0.14, -3.1])


class Salt(RegressionMethod):
    """Tripp's relation, m + α x1 − β c − M, on each supernova's SALT2 or SALT3 fit.

    The protocol's ``salt2.model`` says which. A supernova with no fit, or whose fit ran away, is
    declined, so that a failure of the fitter does not count as scatter. Fits that came in a table
    get a zero point of their own, and are declined if training has none like them.
    """

    def _usable(self, supernovae: Sequence[PreparedSupernova]) -> list[int]:
        return list(range(len(supernovae)))

    def _learn_shapes(self, training: Sequence[PreparedSupernova]) -> None:
        self._origins = sorted({each.salt2.origin for each in training if each.salt2})
        if not self._origins:
            raise FitError("no training supernova has a SALT fit")

    def _inputs(self, supernovae: Sequence[PreparedSupernova]) -> Inputs:
        rows = np.full((len(supernovae), 3 + len(self._origins)), np.nan)
        for row, fit in zip(rows, (each.salt2 for each in supernovae), strict=True):
            if fit and not fit.ran_away() and fit.origin in self._origins:
                variance = _TYPICAL @ np.array(fit.covariance) @ _TYPICAL
                others = (fit.origin == origin for origin in self._origins[1:])
                row[:] = fit.magnitude, fit.x1, fit.c, *others, np.sqrt(variance)
        return Inputs(rows[:, 0], rows[:, 1:-1], rows[:, :0], rows[:, -1], velocities(supernovae))
