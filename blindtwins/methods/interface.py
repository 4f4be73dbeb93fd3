"""What a method is, and what the shipped ones that end in a regression share."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Protocol

import numpy as np

from blindtwins.analysis.prepared import PreparedSupernova
from blindtwins.astronomy.supernova import Floats
from blindtwins.errors import Refusal
from blindtwins.methods.regression import Inputs, Regression


class Method(Protocol):
    """Anything that turns a supernova's spectra into a standardised magnitude.

    Write one as you would with no blind at all; it need not inherit from this class. If it learns
    anything, give it a method ``fit(training)``, which gets a list of `PreparedSupernova` in true
    flux and must also learn the zero point. It may raise `FitError` if it has too little to learn
    from. A method with no ``fit`` is given the training supernovae's mean as its zero point.
    """

    def magnitudes(self, supernovae: Sequence[PreparedSupernova]) -> tuple[Floats, Floats]:
        """Standardise each supernova, without regard to the others.

        Multiplying one supernova's flux by k must move its magnitude by −2.5 log₁₀ k, and change
        nothing else. That is what lets a study call this on normalised flux.

        Parameters
        ----------
        supernovae : list of PreparedSupernova
            Supernovae that `fit` has not seen.

        Returns
        -------
        magnitude : array, shape (supernovae,)
            In mag, positive for fainter than expected. NaN declines a supernova.
        error : array, shape (supernovae,)
            Its 1σ error in mag, without the supernova's own peculiar velocity.
        """


def not_fitted() -> Refusal:
    return Refusal("the method has not been fitted", "call its fit(training) first")


def velocities(supernovae: Sequence[PreparedSupernova]) -> Floats:
    return np.array([each.velocity_err for each in supernovae])


def interpolated(supernovae: Sequence[PreparedSupernova]) -> list[int]:
    """Which of them have a Gaussian process, and so a spectrum at maximum."""
    return [row for row, each in enumerate(supernovae) if len(each.fit.phase)]


class RegressionMethod(ABC):
    """A method that describes each supernova by a few numbers, and regresses magnitude on them."""

    _tails: float | None = None
    _regression: Regression | None = None

    def _usable(self, supernovae: Sequence[PreparedSupernova]) -> list[int]:
        """Which of them `_inputs` can describe."""
        return interpolated(supernovae)

    def _learn_shapes(self, training: Sequence[PreparedSupernova]) -> None:
        """Learn what `_inputs` needs."""
        return

    @abstractmethod
    def _inputs(self, supernovae: Sequence[PreparedSupernova]) -> Inputs: ...

    def fit(self, training: Sequence[PreparedSupernova]) -> None:
        """Learn the standardisation, its zero point and its errors.

        Parameters
        ----------
        training : list of PreparedSupernova
            Supernovae in true flux.

        Raises
        ------
        FitError
            If fewer than four of them can be used.
        """
        training = [training[row] for row in self._usable(training)]
        self._learn_shapes(training)
        self._regression = Regression.fit(self._inputs(training), self._tails)

    def magnitudes(self, supernovae: Sequence[PreparedSupernova]) -> tuple[Floats, Floats]:
        """Standardise each supernova.

        Parameters
        ----------
        supernovae : list of PreparedSupernova
            On the same grid as those of `fit`.

        Returns
        -------
        magnitude, error : arrays, shape (supernovae,)
            In mag, positive for fainter than expected, and NaN for a supernova that the method
            cannot use. The error leaves out the supernova's own peculiar velocity.
        """
        if self._regression is None:
            raise not_fitted()
        magnitude, error = found = np.full((2, len(supernovae)), np.nan)
        if rows := self._usable(supernovae):
            found[:, rows] = self._regression.standardise(
                self._inputs([supernovae[i] for i in rows])
            )
        return magnitude, error
