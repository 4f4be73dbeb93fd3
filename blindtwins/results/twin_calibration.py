"""The ξ cutoff, bias and scatter for a new supernova, measured on stand-ins from the sample.

ξ has no fixed scale: noise pulls it toward 1, missing wavelengths hide some differences, and a new
supernova is compared in one direction where a pair averages two. So the sample's own cutoff and
scatter do not hold for it. A stand-in is a supernova of the sample, given the new one's coverage,
noise and phase error, and then matched with the others.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from blindtwins.analysis.prepared import PreparedSupernova
from blindtwins.analysis.series import TimeSeries
from blindtwins.analysis.twinness.direction import Metric, Observed, Predictor, compare
from blindtwins.astronomy.supernova import Floats
from blindtwins.protocol.schema import Protocol
from blindtwins.results.ranks import divide

# Wider than a spectral feature, in ln λ.
_CONTINUUM_WIDTH = 0.05


@dataclass(frozen=True)
class Calibration:
    """What stand-ins say of the new supernova: its ξ cutoff, and the bias and scatter of its φ.

    `scatter` is for one supernova, without peculiar velocity; NaN if too few stand-ins have twins.
    """

    xi_cutoff: float
    bias: float
    scatter: float
    n_stand_ins: int


def degrade(series: TimeSeries, like: TimeSeries, rng: np.random.Generator) -> TimeSeries:
    """The spectra nearest in phase to those of `like`, with its coverage and at least its noise."""
    # A spectrum may serve twice, so that the added noise averages down as it does in `like`.
    epochs = np.abs(like.phase[:, None] - series.phase).argmin(axis=1)
    flux, variance = series.flux[epochs], series.variance[epochs]
    wanted = like.variance * (_continuum(series)[epochs] / _continuum(like)) ** 2
    # NaN in either spectrum carries through, and marks the bin as missing.
    added = np.maximum(wanted - variance, 0)
    noise = np.sqrt(added) * rng.standard_normal(flux.shape)
    return TimeSeries(series.wave, series.phase[epochs], flux + noise, variance + added)


def _continuum(series: TimeSeries) -> Floats:
    """The flux smoothed over wavelength, and never below its own error: (epochs, bins)."""
    ln_wave = np.log(series.wave)
    kernel = np.exp(-(((ln_wave[:, None] - ln_wave) / _CONTINUUM_WIDTH) ** 2) / 2)
    total = np.isfinite(series.flux) @ kernel
    error = np.sqrt(np.nan_to_num(series.variance) @ kernel**2)
    smooth = np.maximum(np.nan_to_num(series.flux) @ kernel, error)
    return np.where(np.isfinite(series.flux), divide(smooth, total), np.nan)


def calibrate(
    new: TimeSeries,
    phase_err: float,
    members: Sequence[PreparedSupernova],
    magnitudes: Floats,
    standard: Floats,
    velocity: Floats,
    protocol: Protocol,
    metric: Metric | None = None,
) -> Calibration | None:
    """Measure stand-ins for `new` against the sample; None if no two can be compared.

    For each member, `magnitudes` turns its normalised magnitude into the true one, `standard` is
    its magnitude in the global fit to the sample's own pairs, and `velocity` its variance from
    peculiar velocity. `phase_err` is the error on the new supernova's phases, in days.
    """
    settings = protocol.dispersion
    rng = np.random.default_rng(settings.seed)
    chosen = np.sort(rng.permutation(len(members))[: settings.distance_stand_ins])
    degraded = [degrade(members[i].series, new, rng) for i in chosen]
    jitter = np.sqrt(max(phase_err**2 - settings.sample_phase_err_days**2, 0))
    degraded = [replace(each, phase=each.phase + rng.normal(0, jitter)) for each in degraded]
    predictors = [Predictor.of(member.series, member.fit) for member in members]
    fits = compare(
        Observed.of(degraded, protocol.twinness.mode), predictors, protocol.twinness, metric=metric
    )
    xi, delta_m, fit_err = fits[..., 0], fits[..., 1], fits[..., 3]
    delta_m = delta_m + magnitudes[chosen, None] - magnitudes

    paired = np.isfinite(delta_m) & (chosen[:, None] != np.arange(len(members)))
    if not paired.any():
        return None
    cutoff = np.percentile(xi[paired], settings.twin_percentile, method="inverted_cdf")
    twin = paired & (xi <= cutoff)
    # The error floor weighs bins by the observed flux, so one direction alone comes out faint.
    shifts = (delta_m - (standard[chosen, None] - standard))[twin]
    bias = np.nan_to_num(divide(np.nansum(shifts), np.isfinite(shifts).sum()))

    used = twin.sum(axis=1) >= settings.min_twins
    scatter = np.nan
    if used.sum() >= settings.min_supernovae:
        twin, n = twin[used], twin[used].sum(axis=1)
        phi = np.where(twin, delta_m[used], 0).sum(axis=1) / n - bias
        from_velocities = velocity[chosen[used]] + twin @ velocity / n**2
        variance = np.mean(phi**2 - from_velocities) / np.mean(1 + 1 / n)
        floor = np.mean(fit_err[used][twin] ** 2) + settings.calibration_mag**2 / 2
        scatter = np.sqrt(max(variance, floor))
    return Calibration(float(cutoff), float(bias), float(scatter), int(used.sum()))
