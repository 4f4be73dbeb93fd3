"""The catalogue: a table with a row for each supernova, such as supernovae.csv."""

from collections import defaultdict
from dataclasses import dataclass, field, replace

from blindtwins.errors import InputError
from blindtwins.readers.diagnostics import Diagnostics, Place
from blindtwins.readers.tables.columns import SETTINGS, SUPERNOVA, keep_known, squash
from blindtwins.readers.tables.metadata import Metadata
from blindtwins.readers.tables.names import designation, name_key
from blindtwins.readers.tables.table import ParsedTable


@dataclass(repr=False, eq=False)
class CatalogueEntry:
    """One supernova's row of a catalogue."""

    name: str
    place: Place
    metadata: Metadata = field(default_factory=dict)
    sealed: dict[str, str] = field(default_factory=dict)


class Catalogue:
    """Entries by name.

    `complete` is false if a row could not be read. A name that seems to be absent may then be in
    that row, so its absence is not reported.
    """

    def __init__(self) -> None:
        self.entries: dict[str, CatalogueEntry] = {}
        self.complete = True
        self._designations: dict[str, list[CatalogueEntry]] = defaultdict(list)

    def add(self, entry: CatalogueEntry, diagnostics: Diagnostics) -> None:
        """Add an entry, or report that its name is a duplicate."""
        first = self.entries.setdefault(name_key(entry.name), entry)
        if first is entry:
            self._designations[designation(entry.name)].append(entry)
        else:
            cause = f"duplicate name: {entry.name} is also at {first.place}"
            diagnostics.refuse(
                entry.place, cause, "list each supernova once; letter case does not count"
            )

    def read(self, table: ParsedTable, diagnostics: Diagnostics) -> None:
        """Add every row of a table."""
        diagnostics.add(table.problems)
        table = replace(table, labels=keep_known(table.labels, {*SUPERNOVA, *SETTINGS}))
        require_columns(table, "name")
        note_headings(table, diagnostics)
        self.complete = not table.problems
        for row in range(len(table)):
            metadata, place = table.metadata(row), table.at(row)
            try:
                if "name" not in metadata:
                    raise place.error("the supernova has no name", "fill in its name")
                self.add(
                    CatalogueEntry(metadata["name"].value(), place, metadata, table.sealed(row)),
                    diagnostics,
                )
            except InputError as error:
                diagnostics.add(error.problems)
                self.complete = False

    def find(self, name: str, diagnostics: Diagnostics) -> CatalogueEntry | None:
        """The entry of that name, or the only one that differs from it by a leading "SN"."""
        if entry := self.entries.get(name_key(name)):
            return entry
        alike = self._designations.get(designation(name), [])
        if len(alike) != 1:
            return None
        diagnostics.assume("names were matched to the catalogue's apart from a leading SN", name)
        return alike[0]


def require_columns(table: ParsedTable, *names: str) -> None:
    """Refuse a table that lacks one of these columns."""
    if missing := [name for name in names if name not in table.known]:
        raise table.place.error(
            f"has no {' or '.join(missing)} column",
            "add it, or rename the column that holds it; docs/formats.md lists the known names",
        )


def note_headings(table: ParsedTable, diagnostics: Diagnostics) -> None:
    """Note what was assumed about a table, and each column that was known by an alias."""
    for assumption in table.assumptions:
        diagnostics.assume(assumption, table.place.file)
    other = [
        f"{table.labels[index].text} as {name}"
        for name, index in sorted(table.known.items())
        if table.labels[index].alias != squash(name)
    ]
    if other:
        diagnostics.assume(f"read {', '.join(other)}", table.place.file)
