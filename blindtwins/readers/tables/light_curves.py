"""The columns of photometry and of transmission curves, and the names they go by."""

from collections.abc import Mapping

import numpy as np

from blindtwins.readers.tables import values
from blindtwins.readers.tables.columns import WAVELENGTHS, KnownColumn, recognise, squash
from blindtwins.readers.tables.table import ParsedTable
from blindtwins.supernova import Floats

_BAND = KnownColumn("Name of the bandpass", "bandpass filter flt passband filter_name")
PHOTOMETRY = {
    "band": _BAND,
    "flux": KnownColumn("Flux, such that the magnitude is `zp` − 2.5 log₁₀ `flux`", "f"),
    "flux_err": KnownColumn("Its 1σ error", "flux_error e_flux dflux flux_unc fe error err"),
    "zp": KnownColumn("Zero point of `flux`", "zpt zero_point"),
    "mag": KnownColumn("Magnitude, used if there is no `flux`", "magnitude"),
    "mag_err": KnownColumn("Its 1σ error", "mag_error magnitude_err e_mag dmag mag_unc error err"),
    "zpsys": KnownColumn(
        "`ab`, or another of sncosmo's magnitude systems; if empty, the bandpass's own",
        "magsys zpmagsys",
    ),
    "mask": KnownColumn("Not 0 on points to leave out", "bad"),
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
    headings = {squash(label.text): index for index, label in enumerate(table.labels)}
    return {
        name: headings[alias]
        for name, column in known.items()
        for alias in map(squash, reversed([name, *column.aliases.split()]))
        if alias in headings
    }


def is_photometry(table: ParsedTable) -> bool:
    """Whether a table has a band for each row, and no wavelength."""
    if table.format == "snana":
        return "mjd" not in table.header and "wave" not in table.known
    if "band" not in (found := find_columns(table, PHOTOMETRY)):
        return False
    has_wave = any(recognise(label.text).name in WAVELENGTHS for label in table.labels)
    return not has_wave and bool(found.keys() & {"flux", "mag"})


def numbers(table: ParsedTable, index: int, name: str) -> Floats:
    """A column as numbers, NaN where it is blank."""
    cells = table.columns[index]
    if isinstance(cells, np.ndarray):
        return cells.astype(np.float64)
    found, faults = values.numbers(cells, table.decimal, flags=name == "mask")
    if faults:
        row = min(faults)
        raise table.at(row).error(f"{name} {faults[row].cause}", faults[row].remedy)
    return found
