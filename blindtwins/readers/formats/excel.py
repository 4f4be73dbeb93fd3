"""Excel workbooks, turned into text so that they are read like any other table."""

import csv
import io
import warnings
import zipfile
from pathlib import PurePosixPath
from typing import Any

from blindtwins.errors import InputError
from blindtwins.readers import limits
from blindtwins.readers.diagnostics import Place
from blindtwins.readers.formats.text import parse_table
from blindtwins.readers.tables.table import ParsedTable

_MOST_CELLS = limits.WORKBOOK_BYTES // 8


def parse_workbook(data: bytes, file: str, columns: str | None = None) -> ParsedTable:
    """The only sheet with a table, or the one named like the file. A row counts as a line."""
    place = Place(file)
    try:
        sheets = _sheets(data, place)
    except InputError:
        raise
    except Exception:
        cause = "is not a workbook that can be read"
        raise place.error(cause, "save it again as .xlsx or CSV, with no password") from None
    tables, failure = {}, place.error("is empty", "put the table on the first sheet")
    for title, text in reversed(sheets.items()):
        try:
            tables[title.casefold()] = parse_table(text, file, columns)
        except InputError as error:
            failure = error
    if not tables:
        raise failure
    table = tables.get(PurePosixPath(file).stem.casefold())
    if table is None and len(tables) > 1:
        raise place.error("several sheets hold a table", "name the sheet to read like the file")
    return next(iter(tables.values())) if table is None else table


def _sheets(data: bytes, place: Place) -> dict[str, str]:
    import openpyxl

    too_large = place.error("the workbook is over the size limit", "save the table as CSV")
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        size = sum(member.file_size for member in archive.infolist())
    if size > limits.unpacked(len(data), limits.WORKBOOK_BYTES):
        raise too_large
    sheets, n_cells = {}, 0
    with warnings.catch_warnings(action="ignore"):
        for sheet in openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True):
            if sheet.sheet_state != "visible":
                continue
            # The extent that a sheet declares is often wrong.
            sheet.reset_dimensions()
            rows = []
            for row in sheet.iter_rows(values_only=True):
                n_cells += len(row) + 1
                if n_cells > _MOST_CELLS or len(row) > limits.COLUMNS:
                    raise too_large
                rows.append(list(map(_cell, row)))
            width = max(map(len, rows), default=0)
            if width * len(rows) > _MOST_CELLS:
                raise too_large
            text = io.StringIO()
            writer = csv.writer(text, delimiter="\t", lineterminator="\n")
            writer.writerows(row + [""] * (width - len(row)) for row in rows)
            sheets[sheet.title] = text.getvalue()
    return sheets


def _cell(value: Any) -> str:
    return "" if value is None else " ".join(str(value).splitlines())
