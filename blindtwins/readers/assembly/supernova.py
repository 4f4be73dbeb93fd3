"""Make a supernova from its reconciled values: flux, dates and Milky Way dust."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import compress
from typing import Any

import numpy as np

from blindtwins.astronomy.dust import extinction_mag
from blindtwins.astronomy.supernova import Photometry, Spectrum, Supernova
from blindtwins.readers.assembly.to_flux import observer_frame_spectrum
from blindtwins.readers.dataset import IngestStep
from blindtwins.readers.diagnostics import Diagnostics, Place
from blindtwins.readers.reconcile.spectrum import ReconciledSpectrum
from blindtwins.readers.reconcile.supernova import IN_CATALOGUE, ReconciledSupernova

_KEPT = ("t0_err", "x1", "c", "host_logmass", "subset", "z_hd", "vpec", "vpec_err")


def build_supernova(
    reconciled: ReconciledSupernova, photometry: Photometry | None, diagnostics: Diagnostics
) -> tuple[Supernova, list[Place], list[IngestStep]] | None:
    """The supernova, where each spectrum came from, and the steps taken; None if it fails.

    Every spectrum is looked at whatever else is wrong, so that all problems come in one pass.
    """
    values, z_helio = reconciled.values, reconciled.z_helio
    usable = []
    for origin in reconciled.spectra:
        time = None
        # A user cannot easily remove one spectrum from an SNANA file, and with photometry the
        # supernova does not need it. So a bad one gets only a warning.
        optional = photometry and origin.raw.table.format == "snana"
        attempt = diagnostics.leaving_out_spectrum if optional else diagnostics.collecting
        with attempt():
            time = origin.time.get()
        with attempt():
            spectrum = observer_frame_spectrum(origin.raw, origin.conventions, z_helio, diagnostics)
            removed = origin.dereddened.get()
            if photometry and time and time[0] is not None and _far_from(photometry, time[0]):
                cause = "the spectrum's date is over a year from any photometry"
                diagnostics.leave_out_spectrum(origin.raw.place, cause)
            elif time:
                usable.append((origin, spectrum, removed, time))
    if values is None or not (usable or photometry):
        return None
    kept = {name: values[name] for name in _KEPT if name in values}
    if photometry:
        kept |= {"photometry": photometry, "survey": values.get("survey")}
        values = _without_stray_t0(values, photometry)
    computed = (
        {"z_helio": IngestStep.Z_HELIO, "z_cmb": IngestStep.Z_CMB} if z_helio is not None else {}
    )
    steps = [step for name, step in computed.items() if name not in values]
    # Spectra take their colours from any photometry, so it alone decides.
    dust_free = reconciled.dereddened if photometry else all(removed for _, _, removed, _ in usable)
    if dust_free:
        what = "Milky Way dust was already removed, and is not removed again"
        diagnostics.assume(what, reconciled.name)
        steps.append(IngestStep.DUST_REMOVED)
    mwebv = 0.0 if dust_free else _mwebv(reconciled.name, values, diagnostics)
    if not usable:
        t0 = values.get("t0")
        return (
            Supernova(reconciled.name, (), z_helio, reconciled.z_cmb, mwebv, t0, **kept),
            [],
            steps,
        )
    origins, spectra, dereddened, times = zip(*usable, strict=True)
    with diagnostics.collecting():
        t0, dates = _dates(reconciled, times, values.get("t0"), diagnostics)
        if photometry and t0 == 0:
            cause = f"{reconciled.name} has no t0 to relate its spectra's phases to its photometry"
            raise reconciled.place.error(cause, f"give each spectrum's mjd, or t0 {IN_CATALOGUE}")
        if not dust_free:
            spectra = _put_dust_back(mwebv, origins, spectra, dereddened, diagnostics)
            if any(o.header_mwebv.get() is None for o in compress(origins, dereddened)):
                steps.append(IngestStep.DUST_PUT_BACK)
        if z_helio is not None:
            steps += _uses_of_redshift(origins, times, "t0" in values)
        order = np.argsort(dates, kind="stable")
        dated = tuple(replace(spectra[i], mjd=dates[i]) for i in order)
        supernova = Supernova(reconciled.name, dated, z_helio, reconciled.z_cmb, mwebv, t0, **kept)
        return supernova, [origins[i].raw.place for i in order], steps
    return None


def _uses_of_redshift(
    origins: Sequence[ReconciledSpectrum], times: Sequence[tuple[Any, Any]], has_t0: bool
) -> list[IngestStep]:
    """The steps in which z_helio changed wavelengths or dates."""
    moved = [o.conventions for o in origins if o.conventions.frame.get() not in (None, "observer")]
    used = {
        IngestStep.FRAME: any(not conventions.header_z.get() for conventions in moved),
        IngestStep.DATES: any(mjd is None for mjd, _ in times),
        IngestStep.T0: not has_t0 and any(None not in time for time in times),
    }
    return [step for step in used if used[step]]


def _far_from(photometry: Photometry, mjd: float) -> bool:
    return bool(np.abs(photometry.mjd - mjd).min() > 365)


def _without_stray_t0(values: dict[str, Any], photometry: Photometry) -> dict[str, Any]:
    """Releases write 0 for a date of maximum that is not known."""
    stray = _far_from(photometry, values.get("t0", 0.0))
    return {key: value for key, value in values.items() if not (key == "t0" and stray)}


def _dates(
    reconciled: ReconciledSupernova,
    times: Sequence[tuple[Any, Any]],
    t0: float | None,
    diagnostics: Diagnostics,
) -> tuple[float | None, list[float]]:
    """The time of maximum and the date of each spectrum, from their (MJD, phase) pairs.

    These are MJDs. With no redshift, or with only phases, they are days from a t0 of 0.
    """
    z_helio = reconciled.z_helio
    dilation = 1 + (z_helio or 0.0)
    both = [mjd - phase * dilation for mjd, phase in times if None not in (mjd, phase)]
    if t0 is None and both:
        t0 = float(np.median(both))
        diagnostics.assume(
            "t0 was worked out from the dates and phases of the spectra", reconciled.name
        )
    elif t0 is None and all(mjd is None for mjd, _ in times):
        t0 = 0.0
    if t0 is None:
        if z_helio is None or any(mjd is None for mjd, _ in times):
            cause = f"{reconciled.name} has no t0 to relate its dates to phases"
            raise reconciled.place.error(cause, f"give t0 {IN_CATALOGUE}")
        dates = [mjd for mjd, _ in times]
    elif z_helio is None:
        t0, dates = 0.0, [mjd - t0 if phase is None else phase for mjd, phase in times]
    else:
        if all(mjd is None for mjd, _ in times) and 8 < abs(t0) < 50:
            cause = f"t0 of {reconciled.name} is no date, and could be a magnitude"
            raise reconciled.place.error(cause, "check that the columns line up; give an MJD, or 0")
        dates = [t0 + phase * dilation if mjd is None else mjd for mjd, phase in times]
    if np.ptp(dates if t0 is None else [t0, *dates]) > 3650:
        raise reconciled.place.error(
            f"t0 and the dates of {reconciled.name} are more than ten years apart",
            "give them all as MJD, full JD or ISO dates",
        )
    if t0 is not None and min(abs(date - t0) for date in dates) > 100:
        diagnostics.warn("no spectrum is within 100 days of t0", reconciled.name)
    return t0, dates


def _mwebv(name: str, values: dict[str, Any], diagnostics: Diagnostics) -> float:
    if "mwebv" not in values:
        diagnostics.assume("with no mwebv, no Milky Way dust is removed", name)
    return values.get("mwebv", 0.0)


def _put_dust_back(
    mwebv: float,
    origins: Sequence[ReconciledSpectrum],
    spectra: tuple[Spectrum, ...],
    dereddened: Sequence[bool],
    diagnostics: Diagnostics,
) -> tuple[Spectrum, ...]:
    """The spectra, with the Milky Way's dust put back in any that it was removed from."""
    restored = list(spectra)
    for index in np.flatnonzero(dereddened).tolist():
        origin, spectrum = origins[index], spectra[index]
        own = origin.header_mwebv.get()
        applied = mwebv if own is None else own
        passed = 10 ** (-0.4 * extinction_mag(spectrum.wave, applied))
        restored[index] = replace(
            spectrum, flux=spectrum.flux * passed, error=spectrum.error * passed
        )
        what = (
            "removed dust was put back (CCM89, R_V = 3.1), to match the supernova's other spectra"
        )
        diagnostics.assume(what, origin.raw.place.file)
    return tuple(restored)
