"""A date of maximum for each supernova that has neither one in the catalogue nor photometry."""

from collections.abc import Sequence
from dataclasses import replace

from blindtwins.analysis import per_supernova
from blindtwins.analysis.salt2 import Salt2Fit
from blindtwins.analysis.selection import Tally
from blindtwins.analysis.sncosmo_models import MODELS
from blindtwins.analysis.workers import Workers
from blindtwins.astronomy.supernova import Supernova
from blindtwins.protocol.schema import Protocol


def observed(supernova: Supernova) -> Supernova:
    """Without the labels that no fit reads, so that splitting a study refits nothing."""
    return replace(supernova, subset=None, host_logmass=None, vpec_err=None, columns={}, fit=None)


def why_no_model(protocol: Protocol) -> str:
    title = protocol.salt2.model.upper()
    if not protocol.salt2.enabled:
        return f"{title} is off: set salt2.enabled = true"
    return f"the {title} model is not installed: {MODELS[protocol.salt2.model].how_to_get}"


def fit_synthetic_photometry(
    supernovae: Sequence[Supernova], model: str | None, protocol: Protocol, workers: Workers
) -> dict[str, Salt2Fit | None]:
    names = [supernova.name for supernova in supernovae]
    if model is None or not names:
        return dict.fromkeys(names)
    tasks = [(observed(supernova), protocol.prepare, model) for supernova in supernovae]
    fits = workers.map("SALT2", per_supernova.try_salt2, tasks, cache=True)
    return dict(zip(names, fits, strict=True))


def find_maxima(
    tally: Tally, model: str | None, protocol: Protocol, workers: Workers
) -> tuple[dict[str, Salt2Fit | None], list[str]]:
    """Date them by a SALT fit to their spectra or, failing that, by those spectra's features.

    Returns the SALT fits, and the names of the supernovae that were dated by their features.
    """
    undated = [sn for n, sn in tally.supernovae.items() if sn.t0 is None and n not in tally.series]
    fits = fit_synthetic_photometry(undated, model, protocol, workers)
    dates = {name: (fit.t0, fit.t0_err) for name, fit in fits.items() if fit}
    left = [supernova for supernova in undated if supernova.name not in dates]
    reasons = dict.fromkeys(
        (sn.name for sn in left), f"it has no date of maximum, and {_why(model, protocol)}"
    )
    by_features, settings = [], protocol.dating
    if settings.learnt:
        tasks = [(observed(supernova), protocol.prepare, settings.learnt) for supernova in left]
        found = workers.map("dating", per_supernova.try_dating, tasks, cache=True)
        for supernova, date in zip(left, found, strict=True):
            name = supernova.name
            if date is None:
                reasons[name] = "it has no date of maximum, and its spectra give none: give t0"
            elif (days := date[1] / (1 + (supernova.z_helio or 0.0))) > settings.error_max:
                reasons[name] = f"its spectra date its maximum only to {days:.1f} days: give t0"
            else:
                dates[name] = date
                by_features.append(name)
    for name, (t0, t0_err) in dates.items():
        tally.supernovae[name] = replace(tally.supernovae[name], t0=t0, t0_err=t0_err)
        reasons.pop(name, None)
    tally.cut("maximum", "Date of maximum known", reasons)
    return fits, by_features


def _why(model: str | None, protocol: Protocol) -> str:
    title = protocol.salt2.model.upper()
    if model is not None:
        return f"{title} could not fit one: give t0 in the catalogue, or at least three nights"
    if protocol.salt2.enabled:
        remedy = MODELS[protocol.salt2.model].how_to_get
        return f"the {title} model that would fit one is not installed: {remedy}"
    return f"{title} is off: give t0 in the catalogue, or set salt2.enabled = true"
