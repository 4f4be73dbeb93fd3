"""A spectrum as its file has it, before units, frame and dust are reconciled."""

import re
from collections import defaultdict
from collections.abc import Collection
from dataclasses import dataclass, field
from pathlib import PurePosixPath
from typing import Any

import numpy as np

from blindtwins.astronomy.supernova import Floats, Ints
from blindtwins.readers.diagnostics import Diagnostics, Place
from blindtwins.readers.formats.parse import parse
from blindtwins.readers.tables.columns import (
    ERRORS,
    PIXEL,
    SUPERNOVA,
    ColumnLabel,
    holds_spectra,
    may_hold_errors,
)
from blindtwins.readers.tables.light_curves import is_photometry
from blindtwins.readers.tables.metadata import Metadata, metadata_from_values
from blindtwins.readers.tables.table import ParsedTable
from blindtwins.readers.tables.units import POWER
from blindtwins.wording.text import name_key

# Such as sn2007co-20070618.35-fast.flm.
_DATED_NAME = re.compile(r"(.+?)[-_]((?:19|20)\d\d[01]\d[0-3]\d(?:\.\d+)?)(?:[-_.].*)?")
# Several surveys may observe one supernova, and each exposure gives a position of its own.
_MAY_DIFFER = ("survey", "ra", "dec")


@dataclass(repr=False, eq=False)
class RawSpectrum:
    """The rows of a table that hold one spectrum, and its metadata, kept apart by origin.

    `rows` is None for the whole table. `listed` comes from table columns: the row of spectra.csv
    at `listed_at`, or the spectrum's own table. `implied` is what the format means by default.
    `sealed` holds the columns that are not understood.
    """

    table: ParsedTable
    rows: Ints | None = None
    listed: Metadata = field(default_factory=dict)
    header: Metadata = field(default_factory=dict)
    from_file_name: Metadata = field(default_factory=dict)
    implied: Metadata = field(default_factory=dict)
    listed_at: Place | None = None
    sealed: dict[str, str] = field(default_factory=dict)

    @property
    def place(self) -> Place:
        """Where the spectrum starts."""
        return self.table.place if self.rows is None else self.table.at(self.rows.min())

    @property
    def metadata(self) -> Metadata:
        """Each value from `listed` if it is there, else from the header, else from the file name.

        A phase hides the dates further down that order: if spectra.csv gives a phase, the date in
        the header is not used.
        """
        metadata: Metadata = {}
        for said in (self.from_file_name, self.header, self.listed):
            if "phase" in said:
                metadata.pop("mjd", None)
            metadata |= said
        return metadata

    def at(self, pixel: int) -> Place:
        """Where one pixel is."""
        return self.table.at(pixel if self.rows is None else self.rows[pixel])

    def column(self, name: str) -> Floats | None:
        """One of the pixel columns, if it is there."""
        if name not in self.table.known:
            return None
        column = self.table.columns[self.table.known[name]]
        return column if self.rows is None else column[self.rows]

    def flags(self, name: str) -> list[tuple[str, Floats]]:
        """Every `mask` or every `good` column, with its heading."""
        table, rows = self.table, slice(None) if self.rows is None else self.rows
        pairs = zip(table.labels, table.columns, strict=True)
        return [(label.text, column[rows]) for label, column in pairs if label.name == name]

    def label(self, name: str) -> ColumnLabel:
        """The heading of a pixel column."""
        return self.table.labels[self.table.known[name]]


def read_spectra(
    data: bytes, file: str, columns: str | None, diagnostics: Diagnostics
) -> list[RawSpectrum]:
    """The spectra in a file, with the supernova and date that its file name gives, if any."""
    tables = parse(data, file, columns)
    if all(map(is_photometry, tables)):
        raise Place(file).error("holds photometry, and no spectra", "leave it out")
    return [raw for table in tables for raw in spectra_in(table, diagnostics)]


def spectra_in(table: ParsedTable, diagnostics: Diagnostics) -> list[RawSpectrum]:
    """The spectra in one table of a file; none if the table is of photometry."""
    if is_photometry(table):
        table.report(diagnostics)
        return []
    found, file = split_spectra(table, diagnostics), table.place.file
    if match := _DATED_NAME.fullmatch(PurePosixPath(file).name):
        for raw in found:
            raw.from_file_name = metadata_from_values(Place(file), name=match[1], mjd=match[2])
    return found


def split_spectra(table: ParsedTable, diagnostics: Diagnostics) -> list[RawSpectrum]:
    """The spectra in a table: one, or one for each name and time that its columns hold."""
    diagnostics.add(table.problems)
    _check_columns(table)
    table.report(diagnostics)
    stated, implied = _from_headings(table)
    header = table.header | stated
    if "scale" in table.doubts:
        # The header mentions a factor such as 1e15, so a unit without one cannot be trusted.
        implied = {}
        if "flux_unit" in header and not POWER.search(header["flux_unit"].text):
            del header["flux_unit"]
    implied = table.implied | implied
    is_long = bool(table.known.keys() & {"name", "mjd", "phase", "spectrum"})
    if table.unknown and not is_long:
        what = f"columns that are not used ({', '.join(table.unknown)})"
        diagnostics.assume(what, table.place.file)
    spectra = []
    for rows in _groups(table) if is_long else [None]:
        listed = shared_values(table, rows, diagnostics, table.known.keys() - PIXEL)
        raw = RawSpectrum(table, rows, listed=listed, header=header, implied=implied)
        if rows is not None:
            raw.sealed = {k: _sealed_text(table.columns[i], rows) for k, i in table.unknown.items()}
        spectra.append(raw)
    return spectra


def _check_columns(table: ParsedTable) -> None:
    known = table.known.keys()
    if not holds_spectra(known):
        raise table.place.error(
            f"has no {'wave' if 'flux' in known else 'flux'} column",
            "head the columns wave, flux and error, or give the columns option",
        )
    if not len(table):
        raise table.place.error("has no rows that can be read", "get a fresh copy")
    headings = {index: table.labels[index].text for index in table.unknown.values()}
    strange = [index for index, text in headings.items() if text and may_hold_errors(text)]
    if strange and not known & {*ERRORS, "name"}:
        raise table.place.error(
            f"column {strange[0] + 1} may hold the errors, but its name does not say so",
            "head it error, variance or ivar, or give the columns option",
        )


def _from_headings(table: ParsedTable) -> tuple[Metadata, Metadata]:
    """What headings state, as `rest_wave (nm)` does, and what they only imply, as `fnu` does."""
    wave = table.labels[table.known.get("wave", table.known.get("loglam", 0))]
    flux = table.labels[table.known["flux"]]
    frame = "rest" if "rest" in wave.alias else "observer" if "obs" in wave.alias else None
    stated, implied = {}, {}
    if frame or wave.unit or flux.unit:
        stated = metadata_from_values(
            table.place, frame=frame, wave_unit=wave.unit, flux_unit=flux.unit
        )
    if flux.alias.endswith(("nu", "ν")):
        implied = metadata_from_values(table.place, flux_unit="fnu")
    return stated, implied


def _groups(table: ParsedTable) -> list[Ints]:
    """The rows of each spectrum, in order of wavelength: a long table may be sorted any way."""
    known = table.known
    keys = ("name", "spectrum", "file", "mjd" if "mjd" in known else "phase")
    columns = [table.columns[known[key]] for key in keys if key in known]
    numbers: dict[tuple[str, ...], int] = defaultdict(lambda: len(numbers))
    group = np.fromiter(map(numbers.__getitem__, zip(*columns, strict=True)), np.int64, len(table))
    order = np.argsort(group, kind="stable")
    wave = table.columns[known.get("wave", known.get("loglam", 0))]
    groups = np.split(order, np.cumsum(np.bincount(group))[:-1])
    return [rows[np.argsort(wave[rows], kind="stable")] for rows in groups]


def shared_values(
    table: ParsedTable, rows: Ints | None, diagnostics: Diagnostics, names: Collection[str]
) -> Metadata:
    """These columns' values for all the rows. A column may give one once, or on every row."""
    metadata: Metadata = {}
    for name, index in table.known.items():
        if name not in names:
            continue
        column = table.columns[index]
        backwards = range(len(table))[::-1] if rows is None else np.sort(rows)[::-1].tolist()
        first_rows = {column[row]: row for row in backwards}
        said = [f for row in sorted(first_rows.values()) if (f := table.item(row, name))]
        if said:
            metadata[name] = said[0]
        if len({name_key(item.text) for item in said}) > 1 and name not in _MAY_DIFFER:
            what = "supernova" if name in SUPERNOVA else "spectrum"
            cause = f"{name} differs from its value at {said[0].place}"
            diagnostics.refuse(said[1].place, cause, f"give each {what} one value")
    return metadata


def _sealed_text(column: Any, rows: Ints) -> str:
    """The one value that all the rows share, or else every row's."""
    cells = [str(column[row]) for row in rows.tolist()]
    return cells[0] if len(set(cells)) == 1 else " ".join(cells)
