"""The two stages of a run that only supernovae with photometry go through, and their cuts."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from blindtwins.analysis import per_supernova
from blindtwins.analysis.light_curves.fit import LightCurveFit
from blindtwins.analysis.light_curves.matching import Matched
from blindtwins.analysis.light_curves.misfit import misfit_notes
from blindtwins.analysis.prepare import bin_centres
from blindtwins.analysis.salt2 import Salt2Fit
from blindtwins.analysis.selection import Tally
from blindtwins.analysis.series import TimeSeries
from blindtwins.analysis.workers import Workers
from blindtwins.astronomy.supernova import Floats, Supernova
from blindtwins.protocol.light_curves import LightCurves
from blindtwins.protocol.schema import Protocol


def _bare(supernova: Supernova) -> Supernova:
    """Only what both stages read, so that no other change makes them run again."""
    return Supernova("", (), supernova.z_helio, supernova.z_cmb, supernova.mwebv)


def fit_light_curves(
    tally: Tally, model: str | None, no_model: str, protocol: Protocol, workers: Workers
) -> dict[str, LightCurveFit]:
    """Keep those whose photometry SALT fits well, and give each its fitted t0, x1 and c."""
    observed = {name: sn for name, sn in tally.supernovae.items() if sn.photometry}
    if not observed:
        return {}
    settings, defaults = protocol.light_curves, LightCurves()
    # The fit does not read these keys. Holding them at their defaults keeps it in the cache.
    unread = ("first_phase_max", "correction_max", "mwebv_scale", "zero_points")
    read = settings.model_copy(update={key: getattr(defaults, key) for key in unread})
    shared = (read, protocol.prepare.omega_m, model, protocol.prepare.mw_dust_law)
    tasks = [(replace(_bare(sn), t0=sn.t0), sn.photometry, *shared) for sn in observed.values()]
    if model:
        results = workers.map("light curves", per_supernova.try_light_curve, tasks, cache=True)
    else:
        results = [f"its light curve has no fit, since {no_model}"] * len(tasks)
    found = dict(zip(observed, results, strict=True))
    fits = {name: fit for name, fit in found.items() if isinstance(fit, LightCurveFit)}
    failures = {name: reason for name, reason in found.items() if isinstance(reason, str)}
    if model:
        tally.notes += misfit_notes(list(observed.values()), fits)
    unfitted = {name: reason for name, reason in failures.items() if not observed[name].fit}
    tally.cut("light_curve", "Light curve fitted", unfitted)
    requirement = f"Light curve starts by {settings.first_phase_max:+g} days, and holds its fit"
    flaws = {name: _flaw(fit, settings) for name, fit in fits.items()}
    tally.cut("light_curve_quality", requirement, flaws)
    for name in fits.keys() & tally.supernovae.keys():
        salt = fits[name].salt
        fitted = {"t0": salt.t0, "t0_err": salt.t0_err, "x1": salt.x1, "c": salt.c}
        tally.supernovae[name] = replace(tally.supernovae[name], **fitted)  # type: ignore[arg-type]
    return fits


def _flaw(fit: LightCurveFit, settings: LightCurves) -> str | None:
    if fit.first_phase > settings.first_phase_max:
        return f"its first point is at {fit.first_phase:+.2f} days"
    return runaway(fit.salt)


def runaway(fit: Salt2Fit) -> str | None:
    """The reason to leave a supernova out, if the data did not hold its fit."""
    if not fit.ran_away():
        return None
    x1 = f"{fit.x1:+.2f} ± {np.sqrt(fit.covariance[1][1]):.2f}"
    return f"its fit ran away: x1 is {x1}, and t0 is known to {fit.t0_err:.1f} days"


def match_to_light_curves(
    tally: Tally,
    fits: Mapping[str, LightCurveFit],
    model: str | None,
    protocol: Protocol,
    workers: Workers,
) -> dict[str, Floats]:
    """Give these supernovae their matched spectra, and cut on the size of the correction.

    Returns the phase and the correction of each one's spectra before that cut, (2, spectra).
    """
    observed = {name: sn for name, sn in tally.supernovae.items() if name in fits}
    if not observed:
        return {}
    wave = bin_centres(protocol.prepare)
    no_spectra = TimeSeries(wave, np.empty(0), *np.empty((2, 0, len(wave))))
    results: dict[str, Matched | str] = dict.fromkeys(observed, Matched(no_spectra, np.empty(0)))
    observed = {name: sn for name, sn in observed.items() if sn.spectra}
    tasks = [
        (replace(_bare(sn), spectra=sn.spectra), sn.photometry, fits[name], protocol.prepare, model)
        for name, sn in observed.items()
    ]
    matched = workers.map("matching", per_supernova.try_matching, tasks, cache=True)
    results.update(zip(observed, matched, strict=True))
    corrections, failures = {}, {}
    for name, result in results.items():
        if isinstance(result, str):
            failures[name] = result
        else:
            tally.series[name] = result.series
            corrections[name] = np.array([result.series.phase, result.correction])
    limit = protocol.light_curves.correction_max

    def reason(size: float) -> str | None:
        if np.isnan(size):
            return "it has no flux at phases and wavelengths that the light curve's model covers"
        return f"matching it to the photometry bends it by {size:.2f} mag" if size > limit else None

    reasons = {name: list(map(reason, sizes)) for name, (_, sizes) in corrections.items()}
    requirement = f"Matched to the photometry within {limit:g} mag"
    tally.drop_spectra("matching", requirement, reasons, failures)
    return corrections
