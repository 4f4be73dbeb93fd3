"""What the keys of an SNANA header mean, in a text file or in a row of a HEAD file."""

import re
from collections.abc import Sequence

from blindtwins.readers.formats.header import Card
from blindtwins.readers.tables import values
from blindtwins.readers.tables.columns import SUPERNOVA, recognise
from blindtwins.readers.tables.metadata import (
    RANGES,
    TOWARDS_US,
    MetadataItem,
    metadata_from_items,
)
from blindtwins.readers.tables.table import ParsedTable

# These say how the file is laid out, and nothing of the supernova.
_LAYOUT = {"NOBS", "NVAR", "NVAR_SPEC", "NSPECTRA", "FILTERS", "PTROBS_MIN", "PTROBS_MAX"}
_SUBSURVEY = re.compile(r"(.+)\((.+)\)")
_VERSION = re.compile(r"v(\d+)_(\d+)")
# Earlier versions of SNANA wrote VPEC with the opposite sign.
_VPEC_AWAY_SINCE = (11, 2)
_OLD_MAP = re.compile(r"(?i)SFD|SF98|Schlegel")
_RESCALED = re.compile(r"(?i)SF11|S&F|Schlafly|\.86")
_SFD98 = (
    "MWEBV is said to be from SFD98, whose values are 1/0.86 of today's (to correct that, set "
    "light_curves.mwebv_scale = 0.86, or amend these supernovae)"
)


def read_keys(cards: Sequence[Card], table: ParsedTable) -> None:
    """Fill in a table's header. The keys that are not understood become its `extras`."""
    said = {card.key: card for card in cards}
    twice = {c.key for c in cards if c.text != said[c.key].text and recognise(c.key).name}
    if keys := ", ".join(sorted(twice)):
        table.warnings.append(f"of two values for one key, the last is used, as in SNANA ({keys})")
    if "SURVEY" in said and (match := _SUBSURVEY.fullmatch(said["SURVEY"].text)):
        said["SUBSURVEY"] = said["SURVEY"]._replace(text=match[2])
        said["SURVEY"] = said["SURVEY"]._replace(text=match[1])
    items = {key: MetadataItem(recognise(key), c.text, c.place) for key, c in said.items()}
    if "VPEC" in said and _has_old_sign(said):
        label = recognise("VPEC")._replace(unit=TOWARDS_US)
        items["VPEC"] = MetadataItem(label, said["VPEC"].text, said["VPEC"].place)
        table.assumptions.append("VPEC is turned round, as SNANA does for files before v11_02")
    known = [
        item
        for key, item in items.items()
        if item.label.name in SUPERNOVA or key == "MWEBV_APPLYFLAG"
    ]
    table.header = metadata_from_items(item for item in known if not _is_placeholder(item))
    outranked = (item for item in known if table.header.get(str(item.label.name), item) is not item)
    read = {item.label.text for item in known} - {item.label.text for item in outranked}
    table.extras = {key: item.text for key, item in items.items() if key not in read | _LAYOUT}
    remark = said["MWEBV"].comment if "MWEBV" in said else ""
    if _OLD_MAP.search(remark) and not _RESCALED.search(remark):
        table.warnings.append(_SFD98)


def _has_old_sign(said: dict[str, Card]) -> bool:
    match = _VERSION.match(said["SNANA_VERSION"].text) if "SNANA_VERSION" in said else None
    return match is not None and (int(match[1]), int(match[2])) < _VPEC_AWAY_SINCE


def _is_placeholder(item: MetadataItem) -> bool:
    """Releases write 0, or any impossible number, for what was not measured."""
    if item.label.name not in ("mwebv", "host_logmass", "vpec_err"):
        return False
    try:
        return not 0 < values.number(item.text) <= RANGES[item.label.name][1]
    except values.Unreadable:
        return False  # It is refused later, if the catalogue does not give this value.
