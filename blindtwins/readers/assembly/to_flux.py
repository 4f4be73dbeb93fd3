"""From a file's columns to flux per Å, with errors, at ascending observed wavelengths.

Every step is linear in the flux or compares one flux with another, so that scaling a spectrum by a
power of two scales the result exactly and changes no message.
"""

from contextlib import suppress

import numpy as np

from blindtwins.astronomy.supernova import Bools, Floats, Spectrum
from blindtwins.readers import limits
from blindtwins.readers.assembly.noise import mismatch, scatter
from blindtwins.readers.diagnostics import Diagnostics
from blindtwins.readers.raw.spectrum import RawSpectrum
from blindtwins.readers.reconcile.spectrum import Conventions
from blindtwins.readers.tables import units
from blindtwins.readers.tables.values import Unreadable

_POWERS = {"error": 1.0, "variance": 2.0, "ivar": -2.0}
# The fewest pixels from which errors are estimated.
_LEAST_FOR_SCATTER = 10


def observer_frame_spectrum(
    raw: RawSpectrum, conventions: Conventions, z_helio: float | None, diagnostics: Diagnostics
) -> Spectrum:
    """An undated spectrum. A rest-frame one is moved to the observer's frame, given a redshift."""
    frame = conventions.frame.get() or "observer"
    if frame == "observer" or z_helio is None:
        return Spectrum(np.nan, *to_flux(raw, conventions, diagnostics))
    # The file's author divided by the redshift in the file, which may differ from the catalogue's.
    dilation = 1 + (conventions.header_z.get() or z_helio)
    moved = "rest-frame wavelengths were multiplied by 1 + z"
    if frame == "rest":
        diagnostics.assume(f"{moved}, and their flux taken to be as observed", raw.place.file)
        return Spectrum(np.nan, *to_flux(raw, conventions, diagnostics, dilation))
    diagnostics.assume(f"{moved}, and their flux divided by it", raw.place.file)
    wave, flux, error = to_flux(raw, conventions, diagnostics)
    return Spectrum(np.nan, wave * dilation, flux / dilation, error / dilation)


def to_flux(
    raw: RawSpectrum, conventions: Conventions, diagnostics: Diagnostics, dilation: float = 1.0
) -> tuple[Floats, Floats, Floats]:
    """Wavelength in Å times `dilation`, with flux per Å and its error; NaN where unusable."""
    conventions.columns.get()
    file = raw.place.file
    with np.errstate(all="ignore"):
        wave = _wavelengths(raw, conventions, diagnostics) * dilation
        unit = conventions.flux_unit.get()
        if unit is None:
            diagnostics.assume("flux with no unit is per Å, on one scale for all supernovae", file)
            unit = units.FluxUnit()
        elif unit.exponent:
            diagnostics.assume("flux per unit frequency was converted to flux per Å", file)
        flux = np.asarray(raw.column("flux")) * unit.to_flam(wave)
        error = _errors(raw, wave, unit)
        usable = _usable(raw, flux, error, diagnostics)
        _check_sizes(raw, flux, error, usable)
        why = "no errors were given, so they are estimated from pixel scatter"
        if error is not None and (side := mismatch(flux[usable], error[usable])):
            why = (
                f"errors far {side} the pixel scatter are not used, and are estimated from it; if "
                "they are variances and no placeholder, say so in a heading or the columns option"
            )
            error, usable = None, usable & (flux != 0)
            _check_enough(raw, flux[usable], _LEAST_FOR_SCATTER)
        if error is None:
            error = np.full(len(flux), np.nan)
            error[usable] = scatter(flux[usable])
            diagnostics.warn(why, file)
        elif _relative_error(flux[usable], error[usable]) > 100:
            diagnostics.warn(
                "the errors dwarf the flux, so these spectra will carry no weight", file
            )
    flux, error = np.where(usable, flux, np.nan), np.where(usable, error, np.nan)
    if wave[0] > wave[-1]:
        return wave[::-1].copy(), flux[::-1].copy(), error[::-1].copy()
    return wave, flux, error


def _wavelengths(raw: RawSpectrum, conventions: Conventions, diagnostics: Diagnostics) -> Floats:
    wave = raw.column("wave")
    if wave is None:
        wave = 10 ** np.asarray(raw.column("loglam"))
    if len(wave) > limits.PIXELS:
        raise raw.place.error(f"has more than {limits.PIXELS:,} pixels", "rebin it")
    valid = np.isfinite(wave) & (wave > 0)
    if not valid.all():
        place = raw.at(int(valid.argmin()))
        raise place.error("the wavelength is missing or not positive", "correct or remove the row")
    steps = np.diff(wave)
    if not ((steps > 0).all() or (steps < 0).all()):
        first = int((steps * (1 if np.median(steps) >= 0 else -1) <= 0).argmax())
        raise raw.at(first + 1).error(
            "the wavelength is repeated or out of order",
            "merge overlapping arms; in a long table, tell spectra of one time apart in a column "
            "named spectrum",
        )
    factor = conventions.wave_unit.get()
    reddest = max(wave[0], wave[-1]) * (factor or 1.0)
    # With no unit, a spectrum that ends below 2,600 could be an infrared one in nm.
    if not (1000 if factor else 2600) < reddest < 300_000:
        raise raw.place.error(
            "the wavelengths do not suit their stated unit"
            if factor
            else "the wavelengths have no unit, and do not look like Å",
            "give wave_unit (angstrom, nm, um or m) as an option or a catalogue column",
        )
    if factor is None:
        diagnostics.assume("wavelengths with no unit are in Å", raw.place.file)
    return wave * (factor or 1.0)


def _errors(raw: RawSpectrum, wave: Floats, unit: units.FluxUnit) -> Floats | None:
    """1σ errors per Å, from the first column that has any. `unit` is the flux's."""
    for name, power in _POWERS.items():
        column = raw.column(name)
        # Some archives fill the column with zeros, or nearly, when they have no errors.
        if column is None or (np.abs(column) > 0).sum() < min(10, len(column) / 10):
            continue
        own = raw.label(name).unit
        # A heading such as "error (1 sigma)" gives no unit.
        if own and own != raw.label("flux").unit and "sig" not in own and "σ" not in own:
            try:
                unit, power = _error_unit(own, power)
            except Unreadable as error:
                cause = f"the unit of the {name} column {error.cause}"
                raise raw.place.error(cause, "correct it, or remove it") from None
        sigma = column if power == 1 else np.sqrt(column) if power == 2 else 1 / np.sqrt(column)
        return sigma * unit.to_flam(wave)
    return None


def _error_unit(text: str, power: float) -> tuple[units.FluxUnit, float]:
    """An "uncertainty" may be of any of the three kinds, and then its unit tells which."""
    for other in (2.0, -2.0) if power == 1 else ():
        with suppress(Unreadable):
            return units.flux_unit(text, other), other
    return units.flux_unit(text, power), power


def _usable(
    raw: RawSpectrum, flux: Floats, error: Floats | None, diagnostics: Diagnostics
) -> Bools:
    # Without errors, a flux of exactly 0 is the only sign of a gap.
    usable = np.isfinite(flux) & (flux != 0 if error is None else np.isfinite(error) & (error > 0))
    measured = usable.sum()
    for name, other, marks in (("mask", "good", "usable"), ("good", "mask", "unusable")):
        for heading, flags in raw.flags(name):
            usable &= (flags == 0) == (name == "mask")
            if usable.sum() < measured / 5:
                raise raw.place.error(
                    f"the {heading} column leaves too few usable pixels: its sense may be reversed",
                    f"if it is not 0 on the {marks} pixels, name the column {other}",
                )
    _check_enough(raw, flux[usable], _LEAST_FOR_SCATTER if error is None else 2)
    if usable.sum() < measured / 2:
        diagnostics.warn("flags leave out most pixels; check their sense", raw.place.file)
    if not usable.all():
        what = "pixels that are flagged, or lack a flux or a positive error"
        if raw.table.format == "snana":  # It defines its flags, so nothing is assumed.
            diagnostics.pass_over(what, raw.table.file)
        else:
            diagnostics.assume(f"{what}, are left out", raw.place.file)
    return usable


def _check_enough(raw: RawSpectrum, usable_flux: Floats, least: int) -> None:
    if len(usable_flux) < least or not usable_flux.any():
        raise raw.place.error(
            "has too few usable pixels", "check its flux, error and mask columns, or leave it out"
        )


def _typical(flux: Floats) -> float:
    """The 90th percentile of |flux|, without zeros."""
    sizes = np.sort(np.abs(flux[flux != 0]))
    return float(sizes[(len(sizes) - 1) * 9 // 10])


def _relative_error(flux: Floats, error: Floats) -> float:
    """The median error over the typical flux."""
    return float(np.sort(error)[len(error) // 2] / _typical(flux))


def _check_sizes(raw: RawSpectrum, flux: Floats, error: Floats | None, usable: Bools) -> None:
    if np.abs(flux[usable]).max() > 1e6 * _typical(flux[usable]):
        raise raw.at(int(np.where(usable, np.abs(flux), 0).argmax())).error(
            "the flux is out of all proportion to the rest of the spectrum",
            "look for a line that was cut short; write nan for a missing value",
        )
    # For flux in erg/s/cm²/Å, a variance is some 1e-18 of the flux and an inverse variance 1e48.
    if error is not None and not 1e-9 < _relative_error(flux[usable], error[usable]) < 1e25:
        raise raw.place.error(
            "the errors are out of all proportion to the flux",
            "if they are variances or inverse variances, head the column variance or ivar, "
            "or give the columns option",
        )
