"""The RMS statistics of one set of ΔM, with the errors that mocks give them."""

from dataclasses import dataclass, replace

import numpy as np

from blindtwins.analysis.checks import global_fit
from blindtwins.analysis.pairs import Pairs
from blindtwins.analysis.unavailable import Number, Unavailable, finite_or
from blindtwins.astronomy.supernova import Floats, Ints
from blindtwins.protocol.dispersion import Dispersion
from blindtwins.results.mocks import draw_mocks
from blindtwins.results.ranks import Cutoffs, bin_edges, binned_rms, divide, weighted_rms

# Far below any measurement, and far above rounding.
_NO_SCATTER_MAG = 1e-9


@dataclass(frozen=True, eq=False)
class Scatter:
    """RMS values (statistics,) in the data and (mocks, statistics) in mocks; NaN where undefined.

    The statistics are the bins, then all pairs, then RMS_nw at each cutoff. Resampled mocks have
    no twin effect, so they give `relative` errors: each is scaled to the measured value.
    """

    values: Floats
    mocks: Floats | Unavailable
    relative: bool

    def error(self, index: int) -> Number:
        """The 1σ error of one statistic."""
        if isinstance(self.mocks, Unavailable):
            return self.mocks
        draws = self.mocks[:, index]
        draws = draws[np.isfinite(draws)]
        if 2 * len(draws) < len(self.mocks):
            return Unavailable("most mocks have no such value")
        spread = draws.std(ddof=1)
        if self.relative:
            spread = divide(spread * self.values[index], np.sqrt(np.mean(draws**2)))
        return finite_or(spread, "the mocks have no scatter here")


def measure_scatter(pairs: Pairs, settings: Dispersion, cutoffs: Cutoffs | None = None) -> Scatter:
    """The statistics of pairs that are in order of ξ. Without cutoffs there is no RMS_nw."""
    edges = bin_edges(len(pairs), settings.bins)

    def statistics(rows: Ints | slice, delta_m: Floats) -> Floats:
        rms = binned_rms(delta_m, edges)
        if cutoffs is None:
            return rms
        phi, twins = cutoffs.phi(pairs.a[rows], pairs.b[rows], delta_m)
        return np.append(rms, weighted_rms(phi, twins, settings.min_twins))

    # Only a supernova with a pair has a magnitude for the mocks to draw.
    paired = np.bincount(np.append(pairs.a, pairs.b)) > 0
    index = np.cumsum(paired) - 1
    compact = replace(pairs, a=index[pairs.a], b=index[pairs.b])
    mocks: Floats | Unavailable
    if paired.sum() < settings.min_supernovae:
        mocks = Unavailable(f"errors need {settings.min_supernovae} supernovae with pairs")
    elif np.abs(pairs.delta_m).max() < _NO_SCATTER_MAG:
        mocks = Unavailable("all magnitudes are the same")
    else:
        magnitudes = global_fit(compact, compact.delta_m, int(paired.sum()))
        mocks = np.array([statistics(*mock) for mock in draw_mocks(compact, magnitudes, settings)])
    values = statistics(slice(None), pairs.delta_m)
    return Scatter(values, mocks, relative=settings.covariance == "resample")
