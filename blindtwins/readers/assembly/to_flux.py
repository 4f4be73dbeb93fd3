"""From a file's columns to flux per Å, with errors, at ascending observed wavelengths.

Every step is linear in the flux or compares one flux with another, so that scaling a spectrum by a
power of two scales the result exactly and changes nothing that is said.
"""

from typing import Any

import numpy as np

from blindtwins.errors import InputError
from blindtwins.readers import limits
from blindtwins.readers.assembly.raw_spectrum import Reading
from blindtwins.readers.tables import units
from blindtwins.readers.tables.diagnostics import Account
from blindtwins.readers.tables.metadata import Facts
from blindtwins.readers.tables.values import Unreadable
from blindtwins.supernova import Bools, Floats

_POWERS = {"error": 1.0, "variance": 2.0, "ivar": -2.0}
_SCATTER_WINDOW = 101
_QUESTIONS = {
    "frame": "whether the wavelengths are in the rest frame",
    "dust": "whether Milky Way dust was already removed",
    "flux_unit": "whether the flux is per unit frequency",
    "columns": "whether a column holds variances",
}


def setting(name: str, reading: Reading, options: Facts, account: Account) -> Any:
    """A unit, the frame or the state of the dust; None if nobody says.

    The custodian's tables come first, then the file, the options and the format's convention.
    """
    if name in reading.listed:
        return reading.listed[name].value()
    if name in reading.header:
        try:
            value = reading.header[name].value()
        except InputError:
            if name not in options:
                raise
        else:
            if name in options and options[name].value() != value:
                what = f"the {name} option was not used where a file says otherwise"
                account.warn(what, reading.place.file)
            return value
    if fact := options.get(name) or reading.table.implied.get(name):
        return fact.value()
    check_no_doubt(name, reading)
    return None


def check_no_doubt(name: str, reading: Reading) -> None:
    """Refuse a file that hints at something and does not state it."""
    if name in reading.table.doubts:
        raise reading.table.doubts[name].error(
            f"the header leaves it open {_QUESTIONS[name]}",
            f"say so with the {name} option"
            + ("" if name == "columns" else f", or in a catalogue column named {name}"),
        )


def physical(
    reading: Reading, options: Facts, account: Account, dilation: float = 1.0
) -> tuple[Floats, Floats, Floats]:
    """Wavelength in Å times `dilation`, with flux per Å and its error; NaN where unusable."""
    check_no_doubt("columns", reading)
    file = reading.place.file
    with np.errstate(all="ignore"):
        wave = _wavelengths(reading, options, account) * dilation
        unit = setting("flux_unit", reading, options, account)
        if unit is None:
            account.assume("flux with no unit is per Å, on one scale for all supernovae", file)
            unit = units.FluxUnit()
        elif unit.exponent:
            account.assume("flux per unit frequency was converted to flux per Å", file)
        flux = np.asarray(reading.column("flux")) * unit.to_flam(wave)
        error = _errors(reading, wave, unit)
        usable = _usable(reading, flux, error, account)
        _check_sizes(reading, flux, error, usable, account)
        if error is None:
            error = np.full(len(flux), np.nan)
            error[usable] = scatter(flux[usable])
            account.warn("no errors were given, so they are estimated from pixel scatter", file)
    flux, error = np.where(usable, flux, np.nan), np.where(usable, error, np.nan)
    if wave[0] > wave[-1]:
        return wave[::-1].copy(), flux[::-1].copy(), error[::-1].copy()
    return wave, flux, error


def scatter(flux: Floats) -> Floats:
    """σ_i = 1.4826 median |2f_j − f_j−2 − f_j+2| / √6, over the pixels j around i.

    This is DER_SNR (Stoehr et al. 2008) in a running window. It skips a pixel because resampling
    correlates neighbours. A floor keeps the errors of a smoothed spectrum positive.
    """
    from scipy.ndimage import median_filter

    roughness = np.abs(2 * flux[2:-2] - flux[:-4] - flux[4:])
    window = min(_SCATTER_WINDOW, len(roughness) - 1 | 1)
    sigma = median_filter(roughness, window, mode="mirror") * (1.4826 / np.sqrt(6))
    return np.maximum(np.pad(sigma, 2, mode="edge"), 1e-3 * np.median(np.abs(flux)))


def _wavelengths(reading: Reading, options: Facts, account: Account) -> Floats:
    wave = reading.column("wave")
    if wave is None:
        wave = 10 ** np.asarray(reading.column("loglam"))
    if len(wave) > limits.PIXELS:
        raise reading.place.error(f"has more than {limits.PIXELS:,} pixels", "rebin it")
    valid = np.isfinite(wave) & (wave > 0)
    if not valid.all():
        place = reading.at(int(valid.argmin()))
        raise place.error("the wavelength is missing or not positive", "correct or remove the row")
    steps = np.diff(wave)
    if not ((steps > 0).all() or (steps < 0).all()):
        first = int((steps * (1 if np.median(steps) >= 0 else -1) <= 0).argmax())
        raise reading.at(first + 1).error(
            "the wavelength is repeated or out of order",
            "merge overlapping arms; in a long table, tell spectra of one time apart in a column "
            "named spectrum",
        )
    factor = setting("wave_unit", reading, options, account)
    reddest = max(wave[0], wave[-1]) * (factor or 1.0)
    # An infrared spectrum in nm ends near 2,500.
    if not (1000 if factor else 2600) < reddest < 300_000:
        raise reading.place.error(
            "the wavelengths do not suit their stated unit"
            if factor
            else "the wavelengths have no unit, and do not look like Å",
            "give wave_unit (angstrom, nm, um or m) as an option or a catalogue column",
        )
    if factor is None:
        account.assume("wavelengths with no unit are in Å", reading.place.file)
    return wave * (factor or 1.0)


def _errors(reading: Reading, wave: Floats, unit: units.FluxUnit) -> Floats | None:
    for name, power in _POWERS.items():
        column = reading.column(name)
        # Some archives fill the column with zeros when they have no errors.
        if column is None or not (np.abs(column) > 0).any():
            continue
        own = reading.label(name).unit
        if own and own != reading.label("flux").unit and "sig" not in own and "σ" not in own:
            try:
                unit = units.flux_unit(own, power)
            except Unreadable as error:
                cause = f"the unit of the {name} column {error.cause}"
                raise reading.place.error(cause, "correct it, or remove it") from None
        sigma = column if power == 1 else np.sqrt(column) if power == 2 else 1 / np.sqrt(column)
        return sigma * unit.to_flam(wave)
    return None


def _usable(reading: Reading, flux: Floats, error: Floats | None, account: Account) -> Bools:
    # Without errors, a flux of exactly 0 is the only sign of a gap.
    usable = np.isfinite(flux) & (flux != 0 if error is None else np.isfinite(error) & (error > 0))
    if (mask := reading.column("mask")) is not None:
        usable &= mask == 0
    if (good := reading.column("good")) is not None:
        usable &= good != 0
    if usable.sum() < (10 if error is None else 2) or not flux[usable].any():
        raise reading.place.error(
            "has too few usable pixels", "check its flux, error and mask columns, or leave it out"
        )
    if not usable.all():
        what = "pixels that are flagged, or lack a flux or a positive error, are left out"
        account.assume(what, reading.place.file)
    return usable


def _check_sizes(
    reading: Reading, flux: Floats, error: Floats | None, usable: Bools, account: Account
) -> None:
    sizes = np.sort(np.abs(flux[usable & (flux != 0)]))
    typical = sizes[(len(sizes) - 1) * 9 // 10]
    if sizes[-1] > 1e6 * typical:
        raise reading.at(int(np.where(usable, np.abs(flux), 0).argmax())).error(
            "the flux is out of all proportion to the rest of the spectrum",
            "look for a line that was cut short; write nan for a missing value",
        )
    if error is None:
        return
    noise = np.sort(error[usable])[usable.sum() // 2] / typical
    # For flux in erg/s/cm²/Å, a variance is some 1e-18 of the flux and an inverse variance 1e48.
    if not 1e-9 < noise < 1e25:
        raise reading.place.error(
            "the errors are out of all proportion to the flux",
            "if they are variances or inverse variances, head the column variance or ivar, "
            "or give the columns option",
        )
    if noise > 100:
        what = "the errors dwarf the flux, so these spectra will carry no weight"
        account.warn(what, reading.place.file)
