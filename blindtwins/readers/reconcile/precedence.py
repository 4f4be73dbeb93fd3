"""Which source is believed when the catalogue, a header and the options give different values."""

from collections.abc import Sequence
from contextlib import suppress
from numbers import Integral
from typing import Any

from blindtwins.errors import InputError, Problem
from blindtwins.readers.diagnostics import Diagnostics, Place
from blindtwins.readers.options import ReadOptions
from blindtwins.readers.raw.catalogue import CatalogueEntry
from blindtwins.readers.raw.photometry import RawPhotometry
from blindtwins.readers.raw.spectrum import RawSpectrum
from blindtwins.readers.tables.columns import SETTINGS, SUPERNOVA
from blindtwins.readers.tables.metadata import Metadata, MetadataItem, metadata_from_values

# How far the headers of one supernova's files may differ. Telescopes point only roughly.
_TOLERANCES = {"z_helio": 1e-5, "z_cmb": 1e-5, "ra": 1.0, "dec": 1.0, "t0": 0.05, "mwebv": 1e-3}
_TOLERANCES |= {"z_hd": 1e-5, "vpec": 3.0, "vpec_err": 3.0}
_QUESTIONS = {
    "frame": "whether the wavelengths are in the rest frame",
    "dust": "whether Milky Way dust was already removed",
    "flux_unit": "whether the flux is per unit frequency",
    "columns": "whether a column holds variances",
}


def option_settings(options: ReadOptions, diagnostics: Diagnostics) -> Metadata:
    """The units, frame and dust that the options give. A wrong one is refused at once."""
    given = {name: getattr(options, name) for name in SETTINGS}
    settings = metadata_from_values(Place("options"), **given)
    for name, item in settings.items():
        with diagnostics.collecting():
            item.value()
        diagnostics.assume(f"where files are silent, {name} is as given", item.text)
    if not isinstance(options.flag_mask, Integral | None):
        diagnostics.refuse(
            Place("options"), "flag_mask is not a whole number", "give one, as in 31"
        )
    if options.columns:
        diagnostics.assume("where files are silent, their columns are as given", options.columns)
    diagnostics.raise_problems()
    return settings


def setting(
    name: str,
    raw: RawSpectrum,
    entry: CatalogueEntry | None,
    options: Metadata,
    diagnostics: Diagnostics,
) -> Any:
    """A spectrum's wave_unit, flux_unit, frame or dust; None if nothing gives it.

    It is taken from the first of these that has it: the spectrum's row in a table, its supernova's
    catalogue entry, its header, the options, its format's default. An option also replaces a
    header value that cannot be understood.
    """
    if item := raw.listed.get(name) or (entry.metadata.get(name) if entry else None):
        with suppress(InputError):
            if name in raw.header and raw.header[name].value() != item.value():
                what = f"a header contradicts a table on {name}, and the table is believed"
                diagnostics.warn(what, raw.place.file)
        return item.value()
    if name in raw.header:
        try:
            value = raw.header[name].value()
        except InputError:
            if name not in options:
                raise
        else:
            if name in options and options[name].value() != value:
                what = f"the {name} option was not used where a file says otherwise"
                diagnostics.warn(what, raw.place.file)
            return value
    if item := options.get(name) or raw.implied.get(name):
        return item.value()
    if name == "flux_unit" and "scale" in raw.table.doubts:
        raise raw.table.doubts["scale"].error(
            "the header leaves it open by what factor the flux was scaled",
            "give flux_unit with that factor, such as 1e-15 erg/s/cm2/A: in a column for this "
            "file or its supernova, or as an option if it holds for every file that gives none",
        )
    check_no_doubt(name, raw)
    return None


def check_no_doubt(name: str, raw: RawSpectrum) -> None:
    """Refuse a file whose header only hints at a setting, as the remark "dereddened" does."""
    if name in raw.table.doubts:
        raise raw.table.doubts[name].error(
            f"the header leaves it open {_QUESTIONS[name]}",
            f"say so with the {name} option"
            + ("" if name == "columns" else f", or in a catalogue column named {name}"),
        )


def photometry_is_dereddened(
    parts: Sequence[RawPhotometry], general: Metadata, has_spectra: bool, diagnostics: Diagnostics
) -> bool:
    """Whether Milky Way dust was already removed from a supernova's photometry.

    `general` is what its catalogue entry and the options say. If the data set `has_spectra`, that
    speaks only of those.
    """
    answers = {}
    for raw in parts:
        item = raw.metadata.get("dust") or (None if has_spectra else general.get("dust"))
        item = item or raw.table.implied.get("dust")
        answers[item is not None and item.value() == "removed"] = raw.place
        hinted = "dust" in general and general["dust"].value() == "removed"
        if item is None and (hinted or "dust" in raw.table.doubts):
            diagnostics.warn(
                "Milky Way dust is taken to be still in this photometry (if it was removed, say "
                "so in a column named dust there)",
                raw.table.file,
            )
    if len(answers) > 1:
        cause = f"Milky Way dust was removed from this photometry, and not at {answers[False]}"
        raise answers[True].error(cause, "give all of a supernova's photometry in one way")
    return True in answers


def supernova_values(
    entry: CatalogueEntry | None, spectra: Sequence[RawSpectrum | RawPhotometry]
) -> dict[str, Any]:
    """A supernova's redshifts, t0 and so on: each from the tables, or else from the headers.

    Tables that give a value must agree on it. So must headers, if no table gives it.
    """
    found: dict[str, Any] = {}
    problems: list[Problem] = []
    rows = [*([entry.metadata] if entry else []), *(raw.listed for raw in spectra)]
    for name in SUPERNOVA:
        # Coordinates serve only to compute a missing redshift.
        if name == "name" or (name in ("ra", "dec") and found.keys() >= {"z_helio", "z_cmb"}):
            continue
        said = [metadata[name] for metadata in rows if name in metadata]
        said = said or [raw.header[name] for raw in spectra if name in raw.header]
        try:
            if said:
                found[name] = _one_value(name, said)
        except InputError as error:
            problems += error.problems
    if problems:
        raise InputError.of(problems)
    return found


def _one_value(name: str, said: list[MetadataItem]) -> Any:
    first = said[0].value()
    # Several surveys may have observed one supernova.
    for item in said[1:] if name != "survey" else ():
        if item.text == said[0].text:
            continue
        value = item.value()
        if value != first and (
            name == "subset" or separation(name, value, first) > _TOLERANCES.get(name, 0)
        ):
            raise item.place.error(
                f"{name} differs from its value at {said[0].place}",
                "make them agree; a catalogue's value overrules those in file headers",
            )
    return first


def separation(name: str, one: float, other: float) -> float:
    """How far apart two values of a column are. Right ascensions of 359° and 1° are 2° apart."""
    apart = abs(one - other)
    return min(apart, 360 - apart) if name == "ra" else apart
