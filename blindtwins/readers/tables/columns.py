"""The columns that are understood, and the names they go by. Any other column is sealed."""

import re
import unicodedata
from collections.abc import Collection, Sequence
from functools import lru_cache
from typing import NamedTuple


class KnownColumn(NamedTuple):
    """What a column means, and its other names in order of preference."""

    meaning: str
    aliases: str


PIXEL = {
    "wave": KnownColumn(
        "Wavelength",
        "wavelength wavelengths lambda λ lam lbda opt_wave wl wav wavelen spectral_axis "
        "obs_wave wave_obs "
        "obs_wavelength wavelength_obs observed_wavelength lambda_obs rest_wave wave_rest "
        "rest_wavelength wavelength_rest rest_frame_wavelength lambda_rest",
    ),
    "loglam": KnownColumn("log₁₀ of wavelength", "log_wave log_lambda log_wavelength log10_wave"),
    "flux": KnownColumn(
        "Flux density", "flux_density flam opt_flam f_lambda fλ flux_lambda fnu fν flux_nu"
    ),
    "error": KnownColumn(
        "1σ error of the flux",
        "flux_err flux_error err errors sigma σ e_flux err_flux error_flux dflux flux_sigma "
        "sigma_flux flux_unc flux_uncertainty uncertainty unc std stddev noise ferr flam_err "
        "f_lambda_err fnu_err e_flam e_fnu errs sig stdev uncert errspec flux_std flux_sig "
        "flux_rms opt_flam_sig",
    ),
    "variance": KnownColumn("Variance of the flux", "var flux_var flux_variance var_flux stat"),
    "ivar": KnownColumn(
        "Inverse variance of the flux",
        "inverse_variance inv_var flux_ivar ivar_flux inv_variance opt_flam_ivar",
    ),
    "mask": KnownColumn(
        "Not 0 on pixels to leave out", "bad dq qual quality and_mask bpm badpix pixmask flag flags"
    ),
    "good": KnownColumn("0 on pixels to leave out", "specflag gpm opt_mask good_pixel"),
}
SPECTRUM = {
    "file": KnownColumn(
        "Path of the spectrum, relative to the table",
        "filename path spec_file spectrum_file ascii_file",
    ),
    "spectrum": KnownColumn(
        "An ID, to tell apart spectra taken at the same time in a long table", "spectrum_id spec_id"
    ),
    "mjd": KnownColumn(
        "Time of observation",
        "mjd_obs obs_mjd spectrum_mjd jd jd_obs obs_jd JDate_of_observation date_obs obs_date "
        "date ut_date time",
    ),
    "phase": KnownColumn("Rest-frame days from maximum", "rest_phase"),
    "wave_unit": KnownColumn(
        "Unit of wavelength", "wave_units wavelength_unit wavelength_units wl_units"
    ),
    "flux_unit": KnownColumn("Unit of flux", "flux_units bunit"),
    "frame": KnownColumn(
        "`observer`, `rest` or `rest-conserved`", "wave_frame wavelength_frame rest_frame"
    ),
    "dust": KnownColumn(
        "Milky Way dust: `present` or `removed`",
        "dust_removed dereddened mw_corrected mwebv_corrected MWEBV_APPLYFLAG",
    ),
}
SUPERNOVA = {
    "name": KnownColumn(
        "The supernova",
        "SNID CID ztfname sn_name supernova object object_name obj_name target target_name "
        "IAUC iau_name SN id",
    ),
    "z_helio": KnownColumn(
        "Heliocentric redshift", "zHEL redshift_helio z_heliocentric redshift z cz"
    ),
    "z_cmb": KnownColumn("Redshift in the CMB frame", "redshift_cmb REDSHIFT_FINAL"),
    "z_hd": KnownColumn("`z_cmb` without the host's peculiar velocity", "zHD"),
    "vpec": KnownColumn("That velocity in km/s, positive away from us", "peculiar_velocity"),
    "vpec_err": KnownColumn("Its 1σ error", "vpec_error e_vpec"),
    "ra": KnownColumn("Right ascension, J2000", "RAJ2000 ra_deg right_ascension obj_ra"),
    "dec": KnownColumn(
        "Declination, J2000", "DECL DEJ2000 DECJ2000 dec_deg DEdeg declination obj_dec"
    ),
    "mwebv": KnownColumn("Milky Way E(B−V)", "ebv_mw"),
    "t0": KnownColumn(
        "Time of B maximum",
        "PKMJD PEAKMJD DayMax t_max t_peak mjd_max jd_max JDate_of_max salt2_t0 SEARCH_PEAKMJD",
    ),
    "t0_err": KnownColumn("Error of `t0`, in days", "PKMJDERR PEAKMJDERR t0_error e_t0 DayMax_err"),
    "x1": KnownColumn("SALT2 light-curve width", "salt2_x1"),
    "c": KnownColumn("SALT2 colour", "color colour salt2_c salt2_color"),
    "host_logmass": KnownColumn(
        "log₁₀ of the host's stellar mass in solar masses", "HOSTGAL_LOGMASS logmass"
    ),
    "subset": KnownColumn("`training` or `validation`", "split"),
    "survey": KnownColumn("The survey of its photometry or its fit; otherwise sealed", ""),
}
SURVEY_HEADINGS = ("survey", "idsurvey")
WAVELENGTHS = {"wave", "loglam"}
ERRORS = {"error", "variance", "ivar"}
FLAGS = {"mask", "good"}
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


class ColumnLabel(NamedTuple):
    """A column's heading, or a header's key, and what it was recognised as.

    "Lambda (nm)" has the name "wave", the alias "lambda" and the unit "nm". An unknown heading has
    no name.
    """

    text: str
    name: str | None = None
    alias: str = ""
    unit: str = ""


@lru_cache(maxsize=4096)
def recognise(text: str) -> ColumnLabel:
    """Understand a heading such as "zHEL", "wave_nm" or "Flux (mJy)"."""
    text = text.strip()
    if len(text) > 100 or text.casefold() == "s/n":
        return ColumnLabel(text)
    candidates = [(text, "")]
    candidates += [(m[1], m[2]) for form in (_BRACKETED, _SUFFIXED) if (m := form.fullmatch(text))]
    for heading, unit in candidates:
        alias = squash(heading)
        if alias in _KNOWN:
            return ColumnLabel(text, _KNOWN[alias][0], alias, unit.strip())
    return ColumnLabel(text)


def holds_spectra(names: Collection[str | None]) -> bool:
    """Whether these columns include both a flux and a wavelength."""
    return "flux" in names and not WAVELENGTHS.isdisjoint(names)


def may_hold_errors(heading: str) -> bool:
    """Whether an unknown column might be the flux's errors: `s` might, and `sky_flux` is not."""
    other = r"(?i)sky|back|bkg|model|tell|contin|resol|disp|fwhm|count|raw|sens|pixel$|expos"
    return recognise(heading).name is None and not re.search(other, heading)


def keep_known(labels: Sequence[ColumnLabel], names: Collection[str | None]) -> list[ColumnLabel]:
    """The labels, with any that is not one of these names made unknown."""
    return [label if label.name in names else ColumnLabel(label.text) for label in labels]


def without_stray_pixels(labels: Sequence[ColumnLabel]) -> list[ColumnLabel]:
    """The labels, with pixel columns made unknown if the table lists supernovae or files.

    In such a table, a column headed "flux" or "err" is not a spectrum, and must be sealed.
    """
    names = {label.name for label in labels}
    if names & {"name", "file"} and not holds_spectra(names):
        return keep_known(labels, SPECTRUM | SUPERNOVA)
    # In photometry, surveys give `flag` and `quality` different meanings, so they are not masks.
    if not names & WAVELENGTHS:
        return [
            ColumnLabel(x.text) if x.alias in ("flag", "flags", "quality") else x for x in labels
        ]
    return list(labels)


def best_indices(labels: Sequence[ColumnLabel]) -> dict[str, int]:
    """For each known column, the index of the label whose alias comes first in its list."""
    known = sorted((_KNOWN[label.alias][1], i) for i, label in enumerate(labels) if label.name)
    return {str(labels[index].name): index for _, index in reversed(known)}
