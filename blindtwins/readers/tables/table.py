"""A table of any origin: pixel columns as numbers, the others as the text that they held."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from blindtwins.astronomy.supernova import Floats, Ints
from blindtwins.errors import Problem
from blindtwins.readers import limits
from blindtwins.readers.diagnostics import Diagnostics, Place
from blindtwins.readers.tables import values
from blindtwins.readers.tables.columns import (
    FLAGS,
    PIXEL,
    ColumnLabel,
    best_indices,
    recognise,
    without_stray_pixels,
)
from blindtwins.readers.tables.metadata import Metadata, MetadataItem, metadata_from_items
from blindtwins.wording.text import printable

_KEY = re.compile(r"[A-Za-z][\w()-]*|[A-Za-z ]+")


@dataclass(repr=False, eq=False)
class ParsedTable:
    """Columns of one length, with all that their file says about them.

    `lines` numbers the rows in their file. `implied` holds the format's defaults, such as SNEMO's
    units. `doubts` has the place of each remark that only hints at a setting, such as "dereddened"
    for dust. `extras` has the header's other keys, `stray` the lines that belong to nothing, and
    `unused` what else was passed over. Rows that could not be read are left out, and are in
    `problems`.
    """

    place: Place
    labels: list[ColumnLabel]
    columns: list[Any]
    lines: Ints | None = None
    decimal: str = "."
    header: Metadata = field(default_factory=dict)
    implied: Metadata = field(default_factory=dict)
    doubts: dict[str, Place] = field(default_factory=dict)
    assumptions: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    problems: list[Problem] = field(default_factory=list)
    format: str = "text"
    extras: dict[str, str] = field(default_factory=dict)
    unused: list[str] = field(default_factory=list)
    stray: list[int] = field(default_factory=list)

    def __len__(self) -> int:
        return len(self.columns[0]) if self.columns else 0

    @property
    def file(self) -> str:
        """Its file, without the part that says which supernova of a FITS file it is."""
        return self.place.file.partition(", supernova ")[0]

    def add_extra(self, key: str, text: str) -> None:
        """Keep a key that is not understood. A key is logged, so prose with a number is not one."""
        if text and _KEY.fullmatch(key):
            self.extras[key] = text

    @cached_property
    def known(self) -> dict[str, int]:
        """The index of each column that is understood."""
        return best_indices(self.labels)

    @cached_property
    def unknown(self) -> dict[str, int]:
        """The index of each other column, by its heading, or as "column 3" if not unique."""
        found: dict[str, int] = {}
        for index, label in enumerate(self.labels):
            heading = printable(label.text)
            # A survey's name is kept in the clear only for a supernova with photometry.
            used = index in self.known.values() and label.name != "survey"
            used = used or label.name in FLAGS
            if not used and (heading or any(self.columns[index])):
                unique = heading and heading not in found and not values.is_number(heading)
                found[heading if unique else f"column {index + 1}"] = index
        return found

    def report(self, diagnostics: Diagnostics) -> None:
        """Pass on the assumptions and warnings that were noted while parsing."""
        for assumption in self.assumptions:
            diagnostics.assume(assumption, self.file)
        for warning in self.warnings:
            diagnostics.warn(warning, self.place.file)
        for line in self.stray:
            diagnostics.warn("lines with no key are passed over", str(Place(self.file, line)))
        for what in self.unused:
            diagnostics.pass_over(printable(what), self.file)

    def at(self, row: int) -> Place:
        """Where a row came from."""
        if self.lines is None:
            return Place(f"{self.place.file}, row {row + 1}")
        return Place(self.place.file, int(self.lines[row]))

    def metadata(self, row: int) -> Metadata:
        """What one row says in the known columns."""
        place = self.at(row)
        return metadata_from_items(
            MetadataItem(self.labels[index], self.columns[index][row], place, self.decimal)
            for name, index in self.known.items()
            if name not in PIXEL
        )

    def item(self, row: int, name: str) -> MetadataItem | None:
        """What one row says in one known column, unless it is blank."""
        index = self.known[name]
        item = MetadataItem(
            self.labels[index], self.columns[index][row], self.at(row), self.decimal
        )
        return None if item.blank else item

    def sealed(self, row: int) -> dict[str, str]:
        """What one row holds in the other columns."""
        return {heading: str(self.columns[index][row]) for heading, index in self.unknown.items()}


def check_labels(labels: Sequence[ColumnLabel], place: Place) -> None:
    """Refuse too many columns, or two with one known name."""
    if len(labels) > limits.COLUMNS:
        raise place.error(f"has more than {limits.COLUMNS:,} columns", "keep those that you need")
    seen = set()
    for label in labels:
        if label.name and label.alias in seen:
            raise place.error(f"two columns are named {label.name}", "remove or rename one")
        seen.add(label.alias)


def from_arrays(place: Place, arrays: Sequence[tuple[str, Any]]) -> ParsedTable:
    """A table from named arrays, which may be masked or carry astropy units."""
    labels, columns = [], []
    named = without_stray_pixels([recognise(heading) for heading, _ in arrays])
    for label, (_, array) in zip(named, arrays, strict=True):
        label = label._replace(unit=str(getattr(array, "unit", None) or label.unit))
        numeric = label.name in PIXEL
        try:
            columns.append(_floats(array) if numeric else _texts(array))
        except (TypeError, ValueError, values.Unreadable):
            cause = f"the {label.name or 'other'} column is not a plain list of values"
            raise place.error(cause, "give one number in each row") from None
        labels.append(label)
    check_labels(labels, place)
    if len({len(column) for column in columns}) > 1:
        raise place.error("the columns differ in length", "give one value in each for every pixel")
    return ParsedTable(place, labels, columns)


def from_object(source: Any, place: Place) -> ParsedTable | None:
    """A table from a DataFrame, an astropy table, a record array or a mapping of arrays."""
    if (arrays := named_arrays(source)) is None:
        return None
    table = from_arrays(place, arrays)
    if isinstance(source, Mapping):
        meta = {key: value for key, value in source.items() if not _has_length(value)}
    else:
        meta = source.meta if hasattr(source, "colnames") else getattr(source, "attrs", {})
    items = [
        MetadataItem(recognise(str(key)), cell_text(value), place)
        for key, value in meta.items()
        if not isinstance(value, dict | list | tuple | set)
    ]
    table.header = metadata_from_items(items)
    for item in (item for item in items if not item.label.name):
        table.add_extra(item.label.text, item.text)
    return table


def named_arrays(source: Any) -> list[tuple[str, Any]] | None:
    """The columns of a Python table, with a DataFrame's named index; None if it is not a table."""
    if hasattr(source, "reset_index") and hasattr(source, "columns"):
        frame = source.reset_index(drop=not any(source.index.names), allow_duplicates=True)
        return [(str(heading), column) for heading, column in frame.items()]
    if hasattr(source, "colnames"):
        return [(name, source[name]) for name in source.colnames]
    if isinstance(source, np.ndarray) and source.dtype.names:
        return [(name, source[name]) for name in source.dtype.names]
    if isinstance(source, Mapping):
        return [(str(key), value) for key, value in source.items() if _has_length(value)]
    return None


def _has_length(value: Any) -> bool:
    return isinstance(value, list | tuple | range) or bool(getattr(value, "shape", ()))


def _floats(array: Any) -> Floats:
    plain = np.asarray(getattr(array, "unmasked", array))
    if plain.ndim != 1 or plain.dtype.kind in "cmMV":
        raise ValueError
    if plain.dtype.kind in "OSUT":
        return np.array([values.number(cell) for cell in _texts(array)], dtype=float)
    with np.errstate(invalid="ignore"):
        return np.where(_masked(array), np.nan, plain.astype(float))


def _masked(array: Any) -> Any:
    mask = getattr(array, "mask", False)
    return mask if isinstance(mask, np.ndarray) and mask.ndim == 1 else False


def _is_time(value: Any) -> bool:
    # Merely asking an astropy Time whether it has `utc` would convert it.
    return hasattr(value, "mjd") and hasattr(value, "scale")


def _utc_mjd(time: Any) -> Any:
    """The MJD in UTC of an astropy Time, using only the tables that are installed with astropy."""
    from astropy.utils import iers

    with iers.conf.set_temp("auto_download", False):
        return time.utc.mjd


def _texts(array: Any) -> list[str]:
    if _is_time(array):
        array = _utc_mjd(array)
    plain = np.asarray(getattr(array, "unmasked", array))
    # Long tables repeat a few values very often, so equal cells share one string.
    shared: dict[str, str] = {}
    cells = [shared.setdefault(text, text) for text in map(cell_text, plain)]
    for row in np.flatnonzero(_masked(array)):
        cells[row] = ""
    return cells


def cell_text(value: Any) -> str:
    """Any Python, numpy or astropy value as a text file would hold it; empty if missing."""
    if isinstance(value, bytes):
        return value.decode(errors="replace").strip()
    if isinstance(value, str):
        return str(value).strip()
    if _is_time(value):
        value = _utc_mjd(value)
    text = str(getattr(value, "value", value) if hasattr(value, "to_value") else value)
    return "" if text in ("None", "nan", "<NA>", "NaT") else text
