"""Dispersion against twinness: the bins, all pairs together, and the trend."""

from typing import Any

import numpy as np

from blindtwins.analysis.unavailable import Unavailable, finite_or
from blindtwins.astronomy.supernova import Floats
from blindtwins.protocol.dispersion import Dispersion
from blindtwins.results.error_budget import estimate
from blindtwins.results.ranks import bin_edges, bin_means
from blindtwins.results.sample import Sample
from blindtwins.results.scatter import Scatter
from blindtwins.results.trend import fit_trend, follow_points

EMPTY_BIN = "the bin has no pairs"


def describe_bins(sample: Sample, scatter: Scatter, settings: Dispersion) -> dict[str, Any]:
    """The RMS of all pairs and of each bin, the bins' covariance, and the fits to them."""
    pairs, bins = sample.pairs, settings.bins
    edges = bin_edges(len(pairs), bins)
    each = sample.velocity_variance(settings)
    velocity = (each[pairs.a] + each[pairs.b]) / 2
    bin_velocity = bin_means(velocity, edges)
    centres = 100 * (np.arange(bins) + 0.5) / bins

    def row(k: int) -> dict[str, Any]:
        ranks = slice(edges[k], edges[k + 1])
        xi = pairs.xi[ranks]
        rms = finite_or(scatter.values[k], EMPTY_BIN)
        return {
            "percentile": centres[k],
            "percentile_min": 100 * k / bins,
            "percentile_max": 100 * (k + 1) / bins,
            "xi_min": xi[0] if len(xi) else Unavailable(EMPTY_BIN),
            "xi_max": xi[-1] if len(xi) else Unavailable(EMPTY_BIN),
            "n_pairs": len(xi),
            "n_supernovae": len(np.union1d(pairs.a[ranks], pairs.b[ranks])),
            **estimate(rms, scatter.error(k), bin_velocity[k]),
        }

    rms_all = finite_or(scatter.values[bins], "there are no pairs")
    mean_velocity = velocity.mean() if len(pairs) else np.nan
    mocks = _describe_mocks(scatter, len(pairs), settings)
    return {
        **estimate(rms_all, scatter.error(bins), mean_velocity, "rms_all"),
        "bins": [row(k) for k in range(bins)],
        **_describe_trend(centres, scatter.values[:bins], mocks, settings),
        "mocks": mocks,
    }


def _describe_trend(
    centres: Floats, rms: Floats, mocks: dict[str, Any] | Unavailable, settings: Dispersion
) -> dict[str, Any]:
    """The protocol's fits. χ² and ΔBIC are always the correlated fits': BIC needs the least χ²."""
    if isinstance(mocks, Unavailable):
        fits = fit_trend(centres, rms, mocks)
    else:
        fits = fit_trend(centres, rms, mocks["covariance"])
        if settings.trend_fit == "independent" and not isinstance(fits["constant"], Unavailable):
            fractional = mocks["covariance"] / np.outer(mocks["mean"], mocks["mean"])
            fits |= follow_points(centres, rms, fractional)
    return {"trend_fit": settings.trend_fit, **fits}


def _describe_mocks(
    scatter: Scatter, n_pairs: int, settings: Dispersion
) -> dict[str, Any] | Unavailable:
    if n_pairs < settings.bins:
        return Unavailable(f"there are fewer pairs ({n_pairs}) than bins ({settings.bins})")
    if isinstance(scatter.mocks, Unavailable):
        return scatter.mocks
    draws = scatter.mocks[:, : settings.bins]
    return {
        "recipe": settings.covariance,
        "n_mocks": len(draws),
        "mean": draws.mean(axis=0),
        "covariance": np.atleast_2d(np.cov(draws, rowvar=False)),
    }
