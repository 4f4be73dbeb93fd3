"""Two forms in which catalogues are published: SNANA's FITRES, and journals' fixed-width tables."""

import re
from collections.abc import Callable

import numpy as np

from blindtwins.readers.diagnostics import Place
from blindtwins.readers.formats.text_layout import is_rule
from blindtwins.readers.tables.columns import SPECTRUM, SUPERNOVA, keep_known, recognise
from blindtwins.readers.tables.table import ParsedTable, check_labels, from_arrays

_FIELD = re.compile(r"\s*(\d+)(?:-\s*(\d+))?\s+[AIFE]\d[\d.]*\s+(\S+)\s+(\S+)")
_DESCRIPTION = "Byte-by-byte Description of file"
_ROW_KEYS = ("SN:", "ROW:", "GAL:")
_SEXAGESIMAL = {"ra": ("", "RAh", "RAm", "RAs"), "dec": ("DE-", "DEd", "DEm", "DEs")}


def _table(file: str, rows: dict[int, dict[str, str]], units: dict[str, str]) -> ParsedTable:
    headings = dict.fromkeys(heading for row in rows.values() for heading in row)
    columns = [(heading, [row.get(heading, "") for row in rows.values()]) for heading in headings]
    table = from_arrays(Place(file), columns)
    table.labels = [x._replace(unit=units.get(x.text, x.unit)) for x in table.labels]
    table.lines = np.array(list(rows), dtype=np.int64)
    return table


def is_named_fitres(name: str) -> bool:
    return ".fitres" in name.rpartition("/")[2].casefold()


def is_fitres(text: str) -> bool:
    return "VARNAMES:" in text[:100_000] and bool(re.search(r"(?m)^\s*VARNAMES:", text[:100_000]))


def parse_fitres(text: str, file: str, wanted: Callable[[str], bool] = bool) -> ParsedTable:
    """Each row is read by the headings above it, since files joined end to end may differ."""
    columns: dict[str, list[str]] = {}
    width, places, lines, broken = -1, dict[str, int](), list[int](), []
    for number, line in enumerate(text.split("\n"), 1):
        cells = line.partition("#")[0].split() or [""]
        if cells[0] == "VARNAMES:":
            width, places = len(cells), {h: i for i, h in enumerate(cells) if i and wanted(h)}
            columns = {h: columns.get(h, [""] * len(lines)) for h in (*columns, *places)}
            fill = [(column.append, places.get(h, width)) for h, column in columns.items()]
        elif cells[0] in _ROW_KEYS and len(cells) == width:
            lines.append(number)
            cells.append("")
            for append, place in fill:
                append(cells[place])
        elif cells[0] in _ROW_KEYS:
            broken.append(Place(file, number))
    # As in any catalogue, a column headed "flux" or "err" is not a spectrum's.
    labels = keep_known(list(map(recognise, columns)), SPECTRUM | SUPERNOVA)
    check_labels(labels, Place(file))
    table = ParsedTable(Place(file), labels, list(columns.values()), np.array(lines, np.int64))
    for at in broken:
        table.problems += at.error("the row does not match VARNAMES", "correct it").problems
    return table


def is_machine_readable(text: str) -> bool:
    return _DESCRIPTION in text[:100_000]


def parse_machine_readable(text: str, file: str) -> ParsedTable:
    """The rows follow the last rule of dashes, in the columns that the description gives."""
    lines = text.split("\n")
    start = next(index for index, line in enumerate(lines) if _DESCRIPTION in line)
    rules = [i for i, x in enumerate(lines) if i > start and x.count("-") > 20 and is_rule(x)]
    described = lines[rules[1] : rules[2]] if len(rules) > 2 else []
    fields = [match for match in map(_FIELD.match, described) if match]
    if not fields or not "".join(lines[rules[-1] + 1 :]).strip():
        remedy = "give the journal's machine-readable file, which has the description and the rows"
        raise Place(file).error("describes a table, and holds no rows of it", remedy)
    rows = {}
    for number, line in enumerate(lines[rules[-1] + 1 :], rules[-1] + 2):
        if line.strip():
            row = {f[4]: line[int(f[1]) - 1 : int(f[2] or f[1])].strip() for f in fields}
            for name, (sign, *parts) in _SEXAGESIMAL.items():
                if row.keys() >= set(parts):
                    row[name] = (row.pop(sign, "") + ":".join(map(row.pop, parts))).strip(":")
            rows[number] = row
    return _table(file, rows, {f[4]: f[3].strip("-") for f in fields})
