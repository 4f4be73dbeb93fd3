"""Which supernovae and twins stray in brightness. They are named, and never removed."""

import numpy as np

from blindtwins.analysis.checks import global_fit
from blindtwins.analysis.pairs import Pairs
from blindtwins.astronomy.supernova import Floats, Ints
from blindtwins.results.caution import FEW

SIGMAS = 3
# So that rounding makes no outliers where all magnitudes agree.
_LEAST_SIGMA_MAG = 1e-6


def robust_sigma(deviations: Floats) -> float:
    """The NMAD: the σ of a Gaussian with the same median |deviation|. It ignores outliers."""
    return 1.4826 * float(np.median(np.abs(deviations)))


def _beyond(deviations: Floats) -> Ints:
    """The indices of those over SIGMAS σ, the worst first."""
    size = np.abs(deviations)
    if len(size) < FEW:
        return np.empty(0, dtype=np.int64)
    order = np.argsort(-size, kind="stable")
    return order[size[order] > SIGMAS * max(robust_sigma(size), _LEAST_SIGMA_MAG)]


def stray_supernovae(pairs: Pairs, n_supernovae: int) -> dict[int, float]:
    """Each outlier's index, and how much fainter than the median it is in mag; the worst first."""
    paired = np.union1d(pairs.a, pairs.b)
    magnitudes = global_fit(pairs, pairs.delta_m, n_supernovae)[paired]
    offsets = magnitudes - np.median(magnitudes)
    return {int(paired[i]): float(offsets[i]) for i in _beyond(offsets)}


def stray_twins(pairs: Pairs, n_twins: int) -> Ints:
    """The ranks of the outliers in ΔM among the best `n_twins` pairs, the worst first."""
    return _beyond(pairs.delta_m[:n_twins])
