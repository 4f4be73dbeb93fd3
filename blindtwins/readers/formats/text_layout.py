"""Find where a table starts in a text file, what its columns are called and what separates them."""

import csv
import re
from dataclasses import dataclass
from functools import lru_cache

from blindtwins.readers import limits
from blindtwins.readers.diagnostics import Place
from blindtwins.readers.tables.columns import (
    PIXEL,
    WAVELENGTHS,
    ColumnLabel,
    keep_known,
    recognise,
    without_stray_pixels,
)
from blindtwins.readers.tables.light_curves import photometry_columns
from blindtwins.readers.tables.values import is_blank, is_number

COMMENT = ("#", "%", "!", "//")
SPACE = " "
NO_TABLE = "holds no table with known column names or rows of numbers"
_DELIMITERS = ("\t", ";", ",", "|", SPACE)
_RULE = re.compile(r"[-=+_|:,;\"\s]*")
_LEAD_IN = re.compile(r"^[#%!/\s]*(?:(?:col(?:umn)?s?|fields|format)\s*[:=])?", re.IGNORECASE)
# A unit in brackets belongs to the heading before it, whatever spaces it holds.
_HEADING = re.compile(r'"[^"]*"|[^\s(\[]+(?:\s*(?:\([^)]{,80}\)|\[[^\]]{,80}\]))?')
_BRACKETS = re.compile(r"[(\[]([^)\]]{,80})[)\]]")


@dataclass
class Layout:
    """`start` indexes the first line of rows. `labels` is None where columns have no names.

    `labels_line` is the headings' line, counted from 1. `unfilled` has the last headings, if no
    row has a cell for them.
    """

    start: int
    delimiter: str
    width: int
    labels: list[ColumnLabel] | None = None
    labels_line: int | None = None
    unfilled: tuple[str, ...] = ()


def split(line: str, delimiter: str) -> list[str]:
    """The cells of one line, trimmed."""
    if '"' in line:
        spaced = line.strip().replace("\t", SPACE) if delimiter == SPACE else line
        try:
            cells = next(csv.reader([spaced], delimiter=delimiter, skipinitialspace=True))
        except csv.Error:
            cells = [line]
    elif delimiter == SPACE:
        return line.partition(" #")[0].split()
    else:
        cells = line.split(delimiter)
    return [cell.strip() for cell in cells]


def is_rule(line: str) -> bool:
    """Whether a line is empty, or holds only delimiters or dashes."""
    return _RULE.fullmatch(line) is not None


def find_layout(lines: list[str], place: Place) -> Layout:
    """Skip titles and comments; the last row of headings above the first row of data names it."""
    headings: tuple[int, str, tuple[ColumnLabel, ...]] | None = None
    above: int | None = None
    for index, line in enumerate(lines[: limits.HEADER_LINES]):
        if is_rule(line):
            continue
        commented = line.lstrip().startswith(COMMENT)
        if headings and not commented and (delimiter := _row_delimiter(line, *headings[1:])):
            return _named(lines, headings[0], index, delimiter, headings[2])
        first_row = headings and index == headings[0] + 1
        if headings and first_row and (short := _short_rows(lines, index, *headings[1:])):
            return short
        # Headings in a comment never replace headings on an ordinary line.
        have_plain = headings is not None and not lines[headings[0]].lstrip().startswith(COMMENT)
        if not (commented and have_plain) and (found := _headings(line)):
            headings = (index, *found)
        elif not commented:
            if delimiter := _numbers_delimiter(line):
                if headings and _surely_headings(headings[2]):
                    break
                return _unnamed(lines, above, index, delimiter)
            above = index
    if headings:
        return _named(lines, headings[0], headings[0] + 1, headings[1], headings[2])
    raise place.error(
        NO_TABLE if any(line.strip() for line in lines) else "is empty",
        "a spectrum needs wave and flux; a catalogue needs a row of headings with name among them",
    )


def _short_rows(
    lines: list[str], first: int, delimiter: str, labels: tuple[ColumnLabel, ...]
) -> Layout | None:
    """A catalogue in which every row lacks the last cell or two, whose headings are not known."""
    if not any(label.name == "name" for label in labels) or lines[first].startswith(COMMENT):
        return None
    rows = [x for x in lines[first:] if not (is_rule(x) or x.lstrip().startswith(COMMENT))]
    width, *others = {len(split(row, delimiter)) for row in rows} or {0}
    rest = labels[width:]
    if others or len(rows) < 2 or width < 4 or not 0 < len(rest) < 3:
        return None
    if any(label.name or not label.text for label in rest):
        return None
    return Layout(first, delimiter, width, list(labels[:width]), first, tuple(x.text for x in rest))


def _headings(line: str) -> tuple[str, tuple[ColumnLabel, ...]] | None:
    if line.lstrip().startswith(COMMENT):
        return _commented_headings(line)
    return _best_headings(line)


# The files of one release repeat the same comments.
@lru_cache(maxsize=256)
def _commented_headings(line: str) -> tuple[str, tuple[ColumnLabel, ...]] | None:
    text = _LEAD_IN.sub("", line)
    return None if re.search(r"^@|[:=]", text) else _best_headings(text)


def _best_headings(text: str) -> tuple[str, tuple[ColumnLabel, ...]] | None:
    """The delimiter that gives the most known names, and the labels; None if not headings."""
    if text.lstrip()[:1].isdigit():
        return None
    best, most = None, 1
    for delimiter in _DELIMITERS:
        if delimiter == SPACE:
            cells = _spaced_headings(text)
        elif delimiter in text and not (delimiter == "\t" and _lined_up(text)):
            cells = split(text, delimiter)
        else:
            continue
        labels = tuple(without_stray_pixels([recognise(cell) for cell in cells]))
        names = {label.name for label in labels} - {None}
        if "mjd" in names and not names & WAVELENGTHS and (more := photometry_columns(cells)):
            labels, names = tuple(keep_known(labels, names - PIXEL.keys())), {*names, *more}
        if len(names) < 3 and not names & {"name", "file", "wave", "loglam", "flux"}:
            continue
        # One known name is enough in a delimited line. Between spaces, it may be part of a title.
        score = len(names) + (delimiter != SPACE and sum(map(bool, cells)) > 1)
        if score > most and sum(map(is_number, cells)) < len(names):
            best, most = (delimiter, labels), score
            if delimiter != SPACE and len(names) > 1:
                break
    return best


def _spaced_headings(text: str) -> list[str]:
    """Headings between spaces, of which "flux error" and "inverse variance" are one each."""
    cells: list[str] = []
    for word in (cell.strip('"') for cell in _HEADING.findall(text)[: limits.COLUMNS + 1]):
        pair = f"{cells[-1]} {word}" if cells and cells[-1].isalpha() else ""
        after_flux = recognise(pair).name in PIXEL and any(
            recognise(x).name == "flux" for x in cells[:-1]
        )
        if after_flux or recognise(pair).name == "wave":
            cells[-1] = pair
        else:
            cells.append(word)
    return cells


def _lined_up(text: str) -> bool:
    """Whether runs of tabs only line up a spectrum's headings with its numbers."""
    cells = filter(None, split(text, "\t"))
    return "\t\t" in text.strip() and all(recognise(cell).name in PIXEL for cell in cells)


def _surely_headings(labels: tuple[ColumnLabel, ...]) -> bool:
    """Whether these are headings beyond doubt, and not a sentence about wavelength and flux."""
    named = [label for label in labels if label.text]
    known = sum(label.name is not None for label in named)
    return known == len(named) or (known > 2 and known > 0.7 * len(named))


def _width(cells: list[str]) -> int:
    """The number of cells, without any empty ones at the end."""
    return max((index + 1 for index, cell in enumerate(cells) if cell), default=0)


def _row_delimiter(line: str, delimiter: str, labels: tuple[ColumnLabel, ...]) -> str | None:
    """The delimiter with which this line is a row under these headings."""
    width = _width([label.text for label in labels])
    for candidate in (delimiter, *_DELIMITERS):
        cells = split(line, candidate)
        if len(cells) >= width and _width(cells) <= max(width, len(labels)):
            pairs = list(zip(labels, cells, strict=False))
            pixels = [cell for label, cell in pairs if label.name in PIXEL]
            if any(map(is_number, pixels or cells)) or any(
                label.name == "file" and "." in cell for label, cell in pairs
            ):
                return candidate
    return None


def _numbers_delimiter(line: str) -> str | None:
    """The delimiter with which this line is a row of numbers, though perhaps a damaged one."""
    best, most = None, 0.49
    for delimiter in (SPACE, ";", ",", "|"):
        cells = [cell for cell in split(line, delimiter) if cell]
        if len(cells) > 1 and is_number(cells[0]):
            share = sum(is_number(cell) or is_blank(cell) for cell in cells) / len(cells)
            if share == 1:
                return delimiter
            if share > most and (len(cells) > 2 or "." in cells[0]):
                best, most = delimiter, share
        elif (
            len(cells) == 3
            and not re.search("[:=]", cells[0])
            and all("." in cell and is_number(cell) for cell in cells[1:])
        ):
            return delimiter
    return best


def _named(
    lines: list[str], at: int, first: int, delimiter: str, found: tuple[ColumnLabel, ...]
) -> Layout:
    """The layout with headings in `lines[at]` and a first row in `lines[first]`."""
    labels = list(found[: _width([label.text for label in found])])
    start = first if lines[at].lstrip().startswith(COMMENT) else at + 1
    for index in range(at + 1, first):
        if units := _units(lines[index], delimiter, labels):
            labels = [
                label._replace(unit=label.unit or unit)
                for label, unit in zip(labels, units, strict=True)
            ]
            start = max(start, index + 1)
            break
    return Layout(start, delimiter, len(labels), labels, at + 1)


def _units(line: str, delimiter: str, labels: list[ColumnLabel]) -> list[str] | None:
    """The cells of a row of units under the headings, if this is one."""
    text = _LEAD_IN.sub("", line) if line.lstrip().startswith(COMMENT) else line
    bracketed = _BRACKETS.findall(text)
    cells = bracketed if len(bracketed) == len(labels) else split(text, delimiter)
    if is_rule(text) or len(cells) != len(labels):
        return None
    under = {label.name: cell.strip("()[] ") for label, cell in zip(labels, cells, strict=True)}
    if "wave" in under:
        is_units = re.fullmatch(r"(?i)a|aa|å|ang\w*|nm|[uµμ]m|microns?", under["wave"]) is not None
    else:
        is_units = under.get("name") in ("", "-", "---")
    return [cell.strip("()[]- ") for cell in cells] if is_units else None


def _unnamed(lines: list[str], above: int | None, first: int, delimiter: str) -> Layout:
    """The layout of numbers under no known headings. `lines[above]` may hold unknown ones."""
    width = _width(split(lines[first], delimiter))
    if above is not None and not re.search(r"[:=]", lines[above]):
        cells = split(lines[above], delimiter)
        labels = [recognise(cell) for cell in cells[:width]]
        # Between spaces, a short title looks just like unknown headings.
        if _width(cells) == width and (delimiter != SPACE or any(x.name in PIXEL for x in labels)):
            return Layout(first, delimiter, width, labels, above + 1)
    return Layout(first, delimiter, width)
