"""Numbers, dates and angles as people write them.

Each parser raises `Unreadable`, whose text never holds the value: it may be a flux.
"""

import math
import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import UTC, datetime, timedelta

import numpy as np

from blindtwins.astronomy.supernova import Floats

_MJD_ZERO = datetime(1858, 11, 17, tzinfo=UTC)
_JD_OF_MJD_ZERO = 2_400_000.5

_BLANKS = frozenset(
    {"", "nan", "-nan", "na", "n/a", "#n/a", "<na>", "nat", "none", "null", "indef", "unknown"}
    | {"-", "--", "---", "–", "—", "...", "…", "?", "\\n", "\\nodata"}
)

TRUTHS = dict.fromkeys(("true", "t", "yes", "y"), "1") | dict.fromkeys(
    ("false", "f", "no", "n"), "0"
)

_PLAIN = re.compile(r"[+-]?(?:(?:\d+(?:\.\d*)?|\.\d+)(?:e[+-]?\d+)?|inf(?:inity)?)", re.ASCII)
# Fortran drops the letter from an exponent of three digits.
_BARE_EXPONENT = re.compile(r"([+-]?\d*\.\d+)([+-]\d{3})")
_GROUPED = {
    ".": re.compile(r"[+-]?[1-9]\d{0,2}(?:[, ']\d{3})+\.\d+|[+-]?[1-9]\d{0,2}(?:[ ']\d{3})+"),
    ",": re.compile(r"[+-]?[1-9]\d{0,2}(?:[. ']\d{3})+,\d+|[+-]?[1-9]\d{0,2}(?:[ ']\d{3})+"),
}
_EITHER_WAY = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_TYPOGRAPHY = str.maketrans({"−": "-", "–": "-", "\xa0": " ", "\u202f": " ", "’": "'", "d": "e"})

_YEAR_FIRST = re.compile(r"(\d{4})([-/.]?)(\d\d?)\2(\d\d?)(\.\d+)?")
_SPELLED_DATES = (
    "%d.%m.%Y",
    "%Y/%m/%d",
    "%d %b %Y",
    "%d %B %Y",
    "%d-%b-%Y",
    "%Y %b %d",
    "%b %d, %Y",
    "%B %d, %Y",
)
_SEXAGESIMAL = re.compile(
    r"([+-]?)(\d{1,3}) ?([:hd° ]) ?(\d\d?) ?[:m'′ ] ?(\d\d?(?:[.,]\d*)?) ?(?:s|\"|″|'')?"
)
_DEGREES = {"": 1.0, "deg": 1.0, "degree": 1.0, "degrees": 1.0, "°": 1.0, "j2000": 1.0}
_DEGREES |= {"h": 15.0, "hour": 15.0, "hours": 15.0, "hourangle": 15.0, "rad": 180 / math.pi}
# SNANA and similar programs write these for "not measured".
SENTINELS = (-9.0, -99.0, -999.0, -9999.0)


class Unreadable(Exception):
    """A bad value. `cause` follows the name of its column, as in "is not a number"."""

    def __init__(self, cause: str, remedy: str) -> None:
        super().__init__(cause, remedy)
        self.cause = cause
        self.remedy = remedy


def is_blank(text: str) -> bool:
    """Whether a cell says that it has no value."""
    return text.strip().casefold() in _BLANKS


def number(text: str, decimal: str = ".") -> float:
    """The number in a cell, or NaN for a blank. `decimal` is the table's decimal mark."""
    if decimal == "." and _PLAIN.fullmatch(text):
        return float(text)
    if is_blank(text):
        return math.nan
    text = text.lower().translate(_TYPOGRAPHY).strip()
    if decimal not in text and _EITHER_WAY.fullmatch(text):
        raise Unreadable(
            "has a mark that may stand for decimals or for thousands",
            "use one decimal mark throughout, and no thousands separator",
        )
    if _GROUPED[decimal].fullmatch(text):
        text = re.sub(r"[, ']" if decimal == "." else r"[. ']", "", text)
    text = text.replace(decimal, ".")
    if bare := _BARE_EXPONENT.fullmatch(text):
        text = f"{bare[1]}e{bare[2]}"
    if not _PLAIN.fullmatch(text):
        raise Unreadable("is not a number", "correct it, or get a fresh copy of a damaged file")
    return float(text)


def numbers(
    cells: Sequence[str], decimal: str, *, flags: bool
) -> tuple[Floats, dict[int, Unreadable]]:
    """A column's numbers, and the fault of each bad row. With `flags`, true and false count."""
    # numpy is quicker, but it would also accept Python's 1_000.
    if decimal == "." and "_" not in "".join(cells):
        with suppress(ValueError):
            return np.array(cells, dtype=np.float64), {}
    words = TRUTHS if flags else {}
    found, faults = np.full(len(cells), np.nan), {}
    for row, cell in enumerate(cells):
        try:
            found[row] = number(words.get(cell.lower(), cell), decimal)
        except Unreadable as error:
            faults[row] = error.with_traceback(None)
    return found, faults


def _reads(text: str, decimal: str) -> bool:
    try:
        number(text, decimal)
    except Unreadable:
        return False
    return True


def is_number(text: str) -> bool:
    """Whether a cell holds a number, with either decimal mark."""
    return not is_blank(text) and (_reads(text, ".") or _reads(text, ","))


def has_decimal_comma(text: str) -> bool:
    """Whether a cell is a number whose comma can only be a decimal mark."""
    return "," in text and not _EITHER_WAY.fullmatch(text.strip()) and _reads(text, ",")


def mjd(text: str, decimal: str = ".") -> float:
    """An MJD from an MJD, a JD, or a calendar date in UTC that may have a fraction of a day."""
    # astropy's Time reads no time zones or fractions of a day, accepts 08:24:61, and warns of years
    # outside its table of leap seconds. So the calendar is left to datetime.
    text = text.strip()
    if is_number(text):
        value = number(text, decimal)
        if abs(value) < 100_000:
            return value
        if _JD_OF_MJD_ZERO < value < 2_500_000:
            return value - _JD_OF_MJD_ZERO
        text = text.replace(decimal, ".")
    moment = _calendar(text)
    if moment is None or not 1859 <= moment.year <= 2132:
        raise Unreadable(
            "is not a date that can be read in one way only",
            "give an MJD, a full JD, or an ISO date such as 2007-06-18T08:24",
        )
    return (moment.replace(tzinfo=moment.tzinfo or UTC) - _MJD_ZERO) / timedelta(days=1)


def _calendar(text: str) -> datetime | None:
    with suppress(ValueError, OverflowError):
        if (match := _YEAR_FIRST.fullmatch(text)) and (match[2] or match.end(4) == 8):
            day = datetime(int(match[1]), int(match[3]), int(match[4]))
            return day + timedelta(days=float(match[5] or 0))
        if not is_number(text):
            return datetime.fromisoformat(re.sub(r" ?UTC?$", "", text))
    for date in _SPELLED_DATES:
        for time in ("", " %H:%M", " %H:%M:%S"):
            with suppress(ValueError):
                return datetime.strptime(text, date + time)
    return None


def degrees(text: str, decimal: str = ".", unit: str = "", *, hours: bool = False) -> float:
    """An angle in degrees. With `hours`, "12:30:00" is in hours, though "12d30m00s" is not."""
    # astropy's Angle takes "12:30:45s" for 12.5 seconds of time, only warns of 60 minutes, and
    # refuses decimal commas and '' for arcseconds.
    match = _SEXAGESIMAL.fullmatch(text.strip().lower().replace("−", "-"))
    if match is None:
        if unit.casefold() not in _DEGREES:
            raise Unreadable("is in an unknown unit", "give it in degrees")
        return number(text, decimal) * _DEGREES[unit.casefold()]
    minutes, seconds = int(match[4]), float(match[5].replace(",", "."))
    if minutes >= 60 or seconds > 60:
        raise Unreadable("has more than 60 minutes or seconds", "correct it")
    angle = (int(match[2]) + minutes / 60 + seconds / 3600) * (-1 if match[1] == "-" else 1)
    return angle * (15 if hours and match[3] not in "d°" else 1)
