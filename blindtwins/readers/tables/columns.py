"""The columns that are understood, and the names they go by. Any other column is sealed."""

import re
import unicodedata
from collections.abc import Collection, Sequence
from functools import lru_cache
from typing import NamedTuple


class Column(NamedTuple):
    """What a column means, and its other names in order of preference."""

    meaning: str
    aliases: str


PIXEL = {
    "wave": Column(
        "Wavelength",
        "wavelength wavelengths lambda λ lam wl wav wavelen spectral_axis obs_wave wave_obs "
        "obs_wavelength wavelength_obs observed_wavelength lambda_obs rest_wave wave_rest "
        "rest_wavelength wavelength_rest rest_frame_wavelength lambda_rest",
    ),
    "loglam": Column("log₁₀ of wavelength", "log_wave log_lambda log_wavelength log10_wave"),
    "flux": Column("Flux density", "flux_density flam f_lambda fλ flux_lambda fnu fν flux_nu"),
    "error": Column(
        "1σ error of the flux",
        "flux_err flux_error err errors sigma σ e_flux err_flux error_flux dflux flux_sigma "
        "sigma_flux flux_unc flux_uncertainty uncertainty unc std stddev noise ferr flam_err "
        "f_lambda_err fnu_err e_flam e_fnu",
    ),
    "variance": Column("Variance of the flux", "var flux_var flux_variance var_flux stat"),
    "ivar": Column(
        "Inverse variance of the flux", "inverse_variance inv_var flux_ivar ivar_flux inv_variance"
    ),
    "mask": Column("Not 0 on pixels to leave out", "bad dq qual"),
    "good": Column("0 on pixels to leave out", "specflag"),
}
SPECTRUM = {
    "file": Column("Path of the spectrum, from the table", "filename path spec_file spectrum_file"),
    "spectrum": Column("Tells apart spectra of one time in a long table", "spectrum_id spec_id"),
    "mjd": Column(
        "Time of observation",
        "mjd_obs obs_mjd spectrum_mjd jd jd_obs obs_jd JDate_of_observation date_obs obs_date "
        "date ut_date time",
    ),
    "phase": Column("Rest-frame days from maximum", "rest_phase"),
    "wave_unit": Column("As the option", "wave_units wavelength_unit wavelength_units"),
    "flux_unit": Column("As the option", "flux_units bunit"),
    "frame": Column("As the option", "wave_frame wavelength_frame rest_frame"),
    "dust": Column("As the option", "dust_removed dereddened mw_corrected mwebv_corrected"),
}
SUPERNOVA = {
    "name": Column(
        "The supernova",
        "SNID CID sn_name supernova object object_name obj_name target target_name IAUC iau_name "
        "SN id",
    ),
    "z_helio": Column("Heliocentric redshift", "zHEL redshift_helio z_heliocentric redshift z cz"),
    "z_cmb": Column("Redshift in the CMB frame", "redshift_cmb REDSHIFT_FINAL"),
    "ra": Column("Right ascension, J2000", "RAJ2000 ra_deg right_ascension"),
    "dec": Column("Declination, J2000", "DECL DEJ2000 DECJ2000 dec_deg declination"),
    "mwebv": Column("Milky Way E(B−V)", "ebv_mw"),
    "t0": Column(
        "Time of B maximum",
        "PKMJD PEAKMJD DayMax t_max t_peak mjd_max jd_max JDate_of_max salt2_t0 SEARCH_PEAKMJD",
    ),
    "t0_err": Column("Its error, in days", "PKMJDERR PEAKMJDERR t0_error e_t0 DayMax_err"),
    "x1": Column("SALT2 light-curve width", "salt2_x1"),
    "c": Column("SALT2 colour", "color colour salt2_c salt2_color"),
    "host_logmass": Column("log₁₀ of the host's stellar mass in suns", "HOSTGAL_LOGMASS logmass"),
    "subset": Column("`training` or `validation`", "split"),
}
# What a table, a header or an option may say of how to read the pixels.
SETTINGS = ("wave_unit", "flux_unit", "frame", "dust")

_BRACKETED = re.compile(r"(.+?)\s*[(\[{](.*)[)\]}]")
_SUFFIXED = re.compile(r"(.+?)[ _/](a|aa|å|ang|angstroms?|nm|[uμµ]m|microns?|[munμµ]?jy)", re.I)


def squash(text: str) -> str:
    """Letters and digits alone, in lower case: "z_CMB" and "zcmb" are one name."""
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKC", text).casefold()))


_KNOWN = {
    squash(alias): (name, rank)
    for name, column in (PIXEL | SPECTRUM | SUPERNOVA).items()
    for rank, alias in enumerate([name, *column.aliases.split()])
}


class Label(NamedTuple):
    """A column's heading, or a header's key, and what it was recognised as."""

    text: str
    name: str | None = None
    alias: str = ""
    unit: str = ""


@lru_cache(maxsize=4096)
def recognise(text: str) -> Label:
    """Understand a heading such as "zHEL", "wave_nm" or "Flux (mJy)"."""
    text = text.strip()
    if len(text) > 100 or text.casefold() == "s/n":
        return Label(text)
    readings = [(text, "")]
    readings += [(m[1], m[2]) for form in (_BRACKETED, _SUFFIXED) if (m := form.fullmatch(text))]
    for heading, unit in readings:
        alias = squash(heading)
        if alias in _KNOWN:
            return Label(text, _KNOWN[alias][0], alias, unit.strip())
    return Label(text)


def understood(labels: Sequence[Label], names: Collection[str]) -> list[Label]:
    """The labels, with any that is not one of these names made unknown."""
    return [label if label.name in names else Label(label.text) for label in labels]


def in_context(labels: Sequence[Label]) -> list[Label]:
    """In a list of supernovae or files, "flux" or "err" is just one more column to seal."""
    names = {label.name for label in labels}
    if names & {"name", "file"} and not ("flux" in names and names & {"wave", "loglam"}):
        return understood(labels, SPECTRUM | SUPERNOVA)
    return list(labels)


def preferred(labels: Sequence[Label]) -> dict[str, int]:
    """For each known column, the index of the label that names it best."""
    known = sorted((_KNOWN[label.alias][1], i) for i, label in enumerate(labels) if label.name)
    return {str(labels[index].name): index for _, index in reversed(known)}
