"""Statistics of pairs in order of twinness: the same code measures the data and every mock."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from blindtwins.astronomy.supernova import Floats, Ints


def divide(numerator: Floats | Ints, denominator: Floats | Ints) -> Floats:
    """The ratio, and NaN for a mean over nothing."""
    return numerator / np.where(denominator > 0, denominator, np.nan)


def bin_edges(n_pairs: int, bins: int) -> Ints:
    """The first rank of each bin, then N: pair r is in bin floor(bins × r / N)."""
    return -(-np.arange(bins + 1) * n_pairs // bins)


def bin_means(values: Floats, edges: Ints) -> Floats:
    """The mean in each bin of values that are in order of rank; NaN in an empty bin."""
    counts = np.diff(edges)
    sums = np.zeros(len(counts))
    sums[counts > 0] = np.add.reduceat(values, edges[:-1][counts > 0])
    return divide(sums, counts)


def binned_rms(delta_m: Floats, edges: Ints) -> Floats:
    """The RMS of ΔM / √2 in each bin, and last that of all pairs: (bins + 1,)."""
    squares = delta_m**2 / 2
    everything = np.array([0, len(squares)])
    return np.sqrt(np.append(bin_means(squares, edges), bin_means(squares, everything)))


def n_below(percentile: Floats | float, n_pairs: int) -> Ints:
    """How many ranks r have 100 r / N below the percentile."""
    return np.ceil(np.round(percentile * n_pairs / 100, 6)).astype(np.int64)


@dataclass(frozen=True, eq=False)
class Cutoffs:
    """Ascending cutoffs in percentile of ξ, at which each supernova's twins are averaged."""

    percentiles: Floats
    n_supernovae: int
    # For each rank, the start of its row in a flat (cutoffs, supernovae) table.
    row: Ints

    @classmethod
    def at(cls, percentiles: Floats, n_pairs: int, n_supernovae: int) -> Self:
        """The cutoffs for a sample of this size. The last percentile is 100."""
        added = np.diff(n_below(percentiles, n_pairs), prepend=0)
        return cls(
            percentiles, n_supernovae, np.repeat(np.arange(len(added)) * n_supernovae, added)
        )

    def phi(self, a: Ints, b: Ints, delta_m: Floats) -> tuple[Floats, Ints]:
        """φ_i, the mean of M_i − M_j over twins j, and their number; each (cutoffs, supernovae)."""
        size = len(self.percentiles) * self.n_supernovae
        first, second = self.row + a, self.row + b
        sums = np.bincount(first, delta_m, size) - np.bincount(second, delta_m, size)
        counts = np.bincount(first, minlength=size) + np.bincount(second, minlength=size)
        shape = len(self.percentiles), self.n_supernovae
        twins = counts.reshape(shape).cumsum(axis=0)
        return divide(sums.reshape(shape).cumsum(axis=0), twins), twins


def weighted_rms(phi: Floats, twins: Ints, min_twins: int) -> Floats:
    """RMS_nw = √(Σ N_i φ_i² / Σ N_i) over the last axis, for supernovae with enough twins."""
    used = twins >= min_twins
    squares = np.where(used, twins * phi**2, 0.0)
    return np.sqrt(divide(squares.sum(axis=-1), (twins * used).sum(axis=-1)))
