"""Tables in text, however they were saved, read a piece at a time with their line numbers."""

import csv
import re
from collections.abc import Iterator
from itertools import chain, islice
from typing import Any

import numpy as np

from blindtwins.readers import limits
from blindtwins.readers.diagnostics import CORRECT_THE_LINE, Place
from blindtwins.readers.formats.text_header import read_header
from blindtwins.readers.formats.text_layout import (
    COMMENT,
    SPACE,
    Layout,
    find_layout,
    is_rule,
    split,
)
from blindtwins.readers.tables import values
from blindtwins.readers.tables.columns import (
    ERRORS,
    FLAGS,
    PIXEL,
    ColumnLabel,
    holds_spectra,
    recognise,
)
from blindtwins.readers.tables.table import ParsedTable, check_labels

_PIECE_CHARACTERS = 1 << 20
_BATCH_ROWS = 10_000
_MOST_BAD_LINES = 1000
_SPREADSHEET_ERROR = re.compile(r"(?m)^[ \t]*#(?:N/A\b|(?:VALUE|REF|NUM|NULL|DIV/0)!|NAME\?)")


def parse_table(text: str, file: str, columns: str | None = None) -> ParsedTable:
    """The table in a text. `columns` names those of a spectrum that does not name its own."""
    pieces = _pieces(text, file)
    head = next(pieces)
    layout = find_layout(head, Place(file))
    table = ParsedTable(Place(file), [], [])
    table.labels = _labels(layout, columns, table)
    check_labels(table.labels, Place(file, layout.labels_line))
    # Twice the limit allows for empty lines; the rows themselves are counted later.
    if (
        all(x.name in PIXEL for x in table.labels)
        and text.count("\n") > 2 * limits.PIXELS + layout.start
    ):
        raise table.place.error(f"has more than {limits.PIXELS:,} pixels", "rebin it")
    read_header(head[: layout.start], layout, table, named=bool(columns or layout.labels))
    for match in islice(_SPREADSHEET_ERROR.finditer(text) if "#" in text else (), 10):
        line = text.count("\n", 0, match.start()) + 1
        table.warnings.append(f"line {line} starts with a spreadsheet's error, and is left out")
    if layout.unfilled:
        last = ", ".join(layout.unfilled)
        table.warnings.append(
            f"every row is short, so the last headings are taken as empty ({last})"
        )
    body = head[layout.start :]
    if len(text) > _PIECE_CHARACTERS or not _read_plain(body, layout, table):
        _read_rows(chain(body, chain.from_iterable(pieces)), layout, table)
    return table


def _pieces(text: str, file: str) -> Iterator[list[str]]:
    """The lines, a megabyte or so at a time, so that a large table is never split all at once."""
    start, line = 0, 1
    while start <= len(text):
        end = text.find("\n", start + _PIECE_CHARACTERS)
        end = len(text) if end < 0 else end
        lines = text[start : min(end, start + 2 * _PIECE_CHARACTERS)].split("\n")
        if end - start > limits.LINE_CHARACTERS:
            for offset, length in enumerate(map(len, lines)):
                if length > limits.LINE_CHARACTERS:
                    cause = f"the line is over {limits.LINE_CHARACTERS:,} characters long"
                    raise Place(file, line + offset).error(cause, CORRECT_THE_LINE)
        yield lines
        start, line = end + 1, line + len(lines)


def _labels(layout: Layout, columns: str | None, table: ParsedTable) -> list[ColumnLabel]:
    """The file's own headings; or, if they leave a spectrum's columns unclear, the option's."""
    labels = layout.labels
    if labels is not None:
        names = {label.name for label in labels}
        complete = holds_spectra(names) and (len(labels) == 2 or names & ERRORS)
        if not columns or complete or names & {"name", "file"}:
            return labels
    place = Place(table.place.file, layout.labels_line or layout.start + 1)
    if columns:
        given = given_labels(columns)
        if len(given) < layout.width:
            cause = f"has {layout.width} columns, and the columns option names {len(given)}"
            raise place.error(cause, "name them all, with - for each one to skip")
        return given[: layout.width]
    if layout.width > 3:
        raise place.error(
            f"has {layout.width} columns and no names for them",
            "add a row of headings, or give the columns option, such as wave,flux,error,-",
        )
    names_in_order = ("wave", "flux", "error")[: layout.width]
    table.assumptions.append(f"columns with no names are {', '.join(names_in_order)}")
    return list(map(recognise, names_in_order))


def given_labels(columns: str) -> list[ColumnLabel]:
    """The labels in the `columns` option."""
    labels = [
        ColumnLabel("") if name.strip() == "-" else recognise(name) for name in columns.split(",")
    ]
    if any(label.text and label.name not in PIXEL for label in labels):
        remedy = f"choose from {', '.join(PIXEL)} and -"
        raise Place("the columns option").error("names an unknown column", remedy)
    return labels


def _read_plain(lines: list[str], layout: Layout, table: ParsedTable) -> bool:
    """The quick way, for the usual spectrum: nothing but clean numbers on every line."""
    n_rows = len(lines) - (lines[-1:] == [""])
    if not n_rows or not lines[0].strip() or any(x.name not in PIXEL for x in table.labels):
        return False
    delimiter = None if layout.delimiter == SPACE else layout.delimiter
    try:
        rows = np.loadtxt(lines, delimiter=delimiter, comments=None, ndmin=2)
    except ValueError:
        return False
    if rows.shape != (n_rows, layout.width):
        return False
    table.columns = list(rows.T)
    table.lines = np.arange(layout.start + 1, layout.start + 1 + n_rows)
    return True


def _read_rows(lines: Iterator[str], layout: Layout, table: ParsedTable) -> None:
    """The general way. `bad` gathers a cause and a remedy for each line that is left out."""
    bad: dict[int, tuple[str, str]] = {}
    rows = _rows(lines, layout, bad)
    pixel = [label.name in PIXEL for label in table.labels]
    parts: list[list[Any]] = [[] for _ in pixel]
    line_numbers: list[int] = []
    shared: dict[str, str] = {}
    while len(bad) < _MOST_BAD_LINES and (batch := list(islice(rows, _BATCH_ROWS))):
        at, cells = zip(*batch, strict=True)
        if not line_numbers:
            table.decimal = _decimal_mark(cells, table.labels, layout.delimiter)
        line_numbers += at
        for index, column in enumerate(zip(*cells, strict=True)):
            if pixel[index]:
                name = table.labels[index].name
                found, faults = values.numbers(column, table.decimal, flags=name in FLAGS)
                parts[index].append(found)
                for row, fault in faults.items():
                    bad.setdefault(at[row], (f"{name} {fault.cause}", fault.remedy))
            else:
                # Long tables repeat a few values very often, so equal cells share one string.
                parts[index] += map(shared.setdefault, column, column)
    keep = np.flatnonzero(~np.isin(line_numbers, list(bad)))
    table.lines = np.array(line_numbers, dtype=np.int64)[keep]
    for is_pixel, part in zip(pixel, parts, strict=True):
        if is_pixel:
            table.columns.append(np.concatenate([[], *part])[keep])
        else:
            table.columns.append([part[row] for row in keep] if bad else part)
    for line, (cause, remedy) in sorted(bad.items()):
        # A damaged stretch of a spectrum is one problem.
        if not (any(pixel) and line - 1 in bad):
            table.problems += Place(table.place.file, line).error(cause, remedy).problems


def _rows(
    lines: Iterator[str], layout: Layout, bad: dict[int, tuple[str, str]]
) -> Iterator[tuple[int, list[str]]]:
    """The line number and cells of each row that has a cell for every column."""
    headings = [label.text for label in layout.labels or ()]
    numbered = enumerate(lines, layout.start + 1)
    for number, line in numbered:
        if line.lstrip().startswith(COMMENT) or is_rule(line):
            continue
        if layout.delimiter != SPACE and line.count('"') % 2:
            line = _with_rest_of_cell(line, numbered, layout.delimiter)
        cells = split(line, layout.delimiter)
        if len(cells) < layout.width or any(cells[layout.width :]):
            # A row is never padded: a cell lost from its middle would move a magnitude into a
            # column that is not sealed.
            cause = f"the row does not have the table's {layout.width} cells"
            bad[number] = (cause, CORRECT_THE_LINE)
            if len(bad) >= _MOST_BAD_LINES:
                return
        elif cells[: layout.width] != headings:
            yield number, cells[: layout.width]


def _with_rest_of_cell(line: str, numbered: Iterator[tuple[int, str]], delimiter: str) -> str:
    """A quoted cell may hold line breaks. If its quote never closes, there is no row."""
    for _ in range(100):
        try:
            next(csv.reader([line], delimiter=delimiter, skipinitialspace=True, strict=True))
        except csv.Error:
            line += "\n" + next(numbered, (0, ""))[1]
        else:
            return line
    return ""


def _decimal_mark(rows: tuple[list[str], ...], labels: list[ColumnLabel], delimiter: str) -> str:
    # Sealed columns are not looked at, so that nothing depends on what they hold.
    read = [i for i, label in enumerate(labels) if label.name not in (None, "name", "file")]
    cells = [row[index] for row in rows[:1000] for index in read]
    if any(map(values.has_decimal_comma, cells)):
        return ","
    points = (cell for cell in cells if "." in cell)
    return "," if delimiter == ";" and not any(map(values.is_number, points)) else "."
