"""SNANA text files: a header, photometry, and any number of spectra."""

import re
from dataclasses import dataclass, field
from itertools import takewhile
from typing import Any

import numpy as np

from blindtwins.readers.diagnostics import CORRECT_THE_LINE, Place
from blindtwins.readers.formats.header import Card
from blindtwins.readers.formats.snana_header import read_keys
from blindtwins.readers.formats.snana_words import Entry, entries
from blindtwins.readers.tables import values
from blindtwins.readers.tables.columns import PIXEL, ColumnLabel, recognise
from blindtwins.readers.tables.metadata import metadata_from_values
from blindtwins.readers.tables.table import ParsedTable, from_arrays

UNDATED = "spectra of hosts, and others with no date, are passed over"

# SNANA gives the spectrum of the host a negative date, and releases write 0 for one that is lost.
_NO_DATE = re.compile(r"-.*|0*(\.\d*)?")
_PLUS_MINUS = re.compile(r"\+-|\+_|\+/-|±")


@dataclass(repr=False)
class _Observations:
    """The photometry, as far as it has been read. `late` counts the rows after its END."""

    headings: list[str] = field(default_factory=list)
    rows: list[Entry] = field(default_factory=list)
    ended: bool = False
    late: int = 0

    def goes_on_in(self, entry: Entry) -> bool:
        """Whether these words are just what the row on the line above lacks."""
        if not self.rows or self.rows[-1].line != entry.line - 1:
            return False
        return len(self.rows[-1].words) + len(entry.words) == len(self.headings)


@dataclass(repr=False)
class _Block:
    """One spectrum, as far as it has been read. `promised` is from SPECTRUM_NLAM."""

    place: Place
    date: Card | None = None
    promised: str = ""
    lines: list[int] = field(default_factory=list)
    rows: list[list[float]] = field(default_factory=list)
    ended: bool = False


def is_snana(text: str) -> bool:
    """Whether a text starts like an SNANA file."""
    start = text[:20_000]
    keys = r"(?m)^[^#\n]*?(?<!\S)(?:(?:VARNAMES_SPEC|VARLIST_SPEC|NOBS|NSPECTRA):|VARLIST\b)"
    return "SNID:" in start and re.search(keys, start) is not None


def parse_snana(text: str, file: str) -> list[ParsedTable]:
    """A table for each spectrum in the file, and then one for its photometry."""
    header: list[Card] = []
    headings: list[str] = []
    blocks: list[_Block] = []
    points, unread = _Observations(), []
    for entry in entries(text):
        key, cells, place = entry.key, entry.words, Place(file, entry.line)
        if key == "SPEC":
            if not blocks or len(cells) != len(headings):
                raise place.error("the row does not match VARNAMES_SPEC", CORRECT_THE_LINE)
            blocks[-1].rows.append(_numbers(cells, place))
            blocks[-1].lines.append(entry.line)
        elif key == "OBS" and points.ended:
            points.late += 1
        elif key == "OBS":
            points.rows.append(entry)
        elif key == "SPECTRUM_END" and blocks:
            blocks[-1].ended = True
        elif key in ("END", "END_PHOTOMETRY"):
            points.ended = bool(points.headings)
        elif not cells:
            continue
        elif key == "VARLIST":
            earlier, points.headings = points.headings, [cell.upper() for cell in cells]
            if points.rows and earlier not in ([], points.headings):
                raise place.error("VARLIST changes after a row", CORRECT_THE_LINE)
        elif key in ("VARNAMES_SPEC", "VARLIST_SPEC"):
            earlier, headings = headings, [cell.upper() for cell in cells]
            if blocks and headings != earlier:
                raise place.error(f"{key} changes after a spectrum", CORRECT_THE_LINE)
        elif key == "SPECTRUM_ID":
            blocks.append(_Block(place))
        elif key == "SPECTRUM_NLAM" and blocks:
            blocks[-1].promised = cells[0]
        elif key == "SPECTRUM_MJD" and blocks:
            blocks[-1].date = Card(key, cells[0], "", place)
        elif key and not key.startswith("SPECTRUM_"):
            header += _cards(entry, place)
        elif not key and points.goes_on_in(entry):
            points.rows[-1].words.extend(cells)
        else:
            unread.append(entry)
    if len(names := {card.text: card for card in header if card.key == "SNID"}) > 1:
        place = list(names.values())[1].place
        raise place.error("a second SNID begins", "put each supernova in a file of its own")
    promised = {card.key: card.text for card in header}
    if promised.get("NSPECTRA", str(len(blocks))) != str(len(blocks)):
        raise Place(file).error("the number of spectra is not NSPECTRA", "get a fresh copy")
    dated = [(b, b.date) for b in blocks if b.date and not _NO_DATE.fullmatch(b.date.text)]
    curve = _light_curve(points, file, header, promised)
    if len(dated) < len(blocks):
        curve.warnings.append(UNDATED)
    curve.stray = [entry.line for entry in unread if not entry.key]
    if keys := dict.fromkeys(entry.key for entry in unread if entry.key):
        curve.unused.append(f"keys {', '.join(keys)}")
    return [*(_table(block, headings, header, date) for block, date in dated), curve]


def _cards(entry: Entry, place: Place) -> list[Card]:
    """A key's value is its first word, or a run of numbers if the key is not understood."""
    value, *error = (part.split() for part in _PLUS_MINUS.split(" ".join(entry.words), 1))
    several = [] if recognise(entry.key).name else list(takewhile(values.is_number, value))
    remark = " ".join([*entry.words, entry.comment])
    cards = [Card(entry.key, " ".join(several or value[:1]), remark, place)]
    if entry.key == "ZP_FLUXCAL":
        _numbers(value[:1], place)
    if entry.key == "VPEC" and any(error):
        cards.append(Card("VPEC_ERR", error[0][0], "", place))
    return cards


def _numbers(cells: list[str], place: Place) -> list[float]:
    try:
        return [values.number(cell) for cell in cells]
    except values.Unreadable as error:
        raise place.error(f"a cell {error.cause}", error.remedy) from None


def _table(block: _Block, headings: list[str], header: list[Card], date: Card) -> ParsedTable:
    miscounted = block.promised and block.promised != str(len(block.rows))
    if not block.rows or (miscounted and not block.ended):
        raise block.place.error("the number of rows is not SPECTRUM_NLAM", "get a fresh copy")
    columns = dict(zip(headings, np.array(block.rows).T, strict=True))
    table = spectrum_table(block.place, columns, header, date)
    table.lines = np.array(block.lines)
    if miscounted:
        table.warnings.append(
            "spectra whose rows do not number SPECTRUM_NLAM were read as they are"
        )
    return table


def spectrum_table(
    place: Place, columns: dict[str, Any], header: list[Card], date: Card
) -> ParsedTable:
    """One spectrum, from columns under SNANA's names."""
    if "LAMMIN" in columns and "LAMMAX" in columns:
        columns["wave"] = (columns["LAMMIN"] + columns["LAMMAX"]) / 2
    elif "LAMAVG" in columns:
        columns["wave"] = columns["LAMAVG"]
    # Here DQ is 1 on good pixels, as SALTShaker writes it. If it is 0 throughout, it says nothing.
    if "DQ" in columns and (quality := columns.pop("DQ")).any():
        columns["good"] = quality
    pixels = {name: column for name, column in columns.items() if recognise(name).name in PIXEL}
    table = from_arrays(place, list(pixels.items()))
    table.format = "snana"
    read_keys(header, table)
    table.header.pop("dust", None)  # MWEBV_APPLYFLAG speaks only of FLUXCAL.
    table.header |= metadata_from_values(date.place, mjd=date.text)
    table.implied = metadata_from_values(place, wave_unit="angstrom", flux_unit="flam")
    if others := [name for name in columns if name not in pixels and not name.startswith("LAM")]:
        table.unused.append(f"columns {', '.join(others)}")
    return table


def photometry_table(place: Place, columns: dict[str, Any], header: list[Card]) -> ParsedTable:
    """One light curve, from columns under SNANA's names. None of them describes the supernova."""
    labels = [recognise(name) if name == "MJD" else ColumnLabel(name) for name in columns]
    table = ParsedTable(place, labels, list(columns.values()), format="snana")
    read_keys(header, table)
    return table


def _light_curve(
    points: _Observations, file: str, header: list[Card], promised: dict[str, str]
) -> ParsedTable:
    """The photometry. Its problems are noted and not raised, since it may go unused."""
    width = len(points.headings)
    # SNANA takes NVAR words from each row, and some releases name more columns than that.
    whole = [
        row
        for row in points.rows
        if len(row.words) >= width > 0 or str(len(row.words)) == promised.get("NVAR")
    ]
    cells = [row.words + [""] * (width - len(row.words)) for row in whole]
    columns = {name: [row[i] for row in cells] for i, name in enumerate(points.headings)}
    table = photometry_table(Place(file), columns, header)
    table.lines = np.array([row.line for row in whole], dtype=np.int64)
    if len(whole) < len(points.rows) or (points.rows and not width):
        line = next(row.line for row in points.rows if not width or row not in whole)
        cause = "the row does not match VARLIST"
        table.problems += Place(file, line).error(cause, CORRECT_THE_LINE).problems
    if any(len(row) > width for row in cells):
        table.warnings.append("cells beyond the columns of VARLIST are dropped, as in SNANA")
    if points.late:
        table.warnings.append("OBS rows after END are left out, as in SNANA")
    if (size := promised.get("NOBS", "")).isdigit() and int(size) != len(points.rows):
        if int(size) > len(points.rows) and not points.ended:
            cause = "the photometry stops short of NOBS rows"
            table.problems += Place(file).error(cause, "get a fresh copy").problems
        table.warnings.append("light curves whose rows do not number NOBS were read as they are")
    return table
