"""The distance of a new supernova, from its twins in an opened sample."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from blindtwins.analysis.adjust import adjusted
from blindtwins.analysis.checks import global_fit
from blindtwins.analysis.light_curves.fit import fit_light_curve
from blindtwins.analysis.light_curves.matching import match_spectra
from blindtwins.analysis.maxima import why_no_model
from blindtwins.analysis.per_supernova import try_dating, try_salt2
from blindtwins.analysis.pipeline import salt_model
from blindtwins.analysis.prepare import (
    COMMON_REDSHIFT,
    PrepareError,
    frame,
    prepare,
    velocity_variance,
)
from blindtwins.analysis.prepared import PreparedSupernova
from blindtwins.analysis.selection import SLACK_DAYS, redshift
from blindtwins.analysis.series import TimeSeries
from blindtwins.analysis.twinness.direction import Metric, compared
from blindtwins.analysis.twinness.pairing import match
from blindtwins.protocol.schema import Protocol
from blindtwins.results.sample import Sample
from blindtwins.results.twin_calibration import calibrate
from blindtwins.supernova import Floats, Supernova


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
    supernova: Supernova,
    members: Sequence[PreparedSupernova],
    magnitudes: Floats,
    sample: Sample,
    protocol: Protocol,
    metric: Metric | None = None,
) -> Distance:
    """The distance of a supernova with raw flux. The sample's cuts do not apply to it.

    `magnitudes[i]` added to member i's normalised magnitude gives the true one, and `sample` has
    the members' opened pairs. With N twins j, and σ the scatter from `calibrate`,

        σ_μ² = σ² (1 + 1/N) + Σ σ²_Δv,j / N²
    """
    settings, supernova = protocol.dispersion, adjusted(supernova, protocol)
    z_cmb = _finite_redshift(supernova)
    found = Distance(supernova.name, z_cmb, notes=_notes(supernova, members))
    if not protocol.twinness.enabled:
        return replace(found, problem="the protocol switches pairs off")
    try:
        supernova, series, notes = _prepared(supernova, protocol)
        found = replace(found, notes=(*found.notes, *notes))
        series, own_magnitude = _usable_spectra(series, protocol)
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


def _finite_redshift(supernova: Supernova) -> float | None:
    z = redshift(supernova)
    return float(z) if z is not None and np.isfinite(z) else None


def _notes(supernova: Supernova, members: Sequence[PreparedSupernova]) -> tuple[str, ...]:
    notes = []
    if any(member.name == supernova.name for member in members):
        notes.append("the sample has a supernova of this name, which is not used as a twin")
    sample_has_z = any(member.z_cmb is not None for member in members)
    if _finite_redshift(supernova) is None:
        notes.append("it has no redshift: taken as in the rest frame and in the sample's units")
    elif not sample_has_z:
        notes.append(
            "the sample has no redshifts, so the zero point is arbitrary: use only differences "
            "between new supernovae"
        )
    return tuple(notes)


def _prepared(supernova: Supernova, protocol: Protocol) -> tuple[Supernova, TimeSeries, list[str]]:
    """The supernova with its date of maximum, its calibrated spectra, and notes on both."""
    if not (points := supernova.photometry):
        supernova, notes = _dated(supernova, protocol) if supernova.t0 is None else (supernova, [])
        return supernova, prepare(supernova, protocol.prepare), notes
    if (model := salt_model(protocol)) is None:
        raise PrepareError(f"its light curve has no fit, since {why_no_model(protocol)}")
    omega_m, law = protocol.prepare.omega_m, protocol.prepare.mw_dust_law
    fit = fit_light_curve(supernova, points, protocol.light_curves, omega_m, model, law)
    matched = match_spectra(supernova, points, fit, protocol.prepare, model)
    series = matched.series.keep(matched.correction <= protocol.light_curves.correction_max)
    dated = replace(supernova, t0=fit.salt.t0, t0_err=fit.salt.t0_err)
    return dated, series, ["its spectra were matched to its photometry"]


def _dated(supernova: Supernova, protocol: Protocol) -> tuple[Supernova, list[str]]:
    model, dating = salt_model(protocol), protocol.dating
    fit = try_salt2(supernova, protocol.prepare, model) if model else None
    if fit is None:
        date = try_dating(supernova, protocol.prepare, dating.learnt) if dating.learnt else None
        if date and date[1] <= dating.error_max * (1 + (supernova.z_helio or 0.0)):
            note = f"its date of maximum is from its spectra: MJD {date[0]:.1f} ± {date[1]:.1f}"
            return replace(supernova, t0=date[0], t0_err=date[1]), [note]
        raise PrepareError(
            "it has no date of maximum: give t0, or at least three nights for SALT2 to fit"
            if model
            else "it has no date of maximum, and SALT2 is off or not installed: give t0"
        )
    note = "its date of maximum is from a SALT2 fit"
    return replace(supernova, t0=fit.t0, t0_err=fit.t0_err), [note]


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
