"""What the lines above a table say: keys and values, ECSV's YAML, and remarks in prose."""

import re
import warnings
from functools import lru_cache

from blindtwins.readers.diagnostics import Place
from blindtwins.readers.formats.header import Card, read_cards
from blindtwins.readers.formats.text_layout import Layout
from blindtwins.readers.tables.columns import recognise
from blindtwins.readers.tables.metadata import MetadataItem, metadata_from_values
from blindtwins.readers.tables.table import ParsedTable, cell_text
from blindtwins.readers.tables.values import is_number

_KEY_AND_VALUE = re.compile(r"@(\S+)\s+(.*)|([^:=]{1,60})[:=](.*)")
_FITS_CARD = re.compile(r"[A-Z0-9_-]{1,8}\s*=")
_AFTER_VALUE = re.compile(r"\s(?:/\s|#|\+-|\+/-|±).*")
_QUOTED = re.compile(r"\s*'([^']*)'\s*(/.*)?")
_SNEMO_NAME = re.compile(r"(Train|Test)_SN\d+")


def read_header(lines: list[str], layout: Layout, table: ParsedTable, *, named: bool) -> None:
    """Fill in a table's header, doubts and format from the lines above its rows."""
    if lines and lines[0].startswith("# %ECSV"):
        _read_ecsv(lines, table)
        return
    cards = []
    for number, line in enumerate(lines, 1):
        if number != layout.labels_line:
            key, text, comment, free_form = _parts(line)
            cards.append(Card(key, text, comment, Place(table.place.file, number), free_form))
    read_cards(cards, table, fits=False)
    if named:
        table.doubts.pop("columns", None)
    _add_conventions(table, lines, cards)


@lru_cache(maxsize=256)
def _parts(line: str) -> tuple[str, str, str, bool]:
    """A line's key, value and comment, and whether it is not in the form of a FITS card."""
    text = line.strip('#%!/ \t,;"')
    if not (match := _KEY_AND_VALUE.fullmatch(text)):
        return "", "", text, True
    key, rest = (match[1] or match[3]).strip(), match[2] or match[4] or ""
    if quoted := _QUOTED.fullmatch(rest):
        value, comment = quoted[1], quoted[2] or ""
    else:
        value = _AFTER_VALUE.sub("", rest)
        comment = rest[len(value) :]
    return key, value.strip(" \t,;'\""), comment.strip(), not _FITS_CARD.match(text)


def _add_conventions(table: ParsedTable, lines: list[str], cards: list[Card]) -> None:
    """Recognise CSP's and SNEMO's files, and add what those releases leave unsaid."""
    header = table.header
    if "mjd" in header and header["mjd"].label.alias == "jdateofobservation":
        table.format = "csp"
        table.header = metadata_from_values(table.place, frame="rest") | header
        # CSP's Epoch is the phase. In other files it is the epoch of the coordinates.
        for card in (c for c in cards if c.key == "Epoch" and is_number(c.text) and "t0" in header):
            label = recognise("phase")._replace(text=card.key)
            table.header.setdefault("phase", MetadataItem(label, card.text, card.place))
    name = header["name"].text if "name" in header else ""
    if (match := _SNEMO_NAME.fullmatch(name)) and any(line.startswith("#@") for line in lines):
        table.format = "snemo"
        table.header = metadata_from_values(table.place, subset=match[1]) | header
        table.implied = metadata_from_values(table.place, wave_unit="angstrom", flux_unit="flam")
        table.assumptions.clear()


def _read_ecsv(lines: list[str], table: ParsedTable) -> None:
    from astropy.table.meta import get_header_from_yaml

    try:
        with warnings.catch_warnings(action="ignore"):
            header = get_header_from_yaml([x[2:] for x in lines[1:] if x.startswith("# ")])
        units = {column["name"]: str(column.get("unit", "")) for column in header["datatype"]}
        meta = dict(header.get("meta") or {})
        remarks = [
            Card("", "", str(line), table.place, free_form=True)
            for line in meta.get("comments") or ()
        ]
        cards = [
            Card(str(key), cell_text(value), "", table.place, not str(key).isupper())
            for key, value in meta.items()
            if not isinstance(value, dict | list | tuple | set)
        ]
    except Exception:
        raise table.place.error("the ECSV header is damaged", "write the file again") from None
    table.labels = [x._replace(unit=units.get(x.text) or x.unit) for x in table.labels]
    read_cards([*cards, *remarks], table, fits=False)
    table.doubts.pop("columns", None)
    table.format = "ecsv"
