"""SNANA text files: a header, photometry that is passed over, and any number of spectra."""

import re
from dataclasses import dataclass, field

import numpy as np

from blindtwins.readers.diagnostics import Place
from blindtwins.readers.tables import values
from blindtwins.readers.tables.columns import PIXEL, SUPERNOVA, recognise
from blindtwins.readers.tables.metadata import MetadataItem, metadata_from_items
from blindtwins.readers.tables.table import ParsedTable, from_arrays

_DAMAGED = "correct the line, or get a fresh copy of a damaged file"


@dataclass(repr=False)
class _Block:
    """One spectrum, as far as it has been read."""

    place: Place
    metadata: list[MetadataItem] = field(default_factory=list)
    promised: str = ""
    lines: list[int] = field(default_factory=list)
    rows: list[list[float]] = field(default_factory=list)


def is_snana(text: str) -> bool:
    """Whether a text starts like an SNANA file."""
    start = text[:20_000]
    keys = r"(?m)^\s*(?:VARLIST|VARNAMES_SPEC|NOBS|NSPECTRA):"
    return "SNID:" in start and re.search(keys, start) is not None


def parse_snana(text: str, file: str) -> list[ParsedTable]:
    """A table for each spectrum in the file."""
    header: list[MetadataItem] = []
    headings: list[str] = []
    blocks: list[_Block] = []
    promised = ""
    for number, line in enumerate(text.split("\n"), 1):
        place = Place(file, number)
        key, _, rest = line.partition("#")[0].partition(":")
        key, cells = key.strip(), rest.split()
        if key == "SPEC":
            if not blocks or len(cells) != len(headings):
                raise place.error("the row does not match VARNAMES_SPEC", _DAMAGED)
            blocks[-1].rows.append(_numbers(cells, place))
            blocks[-1].lines.append(number)
        elif not cells:
            continue
        elif key == "VARNAMES_SPEC":
            headings = [cell.upper() for cell in cells]
            if blocks:
                raise place.error("VARNAMES_SPEC comes after a spectrum", _DAMAGED)
        elif key == "NSPECTRA":
            promised = cells[0]
        elif key == "SPECTRUM_ID":
            blocks.append(_Block(place))
        elif key == "SPECTRUM_NLAM" and blocks:
            blocks[-1].promised = cells[0]
        elif key == "SPECTRUM_MJD" and blocks:
            blocks[-1].metadata.append(MetadataItem(recognise(key), cells[0], place))
        elif recognise(key).name in SUPERNOVA and not blocks:
            header.append(MetadataItem(recognise(key), cells[0], place))
    if not blocks:
        raise Place(file).error("the SNANA file holds no spectra", "leave it out")
    if promised and promised != str(len(blocks)):
        raise Place(file).error("the number of spectra is not NSPECTRA", "get a fresh copy")
    # SNANA gives the spectrum of the host a negative date.
    blocks = [b for b in blocks if not any(item.text.startswith("-") for item in b.metadata)]
    return [_table(block, headings, header) for block in blocks]


def _numbers(cells: list[str], place: Place) -> list[float]:
    try:
        return [values.number(cell) for cell in cells]
    except values.Unreadable as error:
        raise place.error(f"a cell {error.cause}", error.remedy) from None


def _table(block: _Block, headings: list[str], header: list[MetadataItem]) -> ParsedTable:
    if not block.rows or (block.promised and block.promised != str(len(block.rows))):
        raise block.place.error("the number of rows is not SPECTRUM_NLAM", "get a fresh copy")
    columns = dict(zip(headings, np.array(block.rows).T, strict=True))
    if "LAMMIN" in columns and "LAMMAX" in columns:
        columns["wave"] = (columns["LAMMIN"] + columns["LAMMAX"]) / 2
    elif "LAMAVG" in columns:
        columns["wave"] = columns["LAMAVG"]
    pixels = [(name, column) for name, column in columns.items() if recognise(name).name in PIXEL]
    table = from_arrays(block.place, pixels)
    table.lines = np.array(block.lines)
    table.header = metadata_from_items(header + block.metadata)
    table.format = "snana"
    return table
