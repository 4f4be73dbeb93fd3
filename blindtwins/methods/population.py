"""What the sample's spectra at maximum are like. None of it depends on brightness."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from blindtwins.analysis.gp.result import FitError
from blindtwins.analysis.prepared import PreparedSupernova
from blindtwins.astronomy.supernova import Floats
from blindtwins.methods.between_lines import measured_noise
from blindtwins.methods.embedding import Map
from blindtwins.methods.interface import interpolated
from blindtwins.methods.noise_filter import NoiseFilter
from blindtwins.protocol.methods import EmbeddingSettings, SpectralSettings
from blindtwins.protocol.schema import Protocol

UNLIKE = "its spectrum is unlike any in training"
REDDER = "it is far redder than any in training"
RAN_AWAY = "its SALT fit ran away"

# Tukey's outer fence: this many interquartile ranges above the upper quartile.
_FENCE = 3.0
# Spectra that differ by less than the dispersion η are alike, however close the others lie.
_ALWAYS_ALIKE = 1.0
_REDDER_MAG = 0.5


def embedding_settings(protocol: Protocol) -> EmbeddingSettings:
    return EmbeddingSettings(**protocol.methods.get("embedding", {}))


@dataclass(frozen=True, eq=False, repr=False)
class Population:
    """The training supernovae's dispersion η at `wave`, and where each supernova lies among them.

    `coordinates` is its place in the Twins Embedding, (supernovae, coordinates), or NaN if it
    has no spectrum at maximum. `flags` has its cautions, separated by semicolons.
    With too few training supernovae the arrays are empty.
    """

    wave: Floats
    dispersion: Floats
    coordinates: Floats
    flags: Sequence[str]

    @classmethod
    def of(
        cls,
        supernovae: Sequence[PreparedSupernova],
        training: Sequence[PreparedSupernova],
        settings: EmbeddingSettings,
    ) -> Self:
        flags = [[RAN_AWAY] if each.salt2 and each.salt2.ran_away() else [] for each in supernovae]
        wave = dispersion = np.empty(0)
        coordinates = np.empty((len(supernovae), 0))
        try:
            training = [training[row] for row in interpolated(training)]
            embedding = Map.learn(training, settings)
        except FitError:
            pass
        else:
            wave, dispersion = embedding.lines.wave, embedding.lines.dispersion
            coordinates = np.full((len(supernovae), embedding.isomap.n_components), np.nan)
            if rows := interpolated(supernovae):
                placed = [supernovae[row] for row in rows]
                coordinates[rows] = embedding.coordinates(embedding.lines.read(placed))
                for row, raised in zip(rows, _flags(embedding, placed, training), strict=True):
                    flags[row][:0] = raised
        return cls(wave, dispersion, coordinates, ["; ".join(each) for each in flags])


def _flags(
    embedding: Map, supernovae: Sequence[PreparedSupernova], training: Sequence[PreparedSupernova]
) -> list[list[str]]:
    """Each supernova's flags, UNLIKE and REDDER.

    It is unlike training if its nearest training spectrum is much farther away than is usual among
    the training spectra themselves. A training supernova is not compared with itself.
    """
    from sklearn.neighbors import NearestNeighbors

    eta = embedding.lines.dispersion
    # Not the GP's variance: it is large for an odd spectrum, and the oddness would pass for noise.
    known, asked = (
        replace(embedding.lines.read(group), variance=measured_noise(group))
        for group in (training, supernovae)
    )
    filtered = NoiseFilter.learn(known, eta, SpectralSettings().modes).filtered
    known_at, asked_at = (filtered(r) / eta / np.sqrt(len(eta)) for r in (known, asked))
    search = NearestNeighbors(n_neighbors=2).fit(known_at)
    low, high = np.percentile(search.kneighbors()[0][:, 0], [25, 75])
    fence = max(high + _FENCE * (high - low), _ALWAYS_ALIKE)
    distance, nearest = search.kneighbors(asked_at)
    reddest = np.argsort(-known.extinction)[:2]

    def flags(i: int) -> list[str]:
        itself = [training[j].name == supernovae[i].name for j in (nearest[i, 0], reddest[0])]
        far = distance[i, int(itself[0])] > fence
        red = asked.extinction[i] > known.extinction[reddest[int(itself[1])]] + _REDDER_MAG
        return [flag for flag, raised in ((UNLIKE, far), (REDDER, red)) if raised]

    return [flags(i) for i in range(len(supernovae))]
