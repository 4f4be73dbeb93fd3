"""What the lines above a table say: keys and values, ECSV's YAML, and remarks in prose."""

import re
import warnings
from functools import lru_cache

from blindtwins.readers.diagnostics import Place
from blindtwins.readers.formats.text_layout import Layout
from blindtwins.readers.tables.columns import ColumnLabel, recognise
from blindtwins.readers.tables.metadata import (
    MetadataItem,
    metadata_from_items,
    metadata_from_values,
)
from blindtwins.readers.tables.table import ParsedTable, header_metadata
from blindtwins.readers.tables.values import has_decimal_comma, is_number

_KEY_AND_VALUE = re.compile(r"@(\S+)\s+(.*)|([^:=]{1,60})[:=](.*)")
_AFTERTHOUGHT = re.compile(r"\s(?:/\s|#|\+-|\+/-|±).*")
_SNEMO_NAME = re.compile(r"(Train|Test)_SN\d+")
# Prose is not interpreted. A remark that matches one of these makes the file ambiguous, until
# an option or a column gives that setting.
_HINTS = {
    "frame": r"rest[- ]?frame(?! (?:days?|phase))|de-?redshifted|redshift[- ]corrected",
    "dust": r"de-?reddened|corrected for [\w ]{0,20}(?:extinction|reddening|dust)"
    r"|(?:extinction|reddening|dust)[- ](?:corrected|removed)|ebv.(?:applied|removed)",
    "flux_unit": r"\b(?:[munµμ]?jy|janskys?|f_?nu)\b|/ ?hz\b|\bhz\^?-1",
    "columns": r"\b(?:variances?|ivar)\b",
}
_DENIAL = re.compile(r"\b(?:not|no|never|phases?|atmospher\w+)\b", re.IGNORECASE)


def read_header(lines: list[str], layout: Layout, table: ParsedTable, *, named: bool) -> None:
    """Fill in a table's header, doubts and format from the lines above its rows."""
    if lines and lines[0].startswith("# %ECSV"):
        _read_ecsv(lines, table)
        return
    found = []
    for number, line in enumerate(lines, 1):
        if number == layout.labels_line:
            continue
        label, text, hints = _meaning(line)
        place = Place(table.place.file, number)
        if label.name:
            found.append(MetadataItem(label, text, place, "," if has_decimal_comma(text) else "."))
        table.doubts |= {hint: place for hint in hints if not (named and hint == "columns")}
    table.header = metadata_from_items(found)
    _add_conventions(table, lines)


@lru_cache(maxsize=256)
def _meaning(line: str) -> tuple[ColumnLabel, str, tuple[str, ...]]:
    text = line.strip('#%!/ \t,;"')
    if match := _KEY_AND_VALUE.fullmatch(text):
        label = recognise(match[1] or match[3])
        value = _AFTERTHOUGHT.sub("", match[2] or match[4] or "").strip(" \t,;'\"")
        if label.name in ("wave", "flux") and re.search(r"(?i)^(nm|[uµμ]m|.?jy)$|erg", value):
            label = recognise(f"{label.name}_unit")
        # Headers copied from FITS use these keys for an exposure's number and the like.
        if (label.alias == "frame" and is_number(value)) or (
            label.name == "c" and not is_number(value)
        ):
            return ColumnLabel(""), "", ()
        if label.name not in (None, "wave", "flux", "error", "variance", "ivar"):
            return label, value, ()
    hints = tuple(name for name, hint in _HINTS.items() if re.search(hint, text, re.IGNORECASE))
    return ColumnLabel(""), "", () if _DENIAL.search(text) else hints


def _add_conventions(table: ParsedTable, lines: list[str]) -> None:
    header = table.header
    if "mjd" in header and header["mjd"].label.alias == "jdateofobservation":
        table.format = "csp"
        table.header = metadata_from_values(table.place, frame="rest") | header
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
        table.header = header_metadata(dict(header.get("meta") or {}), table.place)
    except Exception:
        raise table.place.error("the ECSV header is damaged", "write the file again") from None
    table.labels = [x._replace(unit=units.get(x.text) or x.unit) for x in table.labels]
    table.format = "ecsv"
