"""Photometry in the forms of two programs: ATLAS's forced photometry, and SNooPy's text."""

import re

import numpy as np

from blindtwins.readers.diagnostics import CORRECT_THE_LINE, Place
from blindtwins.readers.tables.columns import ColumnLabel
from blindtwins.readers.tables.metadata import metadata_from_values
from blindtwins.readers.tables.table import ParsedTable, from_arrays

# Elsewhere F is a flux, and err its error.
_ATLAS = {"ujy": "flux", "dujy": "flux_err", "f": "band", "err": "mask"}
# The AB magnitude of 1 µJy.
_MICROJANSKY = "23.9"
_SNOOPY = re.compile(r"\A(?:[ \t]*(?:#.*)?\n)*[ \t]*\S+(?:[ \t]+[-+.\d]\S*){3}\s+filter[ \t]+\S")


def as_atlas(table: ParsedTable) -> ParsedTable:
    """The table, with our headings and a zero point if it has ATLAS's."""
    headings = [label.text.casefold() for label in table.labels]
    if {"ujy", "dujy", "f"} <= set(headings):
        pairs = zip(headings, table.labels, strict=True)
        table.labels = [ColumnLabel(_ATLAS[h]) if h in _ATLAS else label for h, label in pairs]
        table.extras |= {"zp": _MICROJANSKY, "zpsys": "ab"}
    return table


def is_snoopy(text: str) -> bool:
    return _SNOOPY.match(text[:20_000]) is not None


def parse_snoopy(text: str, file: str) -> ParsedTable:
    """The first line has the name, redshift and position. Each band follows a line "filter g"."""
    numbered = enumerate((line.partition("#")[0].split() for line in text.split("\n")), 1)
    (first, (name, z, ra, dec)), *rest = ((number, words) for number, words in numbered if words)
    band, rows = "", {}
    for number, words in rest:
        if words[0] == "filter" and len(words) == 2:
            band = words[1]
        elif len(words) == 3:
            rows[number] = (band, *words)
        else:
            cause = "the row is not a date, a magnitude and its error"
            raise Place(file, number).error(cause, CORRECT_THE_LINE)
    headings = enumerate(("band", "mjd", "mag", "mag_err"))
    table = from_arrays(Place(file), [(h, [row[i] for row in rows.values()]) for i, h in headings])
    table.lines = np.array(list(rows), dtype=np.int64)
    table.header = metadata_from_values(Place(file, first), name=name, z_helio=z, ra=ra, dec=dec)
    return table
