"""The columns of photometry and of transmission curves, and the names they go by."""

import re
from collections.abc import Iterable, Mapping
from functools import lru_cache
from typing import Any

import numpy as np

from blindtwins.astronomy.supernova import Floats, Ints
from blindtwins.readers.tables import values
from blindtwins.readers.tables.columns import WAVELENGTHS, KnownColumn, recognise, squash
from blindtwins.readers.tables.table import ParsedTable

_BAND = KnownColumn("Name of the bandpass", "bandpass filter flt passband filter_name")
PHOTOMETRY = {
    "band": _BAND,
    "flux": KnownColumn(
        "Flux, such that the magnitude is `zp` − 2.5 log₁₀ `flux`", "forcediffimflux f"
    ),
    "flux_err": KnownColumn(
        "Its 1σ error", "flux_error e_flux dflux flux_unc forcediffimfluxunc fe error err"
    ),
    "zp": KnownColumn("Zero point of `flux`", "zpt zero_point zeropt zpdiff"),
    "fluxcal": KnownColumn("SNANA's flux, used before any other. `zp` does not apply to it", ""),
    "fluxcal_err": KnownColumn("Its 1σ error", "fluxcal_errtot"),
    "zp_fluxcal": KnownColumn("Its zero point; 27.5 if absent", ""),
    "mag": KnownColumn("Magnitude, used if there is no `flux`", "magnitude"),
    "mag_err": KnownColumn(
        "Its 1σ error", "mag_error magnitude_err e_mag e_magnitude dmag mag_unc error err"
    ),
    "zpsys": KnownColumn(
        "`ab`, or another of sncosmo's magnitude systems; if empty, the bandpass's own",
        "magsys zpmagsys mag_system magnitude_system phot_system system",
    ),
    "mask": KnownColumn("Not 0 on points to leave out", "bad"),
    "upper_limit": KnownColumn(
        "True or 1 on points that are only limits, and are left out",
        "is_upper_limit uplim ulim ul is_limit limit nondetection",
    ),
    "flag": KnownColumn("Bits, of which `--flag-mask` names those that reject", "PHOTFLAG flags"),
}
CURVE = {
    "band": _BAND,
    "transmission": KnownColumn(
        "Share of photons that are counted, on any scale", "trans throughput response"
    ),
    "ab_offset": KnownColumn("AB magnitude less the band's own magnitude; 0 if absent", ""),
}


def find_columns(table: ParsedTable, known: Mapping[str, KnownColumn]) -> dict[str, int]:
    """The index of each of these columns that the table has."""
    return find_headings((label.text for label in table.labels), known)


def find_headings(headings: Iterable[str], known: Mapping[str, KnownColumn]) -> dict[str, int]:
    return dict(_find(tuple(headings), tuple(known.items())))


# The files of one release share their headings.
@lru_cache(maxsize=256)
def _find(headings: tuple[str, ...], known: tuple[tuple[str, KnownColumn], ...]) -> dict[str, int]:
    indices = {squash(heading): index for index, heading in enumerate(headings)}
    return {
        name: indices[alias]
        for name, column in known
        for alias in map(squash, reversed([name, *column.aliases.split()]))
        if alias in indices
    }


def photometry_columns(headings: Iterable[str]) -> dict[str, int]:
    """The index of each column of photometry; none unless there are a band and a brightness."""
    found = find_headings(headings, PHOTOMETRY)
    return found if "band" in found and found.keys() & {"flux", "fluxcal", "mag"} else {}


def is_photometry(table: ParsedTable) -> bool:
    """Whether a table has a band for each row, and no wavelength."""
    if table.format == "snana":
        return "mjd" not in table.header and "wave" not in table.known
    headings = [label.text for label in table.labels]
    has_wave = any(recognise(heading).name in WAVELENGTHS for heading in headings)
    return not has_wave and bool(photometry_columns(headings))


def is_yes_or_no(cells: Iterable[Any]) -> bool:
    """Whether every cell is blank, true or false, 0 or 1."""
    texts = {str(cell).casefold() for cell in cells} - values.TRUTHS.keys()
    return all(values.is_blank(text) or re.fullmatch(r"[01]([.,]0*)?", text) for text in texts)


def numbers(table: ParsedTable, index: int, name: str, rows: Ints | None = None) -> Floats:
    """A column, or some rows of it, as numbers; NaN where it is blank."""
    cells, rows = table.columns[index], np.arange(len(table)) if rows is None else rows
    if isinstance(cells, np.ndarray):
        return cells[rows].astype(np.float64)
    texts = [cells[row] for row in rows.tolist()]
    if name in ("mag", "flux"):  # Such as >20.5, which is a limit.
        texts = ["" if text.startswith(("<", ">")) else text for text in texts]
    found, faults = values.numbers(
        texts, table.decimal, flags=name in ("mask", "flag", "upper_limit")
    )
    if faults:
        at = min(faults)
        raise table.at(rows[at]).error(f"{name} {faults[at].cause}", faults[at].remedy)
    return found
