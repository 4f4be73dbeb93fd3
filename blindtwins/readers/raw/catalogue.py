"""The catalogue: a table with a row for each supernova, such as supernovae.csv."""

from collections import defaultdict
from dataclasses import dataclass, field, replace

import numpy as np

from blindtwins.errors import InputError, Problem
from blindtwins.protocol.sample import LIGHT_KMS
from blindtwins.readers.diagnostics import Diagnostics, Place
from blindtwins.readers.tables import values
from blindtwins.readers.tables.columns import SETTINGS, SUPERNOVA, keep_known, squash
from blindtwins.readers.tables.metadata import TOWARDS_US, Metadata
from blindtwins.readers.tables.table import ParsedTable
from blindtwins.wording.text import designation, name_key

_REDSHIFTS = ("z_helio", "z_cmb")


@dataclass(repr=False, eq=False)
class CatalogueEntry:
    """One supernova's row of a catalogue."""

    name: str
    place: Place
    metadata: Metadata = field(default_factory=dict)
    sealed: dict[str, str] = field(default_factory=dict)


class RawCatalogue:
    """Entries by name, and the faults of its rows, which matter only if those rows are needed.

    `unread` has the rows that could not be read. A name that seems to be absent may be in one.
    `complete` is false if the table could not be read at all. `repeats` has the further rows of
    a name that is listed more than once, and `rows` has every row in order.
    """

    def __init__(self) -> None:
        self.entries: dict[str, CatalogueEntry] = {}
        self.rows: list[CatalogueEntry] = []
        self.complete = True
        self.unread: list[Problem] = []
        self.repeats: dict[str, list[CatalogueEntry]] = defaultdict(list)
        self._designations: dict[str, list[CatalogueEntry]] = defaultdict(list)

    @property
    def faults(self) -> list[Problem]:
        """The problems of every row, needed or not."""
        return [*self.unread, *(p for key in self.repeats for p in self._duplicates(key))]

    def check_repeats(self, key: str, diagnostics: Diagnostics) -> None:
        """Refuse the further rows of a name that is needed, unless each is of another survey."""
        if key in self.repeats and self._is_by_survey(key):
            what = "the catalogue has a row for each survey, and the first is used"
            diagnostics.warn(what, self.entries[key].name)
        else:
            diagnostics.add(self._duplicates(key))

    def _is_by_survey(self, key: str) -> bool:
        """Whether a name's rows are fits to different surveys' light curves, as in Pantheon+."""
        rows = [self.entries[key], *self.repeats.get(key, ())]
        surveys = {v for row in rows for k, v in row.sealed.items() if squash(k).endswith("survey")}
        said = [[row.metadata[z].text for z in _REDSHIFTS if z in row.metadata] for row in rows]
        return len(surveys) == len(rows) > 1 and all(each == said[0] for each in said)

    def _duplicates(self, key: str) -> list[Problem]:
        """A problem for each further row of one name."""
        remedy = "list each supernova once; letter case does not count"
        return [
            problem
            for entry in self.repeats.get(key, ())
            for problem in entry.place.error(
                f"duplicate name: {entry.name} is also at {self.entries[key].place}", remedy
            ).problems
        ]

    def add(self, entry: CatalogueEntry) -> None:
        self.rows.append(entry)
        first = self.entries.setdefault(name_key(entry.name), entry)
        if first is entry:
            self._designations[designation(entry.name)].append(entry)
        else:
            self.repeats[name_key(entry.name)].append(entry)

    def read(self, table: ParsedTable, diagnostics: Diagnostics) -> None:
        """Add every row of a table."""
        table = replace(table, labels=keep_known(table.labels, {*SUPERNOVA, *SETTINGS}))
        require_columns(table, "name")
        table = _with_sign_of_vpec(_without_placeholders(table))
        note_headings(table, diagnostics)
        self.unread += table.problems
        for row in range(len(table)):
            metadata, place = table.metadata(row), table.at(row)
            try:
                if "name" not in metadata:
                    raise place.error("the supernova has no name", "fill in its name")
                self.add(
                    CatalogueEntry(metadata["name"].value(), place, metadata, table.sealed(row))
                )
            except InputError as error:
                self.unread += error.problems

    def find(self, name: str, diagnostics: Diagnostics) -> CatalogueEntry | None:
        """The entry of that name, or the only one that differs from it by a leading "SN"."""
        if entry := self.entries.get(name_key(name)):
            return entry
        alike = self._designations.get(designation(name), [])
        if len(alike) != 1:
            return None
        diagnostics.assume("names were matched to the catalogue's apart from a leading SN", name)
        return alike[0]


def _without_placeholders(table: ParsedTable) -> ParsedTable:
    """Pantheon fills the columns that it does not publish with zeros."""
    names = ["x1", "c", "ra", "dec", *["z_helio"] * ("z_cmb" in table.known)]
    columns = {name: table.columns[table.known[name]] for name in names if name in table.known}
    empty = [
        name
        for name, cells in columns.items()
        if len(cells) >= 20 and all(cell and not cell.strip("0.") for cell in cells)
    ]
    notes = [f"{name} is 0 in every row, which is taken to mean unknown" for name in empty]
    labels = keep_known(table.labels, {*SUPERNOVA, *SETTINGS} - set(empty))
    return replace(table, labels=labels, assumptions=[*table.assumptions, *notes])


def _with_sign_of_vpec(table: ParsedTable) -> ParsedTable:
    """Tables from before 2021, such as Pantheon's, add VPEC to z_cmb. Their own zHD shows it."""
    names = ("z_cmb", "z_hd", "vpec")
    if not table.known.keys() >= set(names):
        return table
    z_cmb, z_hd, vpec = (
        values.numbers(table.columns[table.known[name]], table.decimal, flags=False)[0]
        for name in names
    )
    added = np.abs(LIGHT_KMS * (z_hd - z_cmb) - vpec) < np.abs(vpec) / 2
    if 2 * added.sum() <= np.count_nonzero(np.nan_to_num(vpec)):
        return table
    labels = [x._replace(unit=TOWARDS_US) if x.name == "vpec" else x for x in table.labels]
    note = "vpec is turned round, since z_hd shows that it is positive towards us"
    return replace(table, labels=labels, assumptions=[*table.assumptions, note])


def require_columns(table: ParsedTable, *names: str) -> None:
    """Refuse a table that lacks one of these columns."""
    if missing := [name for name in names if name not in table.known]:
        raise table.place.error(
            f"has no {' or '.join(missing)} column",
            "add it, or rename the column that holds it; docs/formats.md lists the known names",
        )


def note_headings(table: ParsedTable, diagnostics: Diagnostics) -> None:
    """Note what was assumed about a table, and each column that was known by an alias."""
    table.report(diagnostics)
    other = [
        f"{table.labels[index].text} as {name}"
        for name, index in sorted(table.known.items())
        if table.labels[index].alias != squash(name)
    ]
    if other:
        diagnostics.assume(f"read {', '.join(other)}", table.place.file)
