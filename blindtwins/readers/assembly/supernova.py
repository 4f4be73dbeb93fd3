"""Make one supernova from its readings: redshifts, times, frame and dust."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from blindtwins.dust import extinction_mag
from blindtwins.readers.assembly.catalogue import Entry, agreed, cmb_factor
from blindtwins.readers.assembly.raw_spectrum import Reading
from blindtwins.readers.assembly.to_flux import physical, setting
from blindtwins.readers.tables.diagnostics import Account, Place
from blindtwins.readers.tables.metadata import Facts
from blindtwins.supernova import Spectrum, Supernova

_KEPT = ("t0_err", "x1", "c", "host_logmass", "subset")
_IN_CATALOGUE = "in supernovae.csv or in a table given as the catalogue option"


@dataclass(repr=False)
class Parts:
    """All that was found of one supernova."""

    name: str
    entry: Entry | None
    readings: list[Reading]

    @property
    def place(self) -> Place:
        """Where its catalogue values are, or should be."""
        return self.entry.place if self.entry else self.readings[0].place


def settle(parts: Parts, options: Facts, account: Account) -> tuple[Supernova, list[Place]] | None:
    """The supernova, and where each of its spectra came from; None if its values are wrong.

    Every spectrum is looked at whatever else is wrong, so that all problems come in one pass.
    """
    values = z_helio = z_cmb = None
    with account.collecting():
        said = agreed(parts.entry, parts.readings)
        z_helio, z_cmb = _redshifts(parts, said, options, account)
        values = said
    found = []
    for reading in parts.readings:
        time = None
        with account.collecting():
            time = _when(reading, account)
        with account.collecting():
            spectrum = observed(reading, z_helio, options, account)
            removed = setting("dust", reading, options, account) == "removed"
            if time:
                found.append((reading, spectrum, removed, time))
    if values is None or not found:
        return None
    readings, spectra, dereddened, times = zip(*found, strict=True)
    with account.collecting():
        t0, dates = _dates(parts, times, values.get("t0"), z_helio, account)
        mwebv, spectra = _dust(parts, values, readings, spectra, dereddened, account)
        order = np.argsort(dates, kind="stable")
        dated = tuple(replace(spectra[i], mjd=dates[i]) for i in order)
        kept = {name: values[name] for name in _KEPT if name in values}
        supernova = Supernova(parts.name, dated, z_helio, z_cmb, mwebv, t0, **kept)
        return supernova, [readings[i].place for i in order]
    return None


def observed(reading: Reading, z_helio: float | None, options: Facts, account: Account) -> Spectrum:
    """An undated spectrum, back in the observer's frame if it has a redshift."""
    frame = setting("frame", reading, options, account) or "observer"
    if frame == "observer" or z_helio is None:
        return Spectrum(np.nan, *physical(reading, options, account))
    # What the file's author divided by is the file's redshift, whatever the catalogue has now.
    own = reading.header["z_helio"].value() if "z_helio" in reading.header else 0.0
    dilation = 1 + (own or z_helio)
    moved = "rest-frame wavelengths were multiplied by 1 + z"
    if frame == "rest":
        account.assume(f"{moved}, and their flux taken to be as observed", reading.place.file)
        return Spectrum(np.nan, *physical(reading, options, account, dilation))
    account.assume(f"{moved}, and their flux divided by it", reading.place.file)
    wave, flux, error = physical(reading, options, account)
    return Spectrum(np.nan, wave * dilation, flux / dilation, error / dilation)


def _redshifts(
    parts: Parts, values: dict[str, Any], options: Facts, account: Account
) -> tuple[float | None, float | None]:
    z_helio, z_cmb = values.get("z_helio"), values.get("z_cmb")
    if not z_helio and not z_cmb:
        _check_at_rest(parts, values, options, account)
        return None, None
    if z_helio is not None and z_cmb is not None:
        # The Sun's motion makes 0.0012 of this, and flow corrections up to some 0.003 more.
        if abs(z_cmb - z_helio) > 0.01 * (1 + z_helio):
            cause = f"z_helio and z_cmb of {parts.name} are too far apart to be one redshift"
            raise parts.place.error(cause, "correct the one that is wrong")
        return z_helio, z_cmb
    missing = "z_cmb" if z_cmb is None else "z_helio"
    if "ra" in values and "dec" in values:
        account.assume(f"{missing} was computed from coordinates and the CMB dipole", parts.name)
        factor = cmb_factor(values["ra"], values["dec"])
        if z_cmb is None:
            return z_helio, (1 + values["z_helio"]) * factor - 1
        return (1 + z_cmb) / factor - 1, z_cmb
    if z_cmb is None and not parts.entry and not any("z_helio" in r.listed for r in parts.readings):
        account.warn(
            "a header's redshift stands in for z_cmb, which can be 0.09 mag wrong at z = 0.03; "
            "give z_cmb or coordinates in a catalogue",
            parts.name,
        )
        return z_helio, z_helio
    raise parts.place.error(
        f"{parts.name} has no {missing}, and no coordinates to compute it from",
        f"give {missing}, or ra and dec",
    )


def _check_at_rest(parts: Parts, values: dict[str, Any], options: Facts, account: Account) -> None:
    """Having no redshift means having no need of one, and that takes some sign from the data."""
    what = "with no redshift, spectra are in the rest frame and at a common distance"
    frames = {setting("frame", reading, options, account) for reading in parts.readings}
    if 0 in (values.get("z_helio"), values.get("z_cmb")) or frames <= {"rest", "rest-conserved"}:
        account.assume(what, parts.name)
    elif "observer" not in frames and (
        values.get("t0") == 0 or not any("mjd" in reading.facts for reading in parts.readings)
    ):
        account.warn(what, parts.name)
    else:
        raise parts.place.error(
            f"{parts.name} has no redshift",
            f"give z_helio {_IN_CATALOGUE}; for spectra that are already in the rest frame and at "
            "a common distance, set frame to rest",
        )


def _when(reading: Reading, account: Account) -> tuple[float | None, float | None]:
    """The date and the phase of a spectrum, as far as they are given."""
    facts = reading.facts
    if "mjd" not in facts and "phase" not in facts:
        raise (reading.listed_at or reading.place).error(
            "the spectrum has no date", "give its mjd or phase in spectra.csv or in its header"
        )
    mjd, phase = (facts[name].value() if name in facts else None for name in ("mjd", "phase"))
    if mjd is not None and facts["mjd"] is reading.from_file_name.get("mjd"):
        account.assume("the date in a file's name is the UT date", reading.place.file)
    if mjd is not None and mjd > 10_000 and mjd.is_integer() and "." not in facts["mjd"].text:
        account.assume("a date with no time of day is at 0h UT", reading.place.file)
    return mjd, phase


def _dates(
    parts: Parts,
    times: Sequence[tuple[Any, Any]],
    t0: float | None,
    z_helio: float | None,
    account: Account,
) -> tuple[float | None, list[float]]:
    """The time of maximum and the date of each spectrum, on one clock."""
    dilation = 1 + (z_helio or 0.0)
    both = [mjd - phase * dilation for mjd, phase in times if None not in (mjd, phase)]
    if t0 is None and both:
        t0 = float(np.median(both))
        account.assume("t0 was worked out from the dates and phases of the spectra", parts.name)
    elif t0 is None and all(mjd is None for mjd, _ in times):
        t0 = 0.0
    if t0 is None:
        if z_helio is None or any(mjd is None for mjd, _ in times):
            cause = f"{parts.name} has no t0 to relate its dates to phases"
            raise parts.place.error(cause, f"give t0 {_IN_CATALOGUE}")
        dates = [mjd for mjd, _ in times]
    elif z_helio is None:
        t0, dates = 0.0, [mjd - t0 if phase is None else phase for mjd, phase in times]
    else:
        dates = [t0 + phase * dilation if mjd is None else mjd for mjd, phase in times]
    if np.ptp(dates if t0 is None else [t0, *dates]) > 3650:
        raise parts.place.error(
            f"t0 and the dates of {parts.name} are more than ten years apart",
            "give them all as MJD, full JD or ISO dates",
        )
    if t0 is not None and min(abs(date - t0) for date in dates) > 100:
        account.warn("no spectrum is within 100 days of t0", parts.name)
    return t0, dates


def _dust(
    parts: Parts,
    values: dict[str, Any],
    readings: Sequence[Reading],
    spectra: tuple[Spectrum, ...],
    dereddened: Sequence[bool],
    account: Account,
) -> tuple[float, tuple[Spectrum, ...]]:
    """The Milky Way reddening that is still in the flux, made the same for every spectrum."""
    if all(dereddened):
        account.assume("Milky Way dust was already removed, and is not removed again", parts.name)
        return 0.0, spectra
    if "mwebv" not in values:
        account.assume("with no mwebv, no Milky Way dust is removed", parts.name)
    mwebv = values.get("mwebv", 0.0)
    if not any(dereddened):
        return mwebv, spectra

    restored = list(spectra)
    for index in np.flatnonzero(dereddened).tolist():
        reading, spectrum = readings[index], spectra[index]
        applied = reading.header["mwebv"].value() if "mwebv" in reading.header else mwebv
        passed = 10 ** (-0.4 * extinction_mag(spectrum.wave, applied))
        restored[index] = replace(
            spectrum, flux=spectrum.flux * passed, error=spectrum.error * passed
        )
        what = (
            "removed dust was put back (CCM89, R_V = 3.1), to match the supernova's other spectra"
        )
        account.assume(what, reading.place.file)
    return mwebv, tuple(restored)
