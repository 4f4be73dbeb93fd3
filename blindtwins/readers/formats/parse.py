"""Tell the format of one file from its contents, and parse it."""

from collections.abc import Callable

from blindtwins.readers.diagnostics import Place
from blindtwins.readers.formats.atlas_snoopy import as_atlas, is_snoopy, parse_snoopy
from blindtwins.readers.formats.catalogues import (
    is_fitres,
    is_machine_readable,
    parse_fitres,
    parse_machine_readable,
)
from blindtwins.readers.formats.excel import parse_workbook
from blindtwins.readers.formats.fits import parse_fits
from blindtwins.readers.formats.respaced import decode_words
from blindtwins.readers.formats.snana import is_snana, parse_snana
from blindtwins.readers.formats.text import parse_table
from blindtwins.readers.tables.table import ParsedTable

SUFFIXES = (
    ".dat",
    ".txt",
    ".flm",
    ".asc",
    ".ascii",
    ".spec",
    ".csv",
    ".tsv",
    ".ecsv",
    ".xlsx",
    ".fits",
    ".fit",
    ".fts",
    ".snana",
    ".snpy",
)


def parse(
    data: bytes, file: str, columns: str | None = None, wanted: Callable[[str], bool] = bool
) -> list[ParsedTable]:
    """The tables in a file: one, or for SNANA one for each spectrum and one of photometry.

    A format that can be very large keeps only the headings that are `wanted`.
    """
    if data.startswith(b"SIMPLE  ="):
        return [parse_fits(data, file)]
    if data.startswith(b"PK\x03\x04"):
        return [parse_workbook(data, file, columns)]
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        cause = "is an old or password-protected Excel file"
        raise Place(file).error(cause, "save it as .xlsx or CSV, with no password")
    text = decode_words(data)
    if is_snana(text):
        return parse_snana(text, file)
    if is_fitres(text):
        return [parse_fitres(text, file, wanted)]
    if is_machine_readable(text):
        return [parse_machine_readable(text, file)]
    if is_snoopy(text):
        return [parse_snoopy(text, file)]
    table = as_atlas(parse_table(text, file, columns))
    names = set(table.columns[table.known["name"]]) if "name" in table.known else set()
    if "name" in table.header:
        names.add(table.header["name"].text)
    # UTF-16 and UTF-32 hold zero bytes. Any other encoding but UTF-8 was a guess.
    if b"\0" not in data and any(not n.isascii() and n.encode() not in data for n in names):
        table.assumptions.append("names that are not in UTF-8 are in Windows-1252")
    return [table]


def has_suffix(name: str) -> bool:
    """Whether a file in a folder is named like a spectrum or a table."""
    return name.lower().removesuffix(".gz").endswith(SUFFIXES)
