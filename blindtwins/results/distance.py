"""The distance of a new supernova, from its twins in an opened sample."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from blindtwins.analysis.checks import global_fit
from blindtwins.analysis.pipeline import Calibrated
from blindtwins.analysis.prepare import (
    COMMON_REDSHIFT,
    PrepareError,
    frame,
    velocity_variance,
)
from blindtwins.analysis.prepared import PreparedSupernova
from blindtwins.analysis.selection import SLACK_DAYS, redshift
from blindtwins.analysis.series import TimeSeries
from blindtwins.analysis.twinness.direction import Metric, compared
from blindtwins.analysis.twinness.pairing import match
from blindtwins.astronomy.supernova import Floats, Supernova
from blindtwins.protocol.schema import Protocol
from blindtwins.results.sample import Sample
from blindtwins.results.twin_calibration import calibrate


@dataclass(frozen=True)
class Twin:
    """A supernova of the sample. ΔM and ΔE(B−V) are the new supernova's − this one's."""

    name: str
    xi: float
    delta_m: float
    delta_ebv: float


@dataclass(frozen=True)
class Distance:
    """A new supernova's twins and its distance, or the `problem` that leaves it without one.

    `mu` is its distance modulus minus that of the sample's common distance, z = 0.05. `residual`
    is `mu` minus what the protocol's cosmology gives at its redshift: the twins' mean ΔM minus
    `bias`. Positive is farther. Only `residual_err` has the supernova's own peculiar velocity.
    """

    name: str
    z_cmb: float | None = None
    mu: float | None = None
    mu_err: float | None = None
    residual: float | None = None
    residual_err: float | None = None
    problem: str | None = None
    twins: tuple[Twin, ...] = ()
    xi_cutoff: float | None = None
    bias: float | None = None
    phases: tuple[float, ...] = ()
    coverage: float | None = None
    notes: tuple[str, ...] = ()

    def to_dict(self) -> dict[str, Any]:
        """Plain JSON values, with `n_twins` added."""
        fields = {k: list(v) if isinstance(v, tuple) else v for k, v in asdict(self).items()}
        return {**fields, "n_twins": len(self.twins)}


def measure_distance(
    new: Calibrated,
    name: str,
    members: Sequence[PreparedSupernova],
    magnitudes: Floats,
    sample: Sample,
    protocol: Protocol,
    metric: Metric | None = None,
) -> Distance:
    """The distance of one of the `new` supernovae, which have raw flux.

    `magnitudes[i]` added to member i's normalised magnitude gives the true one, and `sample` has
    the members' opened pairs. With N twins j, and σ the scatter from `calibrate`,

        σ_μ² = σ² (1 + 1/N) + Σ σ²_Δv,j / N²
    """
    settings, found = protocol.dispersion, Distance(name)
    if (supernova := new.tally.supernovae.get(name)) is None:
        reasons = (
            out.reason for out in new.tally.exclusions if (out.name, out.phase) == (name, None)
        )
        return replace(found, problem=next(reasons))
    found = replace(
        found, z_cmb=(z_cmb := redshift(supernova)), notes=_notes(new, supernova, members)
    )
    if not protocol.twinness.enabled:
        return replace(found, problem="the protocol switches pairs off")
    try:
        series, own_magnitude = _usable_spectra(new.tally.series[name], protocol)
    except PrepareError as error:
        return replace(found, problem=error.message)
    coverage = float(np.isfinite(series.flux).mean())
    found = replace(found, phases=tuple(series.phase.tolist()), coverage=coverage)

    others = [i for i, member in enumerate(members) if member.name != supernova.name]
    members, magnitudes = [members[i] for i in others], np.asarray(magnitudes)[others]
    variances = dict(zip(sample.names, sample.velocity_variance(settings), strict=True))
    velocity = np.nan_to_num([variances[member.name] for member in members])
    dilation, factor = frame(supernova, protocol.prepare.omega_m)
    phase_err = np.nan_to_num(abs(supernova.t0_err or 0.0), posinf=0.0) / dilation
    standard = _standard_magnitudes(members, sample)
    calibration = (
        calibrate(series, phase_err, members, magnitudes, standard, velocity, protocol, metric)
        if members
        else None
    )
    if calibration is None:
        return replace(found, problem="the sample has no two supernovae to compare in this way")

    pairs = match(series, None, members, protocol.twinness, metric)
    if not len(pairs):
        return replace(found, problem="it cannot be fitted to any supernova of the sample")
    best_xi, pairs = pairs.xi[0], pairs.keep(pairs.xi <= calibration.xi_cutoff)
    delta_m = pairs.delta_m + own_magnitude - magnitudes[pairs.b]
    twins = tuple(
        Twin(members[b].name, float(xi), float(dm), float(de))
        for b, xi, dm, de in zip(pairs.b, pairs.xi, delta_m, pairs.delta_ebv, strict=True)
    )
    found = replace(found, twins=twins, xi_cutoff=calibration.xi_cutoff)
    if len(twins) < settings.min_twins:
        problem = (
            f"too few twins: {len(twins)} of the {settings.min_twins} needed "
            f"(its best ξ is {best_xi:.3g}, and the cutoff {calibration.xi_cutoff:.3g})"
        )
        return replace(found, problem=problem)
    if np.isnan(calibration.scatter):
        problem = (
            f"the sample is too small to give an error: {calibration.n_stand_ins} of its "
            f"supernovae have {settings.min_twins} twins, and {settings.min_supernovae} must"
        )
        return replace(found, problem=problem)

    n = len(twins)
    residual = float(delta_m.mean() - calibration.bias)
    variance = calibration.scatter**2 * (1 + 1 / n) + velocity[pairs.b].sum() / n**2
    own_velocity = np.nan_to_num(
        velocity_variance(np.array(z_cmb or np.nan), supernova.vpec_err or 0)
    )
    # The distance factor is (D_L / D_L,common)², and one more 1 + z for flux per Å.
    expected = 0.0 if z_cmb is None else 2.5 * np.log10(factor * (1 + COMMON_REDSHIFT) / dilation)
    return replace(
        found,
        mu=float(residual + expected),
        mu_err=float(np.sqrt(variance)),
        residual=residual,
        residual_err=float(np.sqrt(variance + own_velocity)),
        bias=calibration.bias,
    )


def _notes(
    new: Calibrated, supernova: Supernova, members: Sequence[PreparedSupernova]
) -> tuple[str, ...]:
    notes = []
    if any(member.name == supernova.name for member in members):
        notes.append("the sample has a supernova of this name, which is not used as a twin")
    sample_has_z = any(member.z_cmb is not None for member in members)
    if redshift(supernova) is None:
        notes.append("it has no redshift: taken as in the rest frame and in the sample's units")
    elif not sample_has_z:
        notes.append(
            "the sample has no redshifts, so the zero point is arbitrary: use only differences "
            "between new supernovae"
        )
    if supernova.name in new.photometric:
        notes.append("its spectra were matched to its photometry")
    elif supernova.name in new.dated_by_features:
        date = f"MJD {supernova.t0:.1f} ± {supernova.t0_err:.1f}"
        notes.append(f"its date of maximum is from its spectra: {date}")
    elif supernova.name in new.salt:
        notes.append("its date of maximum is from a SALT2 fit")
    return tuple(notes)


def _usable_spectra(series: TimeSeries, protocol: Protocol) -> tuple[TimeSeries, float]:
    """The spectra that the protocol's mode compares, scaled to near 1, and that scale in mag."""
    grid = protocol.prepare
    share = protocol.dispersion.distance_min_coverage
    series = series.keep(np.isfinite(series.flux).mean(axis=1) >= share)
    if not len(series.phase):
        raise PrepareError(
            f"no spectrum covers {share:.0%} of {grid.wave_min:g}–{grid.wave_max:g} Å "
            "in the rest frame"
        )
    series = series.keep(np.nansum(series.flux, axis=1) > 0)
    if not len(series.phase):
        raise PrepareError("no spectrum has positive flux")
    if protocol.twinness.mode == "near-max":
        window = protocol.selection.near_max_window
        timely, when = np.abs(series.phase) <= window + SLACK_DAYS, f"within {window:g} days of"
    else:
        latest = protocol.selection.phase_max
        timely, when = series.phase <= latest + SLACK_DAYS, f"before {latest:g} days after"
    if not timely.any():
        nearest = series.phase[np.abs(series.phase).argmin()]
        raise PrepareError(f"no usable spectrum {when} maximum: the nearest is at {nearest:+.1f}")
    series = compared(series.keep(timely), protocol.twinness.mode)
    scale = np.nanmean(series.flux)
    scaled = replace(series, flux=series.flux / scale, variance=series.variance / scale**2)
    return scaled, float(-2.5 * np.log10(scale))


def _standard_magnitudes(members: Sequence[PreparedSupernova], sample: Sample) -> Floats:
    """Each member's magnitude in the global fit to the sample's pairs; NaN if it has no pair."""
    pairs, n = sample.pairs, len(sample.names)
    paired = np.bincount(np.append(pairs.a, pairs.b), minlength=n) > 0
    fitted = np.where(paired, global_fit(pairs, pairs.delta_m, n), np.nan)
    by_name = dict(zip(sample.names, fitted, strict=True))
    return np.array([by_name.get(member.name, np.nan) for member in members])
