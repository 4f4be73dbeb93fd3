"""The paper's method for one supernova: the mean of its ΔM over its twins (Section 5.2)."""

from collections.abc import Callable, Sequence
from typing import TypeAlias

import numpy as np

from blindtwins.analysis.gp.result import FitError
from blindtwins.analysis.prepared import PreparedSupernova
from blindtwins.analysis.twinness.pairing import both_ways
from blindtwins.astronomy.supernova import Floats
from blindtwins.methods.interface import not_fitted, velocities
from blindtwins.methods.regression import FEWEST
from blindtwins.protocol.schema import Protocol

_PAPER = Protocol()

# Gives the ξ of each of some supernovae with each of some others.
Ranking: TypeAlias = Callable[[Sequence[PreparedSupernova], Sequence[PreparedSupernova]], Floats]


class Twins:
    """A supernova's mean ΔM from its twins among the training supernovae.

    Twins are the pairs whose ξ is below the ``dispersion.twin_percentile`` of the training pairs.
    A supernova with fewer than ``dispersion.min_twins`` of them is declined.

    Parameters
    ----------
    protocol : Protocol
        Gives those two keys, and the ``[twinness]`` settings of the pair fits.
    """

    def __init__(self, protocol: Protocol = _PAPER) -> None:
        self._protocol = protocol
        self._training: list[PreparedSupernova] = []

    def fit(self, training: Sequence[PreparedSupernova]) -> None:
        """Find the cutoff in ξ, and the scatter of each training supernova about its twins.

        Parameters
        ----------
        training : list of PreparedSupernova
            Supernovae in true flux.

        Raises
        ------
        FitError
            If pairs are switched off, or fewer than four supernovae have enough twins.
        """
        settings = self._protocol.dispersion
        if not self._protocol.twinness.enabled:
            raise FitError("it needs pairs, and the protocol switches them off")
        self._training = list(training)
        fits = self._fits(self._training)
        fits[np.eye(len(training), dtype=bool)] = np.nan
        if not len(xi := fits[..., 0][np.isfinite(fits[..., 1])]):
            raise FitError("no two training supernovae can be compared")
        self._cutoff = np.percentile(xi, settings.twin_percentile, method="inverted_cdf")
        phi, twins, from_velocities = self._means(fits)
        if (used := np.isfinite(phi)).sum() < FEWEST:
            needed = f"{FEWEST} training supernovae with {settings.min_twins} or more twins each"
            raise FitError(f"it needs {needed}, and found {used.sum()}")
        excess = phi**2 - from_velocities - velocities(training) ** 2
        variance = excess[used].mean() / np.mean(1 + 1 / twins[used])
        self._variance = max(variance, settings.calibration_mag**2 / 2)

    def _fits(self, supernovae: Sequence[PreparedSupernova]) -> Floats:
        return both_ways(supernovae, self._training, self._protocol.twinness)

    def _means(self, fits: Floats) -> tuple[Floats, Floats, Floats]:
        """φ, the number of twins, and the variance of φ from their velocities; NaN if too few."""
        twin = np.isfinite(fits[..., 1]) & (fits[..., 0] <= self._cutoff)
        count = twin.sum(axis=1)
        twins = np.where(count >= self._protocol.dispersion.min_twins, count, np.nan)
        phi = np.where(twin, fits[..., 1], 0).sum(axis=1) / twins
        return phi, twins, twin @ velocities(self._training) ** 2 / twins**2

    def magnitudes(self, supernovae: Sequence[PreparedSupernova]) -> tuple[Floats, Floats]:
        """Measure each supernova against its twins.

        Parameters
        ----------
        supernovae : list of PreparedSupernova
            On the same grid as those of `fit`.

        Returns
        -------
        magnitude, error : arrays, shape (supernovae,)
            In mag, positive for fainter than its twins, and NaN if it has too few. With N twins
            j and a scatter σ, the error is the root of σ² (1 + 1/N) + Σ σ²_velocity,j / N².
        """
        if not hasattr(self, "_variance"):
            raise not_fitted()
        phi, twins, from_velocities = self._means(self._fits(supernovae))
        return phi, np.sqrt(self._variance * (1 + 1 / twins) + from_velocities)


class RankedTwins(Twins):
    """The same, with ξ from elsewhere. ΔM stays that of the built-in fit."""

    def __init__(self, protocol: Protocol, ranking: Ranking) -> None:
        super().__init__(protocol)
        self._ranking = ranking

    def _fits(self, supernovae: Sequence[PreparedSupernova]) -> Floats:
        fits = super()._fits(supernovae)
        fits[..., 0] = xi = self._ranking(supernovae, self._training)
        fits[~(xi >= 0)] = np.nan
        return fits
