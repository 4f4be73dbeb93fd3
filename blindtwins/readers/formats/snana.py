"""SNANA text files: a header, photometry, and any number of spectra."""

import re
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from blindtwins.readers.diagnostics import CORRECT_THE_LINE, Place
from blindtwins.readers.tables import values
from blindtwins.readers.tables.columns import PIXEL, SUPERNOVA, recognise
from blindtwins.readers.tables.metadata import RANGES, Metadata, MetadataItem, metadata_from_items
from blindtwins.readers.tables.table import ParsedTable, from_arrays

PHOTFLAG = "PHOTFLAG"
# The zero point of FLUXCAL, unless a header has ZP_FLUXCAL.
FLUXCAL_ZP = 27.5
UNDATED = "spectra of hosts, and others with no date, are passed over"

# SNANA gives the spectrum of the host a negative date, and releases write 0 for one that is lost.
_NO_DATE = re.compile(r"-.*|0*(\.\d*)?")
_PHOTOMETRY = {
    "MJD": "mjd",
    "FLT": "band",
    "BAND": "band",
    "FLUXCAL": "flux",
    "FLUXCALERR": "flux_err",
    "MAG": "mag",
    "MAGERR": "mag_err",
    PHOTFLAG: PHOTFLAG,
}


@dataclass(repr=False)
class _Observations:
    """The photometry, as far as it has been read. `promised` is the number of rows, from NOBS."""

    headings: list[str] = field(default_factory=list)
    rows: dict[int, list[str]] = field(default_factory=dict)
    promised: str = ""
    ended: bool = False
    zp: float = FLUXCAL_ZP


@dataclass(repr=False)
class _Block:
    """One spectrum, as far as it has been read. `promised` is from SPECTRUM_NLAM."""

    place: Place
    metadata: list[MetadataItem] = field(default_factory=list)
    promised: str = ""
    lines: list[int] = field(default_factory=list)
    rows: list[list[float]] = field(default_factory=list)
    ended: bool = False


def is_snana(text: str) -> bool:
    """Whether a text starts like an SNANA file."""
    start = text[:20_000]
    keys = r"(?m)^\s*(?:VARLIST|VARNAMES_SPEC|VARLIST_SPEC|NOBS|NSPECTRA):"
    return "SNID:" in start and re.search(keys, start) is not None


def parse_snana(text: str, file: str) -> list[ParsedTable]:
    """A table for each spectrum in the file, and then one for its photometry."""
    header: list[MetadataItem] = []
    headings: list[str] = []
    blocks: list[_Block] = []
    promised, points = "", _Observations()
    for number, line in enumerate(text.split("\n"), 1):
        place = Place(file, number)
        key, _, rest = line.partition("#")[0].partition(":")
        key, cells = key.strip(), rest.split()
        if key == "SPEC":
            if not blocks or len(cells) != len(headings):
                raise place.error("the row does not match VARNAMES_SPEC", CORRECT_THE_LINE)
            blocks[-1].rows.append(_numbers(cells, place))
            blocks[-1].lines.append(number)
        elif key == "OBS":
            points.rows[number] = cells
        elif key == "SPECTRUM_END" and blocks:
            blocks[-1].ended = True
        elif key in ("END", "END_PHOTOMETRY"):
            points.ended = True
        elif not cells:
            continue
        elif key == "VARLIST":
            points.headings = [cell.upper() for cell in cells]
        elif key == "ZP_FLUXCAL":
            (points.zp,) = _numbers(cells[:1], place)
        elif key == "NOBS":
            points.promised = cells[0]
        elif key in ("VARNAMES_SPEC", "VARLIST_SPEC"):
            earlier, headings = headings, [cell.upper() for cell in cells]
            if blocks and headings != earlier:
                raise place.error(f"{key} changes after a spectrum", CORRECT_THE_LINE)
        elif key == "NSPECTRA":
            promised = cells[0]
        elif key == "SPECTRUM_ID":
            blocks.append(_Block(place))
        elif key == "SPECTRUM_NLAM" and blocks:
            blocks[-1].promised = cells[0]
        elif key == "SPECTRUM_MJD" and blocks:
            blocks[-1].metadata.append(MetadataItem(recognise(key), cells[0], place))
        elif recognise(key).name in SUPERNOVA and not blocks:
            header.append(MetadataItem(recognise(key), cells[0].partition("+-")[0], place))
    if promised and promised != str(len(blocks)):
        raise Place(file).error("the number of spectra is not NSPECTRA", "get a fresh copy")
    dated = [b for b in blocks if b.metadata and not _NO_DATE.fullmatch(b.metadata[0].text)]
    curve = _light_curve(points, file, header)
    if len(dated) < len(blocks):
        curve.warnings.append(UNDATED)
    return [*(_table(block, headings, header) for block in dated), curve]


def _numbers(cells: list[str], place: Place) -> list[float]:
    try:
        return [values.number(cell) for cell in cells]
    except values.Unreadable as error:
        raise place.error(f"a cell {error.cause}", error.remedy) from None


def _table(block: _Block, headings: list[str], header: list[MetadataItem]) -> ParsedTable:
    miscounted = block.promised and block.promised != str(len(block.rows))
    if not block.rows or (miscounted and not block.ended):
        raise block.place.error("the number of rows is not SPECTRUM_NLAM", "get a fresh copy")
    columns = dict(zip(headings, np.array(block.rows).T, strict=True))
    table = spectrum_table(block.place, columns, header + block.metadata)
    table.lines = np.array(block.lines)
    if miscounted:
        table.warnings.append(
            "spectra whose rows do not number SPECTRUM_NLAM were read as they are"
        )
    return table


def _metadata(header: list[MetadataItem]) -> Metadata:
    return metadata_from_items(item for item in header if not _is_placeholder(item))


def _is_placeholder(item: MetadataItem) -> bool:
    """Releases write 0, or any impossible number, for dust or a mass that was not measured."""
    if item.label.name not in ("mwebv", "host_logmass"):
        return False
    try:
        return not 0 < values.number(item.text) <= RANGES[item.label.name][1]
    except values.Unreadable:
        return False  # It is refused later, if the catalogue does not give this value.


def spectrum_table(
    place: Place, columns: dict[str, Any], header: list[MetadataItem]
) -> ParsedTable:
    """One spectrum, from columns under SNANA's names."""
    if "LAMMIN" in columns and "LAMMAX" in columns:
        columns["wave"] = (columns["LAMMIN"] + columns["LAMMAX"]) / 2
    elif "LAMAVG" in columns:
        columns["wave"] = columns["LAMAVG"]
    pixels = [(name, column) for name, column in columns.items() if recognise(name).name in PIXEL]
    table = from_arrays(place, pixels)
    table.header = _metadata(header)
    table.format = "snana"
    return table


def photometry_table(
    place: Place, columns: dict[str, Any], header: list[MetadataItem], zp: float
) -> ParsedTable:
    """One light curve, from columns under SNANA's names. The others are dropped."""
    kept = {ours: columns[theirs] for theirs, ours in _PHOTOMETRY.items() if theirs in columns}
    if "flux" in kept:
        kept = {key: column for key, column in kept.items() if not key.startswith("mag")}
        kept["zp"] = np.full(len(kept["flux"]), zp)
    labels, said = list(map(recognise, kept)), _metadata(header)
    return ParsedTable(place, labels, list(kept.values()), header=said, format="snana")


def _light_curve(points: _Observations, file: str, header: list[MetadataItem]) -> ParsedTable:
    """The photometry. Its problems are noted and not raised, since it may go unused."""
    whole = {line: row for line, row in points.rows.items() if len(row) == len(points.headings)}
    columns = {name: [row[i] for row in whole.values()] for i, name in enumerate(points.headings)}
    table = photometry_table(Place(file), columns, header, points.zp)
    table.lines = np.array(list(whole), dtype=np.int64)
    if broken := points.rows.keys() - whole:
        cause = "the row does not match VARLIST"
        table.problems += Place(file, min(broken)).error(cause, CORRECT_THE_LINE).problems
    if points.promised.isdigit() and int(points.promised) > len(points.rows) and not points.ended:
        cause = "the photometry stops short of NOBS rows"
        table.problems += Place(file).error(cause, "get a fresh copy").problems
    return table
