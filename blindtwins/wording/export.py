"""Tables as text: aligned for reading, or CSV, JSON and ECSV for other programs."""

import io
import json
import math
import re
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

from blindtwins.errors import InputError
from blindtwins.wording.text import printable

if TYPE_CHECKING:
    from pandas import DataFrame

# Spreadsheets in many languages start a new cell at a semicolon too.
_FORMULA = re.compile(r"""(^|;)(?=[\s"]*[-=+@＝＋－＠])""")


def cell(value: Any) -> str:
    """A value as a person reads it in a table. A missing one is empty."""
    if value is None or value != value:
        return ""
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        plain = value == 0 or 1e-3 <= abs(value) < 1e6
        return f"{value:.{4 if abs(value) < 100 else 1}f}" if plain else f"{value:.2e}"
    if isinstance(value, list | tuple):
        return ", ".join(map(cell, value))
    return printable(str(value))


def aligned(rows: Sequence[Mapping[str, Any]]) -> list[str]:
    """Rows under their headings, with text to the left and numbers to the right."""
    columns = []
    for name in rows[0] if rows else ():
        cells = [name, *(cell(row[name]) for row in rows)]
        width = max(map(len, cells))
        is_text = any(isinstance(row[name], str | list | tuple) for row in rows)
        cells.insert(1, "-" * width)
        columns.append([text.ljust(width) if is_text else text.rjust(width) for text in cells])
    return ["  ".join(line).rstrip() for line in zip(*columns, strict=True)]


def _inert(value: Any) -> Any:
    """Text that neither a terminal nor a spreadsheet will act on."""
    if isinstance(value, list | tuple | dict):
        value = json.dumps(value)
    if not isinstance(value, str):
        return value
    return _FORMULA.sub(r"\1'", printable(value))


def _ecsv(frame: "DataFrame") -> str:
    from astropy.table import Table

    buffer = io.StringIO()
    empty = {name: float for name in frame.columns if frame[name].isna().all()}
    table = Table.from_pandas(frame.astype(empty))
    table.meta.update(frame.attrs)
    table.write(buffer, format="ascii.ecsv")
    return buffer.getvalue()


def export_table(table: "DataFrame", format: str = "csv") -> str:
    """Turn a table into text for another program, keeping every digit of every number.

    In CSV and ECSV, text that a spreadsheet would take for a formula gets a leading apostrophe,
    and a cell that holds a list is written as JSON.

    Parameters
    ----------
    table : DataFrame
        Any table, such as `Study.pairs` returns. Its index is not written.
    format : {"csv", "json", "ecsv"}, default "csv"
        JSON is a list of rows, with null for a missing or infinite value. ECSV is astropy's CSV
        with types.

    Returns
    -------
    str
        The text. No file is written.

    Raises
    ------
    InputError
        If there is no such format.

    Examples
    --------
    >>> from pathlib import Path
    >>> written = Path("pairs.ecsv").write_text(export_table(study.pairs(), "ecsv"))
    """
    if format == "json":
        known = table.notna() & ~table.isin([math.inf, -math.inf])  # JSON has no infinity.
        return json.dumps(table.astype(object).where(known, None).to_dict("records")) + "\n"
    if format not in ("csv", "ecsv"):
        raise InputError(f"there is no format {format!r}", "choose csv, json or ecsv")
    safe = table.copy()
    for name in table.select_dtypes(exclude=["number", "bool"]):
        safe[name] = table[name].map(_inert)
    # The headings of a catalogue come from a user's files too.
    safe = safe.rename(columns=_inert)
    if format == "ecsv":
        return _ecsv(safe)
    return safe.to_csv(index=False, lineterminator="\n")
