"""The correction for selection, learnt from a simulation (after Kessler & Scolnic 2017).

A survey finds the brighter supernovae near its limit, and noise in c flattens β. So in a simulation
of it, the residual from the true distance has a mean that depends on z, x1, c and the host. That
mean is the bias, and the scatter about it is the error. Neither needs a real supernova's
brightness.
"""

from typing import Any

import numpy as np

from blindtwins.astronomy.supernova import Floats
from blindtwins.cosmology.diagram import Fits, Texts, step

FEWEST = 50
# The prior width of each term, in mag for the bias. It matters only where nothing was simulated.
_WIDTH = 0.1
_TYPICAL_SCATTER, _LEAST_SCATTER = 0.1, 0.04
_OUTLIER_SIGMA = 5.0
_IN_A_BIN, _MOST_BINS = 25, 8
COMPARED = ("z", "x1", "c")


def _terms(fits: Fits, simulated: Fits) -> Floats:
    """(supernovae, 15). Beyond what was simulated, each keeps its value at the edge."""
    known = {key: vars(simulated)[key] for key in COMPARED}
    z, x1, c = (vars(fits)[key].clip(seen.min(), seen.max()) for key, seen in known.items())
    u, c = 2 * (z - simulated.z.min()) / (np.ptp(simulated.z) or 1) - 1, c / 0.1
    red, host = np.maximum(c, 0), step(fits.host_logmass) * step(simulated.host_logmass).any()
    scatter = [np.ones(len(z)), u, u**2, c, red, host, host * red]
    return np.column_stack([*scatter, u**3, c * u, c * u**2, red * u, x1, x1 * u, x1 * u**2, x1**2])


def _ridge(terms: Floats, values: Floats, weight: Floats, width: float) -> Floats:
    prior = np.diag([1e-9, *[width**-2] * (terms.shape[1] - 1)])
    return np.linalg.solve(terms.T * weight @ terms + prior, terms.T @ (weight * values)).astype(
        float
    )


def correction(data: Fits, simulated: Fits, lensing: float = 0.0) -> tuple[Floats, Floats]:
    """The bias and the variance of each supernova of one survey. Its residuals are not read.

    Brighter supernovae have smaller errors, so weighting has a bias of its own. The simulation is
    therefore weighted as the data will be, `lensing` included.
    """
    terms, wanted = _terms(simulated, simulated), _terms(data, simulated)
    # The variance is the fit's, plus a share of that, plus the first terms of the bias.
    spread, asked = (
        np.column_stack([each[:, :7], fits.variance / 0.02])
        for each, fits in ((terms, simulated), (wanted, data))
    )
    expected, used = simulated.variance + _TYPICAL_SCATTER**2, np.ones(len(terms), bool)
    for _ in range(3):
        bias = _ridge(
            terms, simulated.residual, used / (expected + (lensing * simulated.z) ** 2), _WIDTH
        )
        squares = (simulated.residual - terms @ bias) ** 2
        used = squares < _OUTLIER_SIGMA**2 * expected
        excess = _ridge(spread, squares - simulated.variance, used / expected**2 / 2, _WIDTH**2)
        expected = _at_least(simulated.variance, spread @ excess)
    return wanted @ bias, _at_least(data.variance, asked @ excess)


def _at_least(variance: Floats, excess: Floats) -> Floats:
    return np.maximum(variance + excess, variance / 4 + _LEAST_SCATTER**2)


def compare(data: Fits, pools: Texts, simulated: Fits, theirs: Texts) -> dict[str, Any]:
    """For z, x1 and c: χ² per degree of freedom of the data against the simulation, and histograms.

    Each pool is compared with its own simulation, in bins that hold equal shares of that.
    """
    found = {}
    for key in COMPARED:
        values = vars(data)[key]
        edges = np.histogram_bin_edges(values, 24)
        chi2, freedom, expected = 0.0, 0, np.zeros(len(edges) - 1)
        for pool in np.unique(pools):
            own, other = values[pools == pool], vars(simulated)[key][theirs == pool]
            bins = int(np.clip(len(own) // _IN_A_BIN, 1, _MOST_BINS))
            cuts = np.unique(np.quantile(other, np.arange(1, bins) / bins))
            seen, share = (np.bincount(cuts.searchsorted(v), None, bins) for v in (own, other))
            seen, mean = seen[share > 0], len(own) * share[share > 0] / len(other)
            chi2 += np.sum((seen - mean) ** 2 / mean) / (1 + len(own) / len(other))
            freedom += len(mean) - 1
            expected += np.histogram(other, edges)[0] * len(own) / len(other)
        histograms = {"edges": edges, "data": np.histogram(values, edges)[0], "simulated": expected}
        found[key] = {"chi2": float(chi2 / freedom) if freedom else None, **histograms}
    return found
