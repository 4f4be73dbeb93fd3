"""From supernovae to pairs: `select` the sample, then `pair` it."""

from collections import defaultdict
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, replace

import numpy as np

from blindtwins.analysis import per_supernova, salt2
from blindtwins.analysis.adjust import adjusted
from blindtwins.analysis.gp import GPFit, Template, load_template
from blindtwins.analysis.gp.result import NoFit
from blindtwins.analysis.leave_one_out import LeaveOneOutResult, leave_one_out
from blindtwins.analysis.light_curves.fit import LightCurveFit
from blindtwins.analysis.light_curves.stages import fit_light_curves, match_to_light_curves
from blindtwins.analysis.light_curves.tabled import table_fits, take_table_fits
from blindtwins.analysis.maxima import find_maxima, fit_synthetic_photometry, observed, why_no_model
from blindtwins.analysis.pairs import Pairs
from blindtwins.analysis.prepare import bin_centres, velocity_variance
from blindtwins.analysis.prepared import PreparedSupernova
from blindtwins.analysis.selection import (
    Cadence,
    Exclusion,
    Selected,
    Tally,
    cut_columns,
    cut_named,
    cut_redshift,
    cut_sampling,
    cut_shape,
    far_from_phase,
    redshift,
)
from blindtwins.analysis.sncosmo_models import MODELS
from blindtwins.analysis.twinness.direction import Metric
from blindtwins.analysis.twinness.pairing import compare_all, join_directions
from blindtwins.analysis.workers import SERIAL, Workers
from blindtwins.astronomy.supernova import Floats, Supernova
from blindtwins.errors import InputError
from blindtwins.protocol.schema import Protocol
from blindtwins.wording.phrases import were


@dataclass(frozen=True, eq=False, repr=False)
class Calibrated:
    """Supernovae that have a date of maximum, and spectra in the common frame: `tally.series`.

    `salt` has the SALT fits that dated them, and `photometric` those of them that are to
    photometry. `corrections` is as in `Selected`.
    """

    tally: Tally
    salt: dict[str, salt2.Salt2Fit | None]
    photometric: dict[str, LightCurveFit]
    dated_by_features: list[str]
    corrections: dict[str, Floats]


def calibrate(
    supernovae: Sequence[Supernova], protocol: Protocol, workers: Workers = SERIAL
) -> Calibrated:
    """The first steps of `select`: all that a supernova needs to be compared with others."""
    ordered = sorted(supernovae, key=lambda sn: sn.name)
    tally = Tally({sn.name: adjusted(sn, protocol) for sn in ordered})
    model = salt_model(protocol, tally.has_flux)
    if len(tally.supernovae) < len(supernovae):
        raise InputError("two supernovae have the same name", "give each a name of its own")
    cut_named(tally, protocol.selection)
    cut_columns(tally, protocol.selection)
    cut_redshift(tally, protocol.selection)
    photometric = fit_light_curves(tally, model, why_no_model(protocol), protocol, workers)
    tabled = take_table_fits(tally, photometric, protocol)
    if not (protocol.selection.require_spectra or protocol.twinness.enabled):
        tally.spared = {*photometric, *tabled}
    salt, by_features = find_maxima(tally, model, protocol, workers)
    salt |= {name: fit.salt for name, fit in photometric.items()} | tabled
    _prepare(tally, protocol, workers)
    corrections = match_to_light_curves(tally, photometric, model, protocol, workers)
    return Calibrated(tally, salt, photometric, by_features, corrections)


def select(
    supernovae: Sequence[Supernova] | Calibrated,
    protocol: Protocol,
    workers: Workers = SERIAL,
    *,
    learnt: bytes | None = None,
    before_fits: Callable[[int], None] | None = None,
    every_gp: bool = True,
) -> Selected:
    """Prepare and fit the supernovae, and apply the cuts in order.

    `learnt` is what the interpolator has learnt from training supernovae, if it uses that.
    `before_fits` is told the most supernovae that can still pass, and may refuse to go on.
    Without `every_gp`, a supernova that can pass with no spectra gets no Gaussian process.
    """
    shared = (protocol.gp, bin_centres(protocol.prepare), learnt)
    [template] = workers.map("template", load_template, [shared], cache=True)
    if not isinstance(start := supernovae, Calibrated):
        start = calibrate(start, protocol, workers)
    tally, light_curves = start.tally, dict(start.salt)
    model = salt_model(protocol, tally.has_flux)
    # Before the cuts on sampling, so that a change to those need not wait for sncosmo to load.
    unfitted = [sn for name, sn in tally.supernovae.items() if name not in light_curves]
    light_curves |= fit_synthetic_photometry(unfitted, model, protocol, workers)
    cadence = cut_sampling(tally, protocol.selection)
    window = protocol.selection.near_max_window
    needed = protocol.twinness.mode == "near-max" or not protocol.twinness.enabled
    if before_fits:
        before_fits(
            sum(not (needed and far_from_phase(s, 0, window)) for s in tally.series.values())
        )
    fits, verdicts = _interpolate(tally, template, cadence, protocol, workers, every_gp)
    # Fitted before the last cut, so that a change of mode or window finds every fit in the cache.
    unfitted = [sn for name, sn in tally.supernovae.items() if not light_curves[name]]
    light_curves |= table_fits(unfitted, protocol.prepare.omega_m)
    members = _members(tally, fits, light_curves, model, protocol, workers)

    reasons = {
        name: far_from_phase(series, 0, window)
        for name, series in tally.series.items()
        if name not in tally.spared
    }
    otherwise = ", or photometry" if tally.spared else ""
    requirement = f"A spectrum within {window:g} days of maximum{otherwise}"
    tally.cut("near_max", requirement, reasons if needed else None)
    cut_shape(tally, members, protocol.selection)
    members = [member for member in members if member.name in tally.supernovae]
    members = _redate(members, set(start.dated_by_features), template, protocol, workers)
    return Selected(
        cuts=tally.rows(),
        exclusions=tuple(tally.exclusions),
        members=tuple(members),
        template_hash=template.hash,
        salt2_hash=model,
        notes=_notes(tally, members, model, protocol),
        verdicts=verdicts,
        light_curves=start.photometric,
        corrections=start.corrections,
    )


def pair(
    members: Sequence[PreparedSupernova],
    protocol: Protocol,
    workers: Workers = SERIAL,
    metric: Metric | None = None,
) -> tuple[Pairs, dict[str, int]]:
    """Every pair fitted in both directions, best twins first; and how many were dropped, why."""
    paired = members if protocol.twinness.enabled else []
    return join_directions(compare_all(paired, protocol.twinness, workers, metric=metric))


def salt_model(protocol: Protocol, has_flux: bool) -> str | None:
    """The hash of the protocol's SALT model; None if it is off, absent, or has nothing to fit."""
    return salt2.model_hash(protocol.salt2.model) if protocol.salt2.enabled and has_flux else None


def _prepare(tally: Tally, protocol: Protocol, workers: Workers) -> None:
    calibrated = {
        n: sn for n, sn in tally.supernovae.items() if not sn.photometry and n not in tally.series
    }
    tasks = [(observed(supernova), protocol.prepare) for supernova in calibrated.values()]
    results = workers.map("prepare", per_supernova.try_prepare, tasks, cache=True)
    failures = {}
    for name, result in zip(calibrated, results, strict=True):
        if isinstance(result, str):
            failures[name] = result
        else:
            tally.series[name] = result
    tally.cut("prepare", "Brought to the common frame", failures)


def _interpolate(
    tally: Tally,
    template: Template,
    cadence: Cadence,
    protocol: Protocol,
    workers: Workers,
    every_gp: bool,
) -> tuple[dict[str, GPFit], dict[str, LeaveOneOutResult]]:
    """Fit the Gaussian processes, and apply leave-one-out if the protocol asks for it."""
    window = protocol.selection.near_max_window
    wanted = [
        n
        for n, s in tally.series.items()
        if n not in tally.spared or (every_gp and not far_from_phase(s, 0, window))
    ]
    tasks = [(tally.series[name], protocol.gp, template) for name in wanted]
    results = workers.map("GP", per_supernova.try_fit, tasks, cache=True)
    found = dict(zip(wanted, results, strict=True))
    fits = {name: fit for name, fit in found.items() if not isinstance(fit, str)}
    failures = {name: reason for name, reason in found.items() if isinstance(reason, str)}
    tally.cut_for_spectra("gp", "Gaussian process fitted", failures)

    applied = protocol.selection.leave_one_out
    sample = {name: (tally.series[name], fit) for name, fit in fits.items() if applied}
    verdicts = leave_one_out(
        sample, protocol.gp, protocol.leave_one_out, template, cadence, workers
    )
    for name, verdict in verdicts.items():
        tally.series[name], fits[name] = verdict.series, verdict.fit
        tally.exclusions += [
            Exclusion(name, "leave_one_out", reason, float(phase))
            for phase, reason in verdict.dropped
        ]
    rejections = {name: verdict.rejection for name, verdict in verdicts.items()}
    tally.cut_for_spectra("leave_one_out", "Passes leave-one-out", rejections if applied else None)
    return {name: fit for name, fit in fits.items() if not rejections.get(name)}, verdicts


def _members(
    tally: Tally,
    fits: dict[str, GPFit],
    light_curves: dict[str, salt2.Salt2Fit | None],
    model: str | None,
    protocol: Protocol,
    workers: Workers,
) -> list[PreparedSupernova]:
    """The supernovae still in, with their SALT2 fits."""
    starts = {name: fit for name in tally.series if (fit := light_curves[name]) is not None}
    spectral = _fit_whole_spectra(tally, starts, model, protocol, workers)
    offsets = _offsets(tally, starts, protocol, workers)
    no_fit = NoFit(np.empty(0), {}, protocol.prepare.bins)

    def member(name: str, supernova: Supernova) -> PreparedSupernova:
        fit, z = light_curves[name], redshift(supernova)
        velocity = velocity_variance(np.array(z, dtype=float), supernova.vpec_err or 0.0)
        return PreparedSupernova(
            name=name,
            subset=supernova.subset,
            z_cmb=z,
            t0=supernova.t0,
            x1=fit.x1 if supernova.x1 is None and fit else supernova.x1,
            c=fit.c if supernova.c is None and fit else supernova.c,
            series=tally.series[name],
            fit=fits.get(name, no_fit),
            salt2=fit,
            salt2_spectral=spectral.get(name),
            z_helio=supernova.z_helio,
            host_logmass=supernova.host_logmass,
            columns={key: supernova.columns.get(key, "") for key in tally.columns},
            velocity_err=float(np.sqrt(np.nan_to_num(velocity))),
            t0_err=supernova.t0_err,
            offsets=offsets.get(name, {}),
            survey=supernova.survey,
            mwebv=supernova.mwebv,
        )

    return [member(name, supernova) for name, supernova in tally.supernovae.items()]


def _fit_whole_spectra(
    tally: Tally,
    starts: dict[str, salt2.Salt2Fit],
    model: str | None,
    protocol: Protocol,
    workers: Workers,
) -> dict[str, salt2.Salt2Fit | None]:
    if not (names := [name for name in starts if model and name not in tally.spared]):
        return {}
    task = model, bin_centres(protocol.prepare)
    [tables] = workers.map("SALT2 tables", salt2.spectral_tables, [task], cache=True)
    tasks = [(tally.series[name], starts[name], *tables) for name in names]
    fits = workers.map("SALT2 on spectra", per_supernova.try_salt2_spectra, tasks, cache=True)
    return dict(zip(names, fits, strict=True))


def _offsets(
    tally: Tally, fits: dict[str, salt2.Salt2Fit], protocol: Protocol, workers: Workers
) -> dict[str, dict[str, tuple[float, float]]]:
    """What the spectra's features say of brightness, if the `spectral` method will ask."""
    if not (learnt := protocol.methods.get("spectral", {}).get("learnt")):
        return {}
    silent = {name: {learnt: (0.0, 0.0)} for name in fits if not len(tally.series[name].phase)}
    fits = {name: fit for name, fit in fits.items() if name not in silent}
    tasks = [
        (tally.series[name], fit.x1, fit.c, tally.supernovae[name].z_helio, learnt)
        for name, fit in fits.items()
    ]
    found = workers.map("features", per_supernova.try_offset, tasks, cache=True)
    return silent | {
        name: {learnt: offset or (0.0, 0.0)} for name, offset in zip(fits, found, strict=True)
    }


def _redate(
    members: Sequence[PreparedSupernova],
    names: Collection[str],
    template: Template,
    protocol: Protocol,
    workers: Workers,
) -> list[PreparedSupernova]:
    """The members. Each one named gains `redated`: itself with a date 1σ earlier, and later."""

    def shifted(member: PreparedSupernova, mjd_days: float) -> PreparedSupernova:
        phase = member.series.phase + mjd_days / (1 + (member.z_helio or 0))
        return replace(member, series=replace(member.series, phase=phase))

    moved = [
        shifted(m, sign * m.t0_err)
        for m in members
        if m.name in names and m.t0_err
        for sign in (1, -1)
    ]
    tasks = [(member.series, protocol.gp, template) for member in moved]
    fits = workers.map("GP, redated", per_supernova.try_fit, tasks, cache=True)
    redated = defaultdict(list)
    for member, fit in zip(moved, fits, strict=True):
        if not isinstance(fit, str):
            redated[member.name].append(replace(member, fit=fit))
    return [replace(m, redated=tuple(redated[m.name])) if m.name in redated else m for m in members]


def _notes(
    tally: Tally, members: Sequence[PreparedSupernova], model: str | None, protocol: Protocol
) -> tuple[str, ...]:
    notes, title = [*tally.notes], protocol.salt2.model.upper()
    if any(cut.name == "redshift" and not cut.applied for cut in tally.cuts):
        notes.append("The data have no redshifts, so the redshift cut was not applied.")
    if model is None and protocol.salt2.enabled and tally.has_flux:
        if members and all(member.salt2 for member in members):
            notes.append("The light-curve fits are those of the catalogue.")
        else:
            how = MODELS[protocol.salt2.model].how_to_get
            notes.append(f"{title} was not fitted. To get the model, {how}.")
    if model is not None and (failed := sum(member.salt2 is None for member in members)):
        notes.append(f"{title} could not fit {failed} of the {len(members)} selected supernovae.")
    if dated := sum(bool(member.redated) for member in members):
        notes.append(
            f"{dated} of the selected supernovae {were(dated)} dated by spectral features."
        )
    if not tally.has_flux and (protocol.selection.require_spectra or protocol.twinness.enabled):
        notes.append('This protocol needs spectra. For a table of fits, extend "cosmology".')
    if len(members) < 2 and protocol.twinness.enabled:
        notes.append("Fewer than two supernovae pass the cuts, so there are no pairs.")
    return tuple(notes)
