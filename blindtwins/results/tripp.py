"""The twins method beside SALT2 standardisation, on the same supernovae and the same ranks."""

from dataclasses import replace
from typing import Any

import numpy as np

from blindtwins.analysis.unavailable import Unavailable, finite_or
from blindtwins.astronomy.supernova import Floats
from blindtwins.protocol.dispersion import Dispersion
from blindtwins.results.bins import describe_bins
from blindtwins.results.error_budget import estimate
from blindtwins.results.ranks import bin_edges, binned_rms
from blindtwins.results.sample import Sample
from blindtwins.results.scatter import measure_scatter

_FITTED = 3  # M, α and β


def compare_salt2(sample: Sample, settings: Dispersion) -> dict[str, Any]:
    """Tripp magnitudes from both SALT2 fits, and the twins' ΔM with x1 and c taken out."""
    broadband = sample.keep(np.isfinite(sample.salt2.sum(axis=1)))
    spectral = sample.keep(np.isfinite(sample.salt2_spectral.sum(axis=1)))
    return {
        "tripp": _too_few(broadband, settings) or _tripp(broadband, broadband.salt2, settings),
        "spectral": _too_few(spectral, settings)
        or _tripp(spectral, spectral.salt2_spectral, settings),
        "twins_corrected": _too_few(broadband, settings) or _corrected_twins(broadband, settings),
    }


def _too_few(fitted: Sample, settings: Dispersion) -> Unavailable | None:
    if not fitted.names:
        return Unavailable("there are no SALT2 fits")
    if len(fitted.names) < settings.min_supernovae:
        return Unavailable(f"fewer than {settings.min_supernovae} supernovae have a SALT2 fit")
    return None


def _standardise(values: Floats, x1_c: Floats) -> tuple[Floats, dict[str, Any]]:
    """The residuals m + α x1 − β c, and the α and β that make their RMS least."""
    slopes, _, rank, _ = np.linalg.lstsq(x1_c, values, rcond=1e-8)
    alpha, beta = (-slopes[0], slopes[1]) if rank == 2 else (np.nan, np.nan)
    reason = "x1 and c do not vary independently"
    named = {"alpha": finite_or(alpha, reason), "beta": finite_or(beta, reason)}
    return values - x1_c @ slopes, named


def _tripp(sample: Sample, fits: Floats, settings: Dispersion) -> dict[str, Any]:
    centred = fits - fits.mean(axis=0)
    residuals, slopes = _standardise(centred[:, 0], centred[:, 1:])
    freedom = len(residuals) - _FITTED
    rms = float(np.sqrt(residuals @ residuals / freedom))
    velocity = sample.velocity_variance(settings).mean()
    return {
        **slopes,
        **estimate(rms, rms / np.sqrt(2 * freedom), velocity),
        **_against_twinness(
            sample, residuals[sample.pairs.a] - residuals[sample.pairs.b], settings
        ),
    }


def _corrected_twins(sample: Sample, settings: Dispersion) -> dict[str, Any]:
    pairs, x1_c = sample.pairs, sample.salt2[:, 1:]
    residuals, slopes = _standardise(pairs.delta_m, x1_c[pairs.a] - x1_c[pairs.b])
    return {**slopes, **_against_twinness(sample, residuals, settings)}


def _against_twinness(sample: Sample, delta_m: Floats, settings: Dispersion) -> dict[str, Any]:
    """The bins of other magnitude differences, and the twins' own RMS for the same pairs."""
    pairs = sample.pairs
    twins = binned_rms(pairs.delta_m, bin_edges(len(pairs), settings.bins))
    scatter = measure_scatter(replace(pairs, delta_m=delta_m), settings)
    return {
        "n_supernovae": len(sample.names),
        "n_pairs": len(pairs),
        "twins_rms_best": finite_or(twins[0], "there are no pairs"),
        "twins_rms_all": finite_or(twins[-1], "there are no pairs"),
        **describe_bins(sample, scatter, settings),
    }
