"""The Twins Embedding (Boone et al. 2021, ApJ 912, 70 and 71)."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from blindtwins.analysis.gp.result import FitError
from blindtwins.analysis.prepared import PreparedSupernova
from blindtwins.astronomy.supernova import Floats
from blindtwins.methods.between_lines import BetweenLines, Reading, measured_noise
from blindtwins.methods.interface import RegressionMethod, velocities
from blindtwins.methods.regression import FEWEST, Inputs
from blindtwins.protocol.methods import EmbeddingSettings
from blindtwins.protocol.section import checked

_USUAL = EmbeddingSettings()
# A supernova is well measured if its noise variance is under this share of the intrinsic one.
_NOISE_SHARE = 0.1
# Isomap is cubic, so a larger sample's map is learnt on this many of the best measured.
_MOST_LEARNT = 1000


def isomap(departure: Floats, settings: EmbeddingSettings) -> Any:
    """scikit-learn's Isomap, fitted to X, (supernovae, bins), or as near as so few allow."""
    from sklearn.manifold import Isomap

    most = len(departure) - 1
    model = Isomap(
        n_neighbors=min(settings.neighbours, most),
        n_components=min(settings.coordinates, most),
        eigen_solver="dense",  # The other starts from a random vector.
    )
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # It says so when it joins groups that lie apart.
        try:
            return model.fit(departure)
        except ValueError:  # Its distances along the links need not fit in any flat space.
            raise FitError(
                f"Isomap finds fewer than {settings.coordinates} coordinates for these "
                f"{len(departure)} spectra; lower `coordinates` or raise `neighbours`"
            ) from None


@dataclass(frozen=True, eq=False, repr=False)
class Map:
    """Where spectra lie in the embedding. It knows nothing of brightness."""

    lines: BetweenLines
    isomap: Any

    @classmethod
    def learn(cls, training: Sequence[PreparedSupernova], settings: EmbeddingSettings) -> Self:
        """From the well-measured supernovae or, if those are under half, the better half."""
        lines = BetweenLines.learn(training, settings.rv)
        seen = np.isfinite(variance := measured_noise(training))
        noise = np.where(seen, variance, 0).sum(axis=1) / (seen @ lines.dispersion**2)
        count = max(int(np.sum(noise < _NOISE_SHARE)), len(training) // 2, FEWEST)
        best = np.sort(np.argsort(noise, kind="stable")[: min(count, _MOST_LEARNT)])
        return cls(lines, isomap(lines.read(training).departure[best], settings))

    def coordinates(self, reading: Reading) -> Floats:
        """ξ, (supernovae, coordinates)."""
        return self.isomap.transform(reading.departure)


class Embedding(RegressionMethod):
    """The Twins Embedding of Boone et al. 2021.

    Brightness and dust are fitted between the spectral lines. Isomap reduces what is left of the
    spectrum to a few coordinates, and a Gaussian process on those corrects the brightness.

    Parameters
    ----------
    rv : float
        R_V of the dust law. A linear term in the extinction takes up a wrong value.
    neighbours : int
        How many of the most similar spectra Isomap links each one to.
    coordinates : int
        The number of dimensions of the embedding.
    """

    def __init__(
        self,
        rv: float = _USUAL.rv,
        neighbours: int = _USUAL.neighbours,
        coordinates: int = _USUAL.coordinates,
    ) -> None:
        self._settings = checked(
            EmbeddingSettings, rv=rv, neighbours=neighbours, coordinates=coordinates
        )

    def _learn_shapes(self, training: Sequence[PreparedSupernova]) -> None:
        self._map = Map.learn(training, self._settings)

    def _inputs(self, supernovae: Sequence[PreparedSupernova]) -> Inputs:
        found = self._map.lines.read(supernovae)
        dust, place = found.extinction[:, None], self._map.coordinates(found)
        return Inputs(found.magnitude, dust, place, found.quality, velocities(supernovae))
