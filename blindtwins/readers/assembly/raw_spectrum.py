"""A spectrum as its file has it, before units, frame and dust are settled."""

from collections import defaultdict
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from blindtwins.readers.tables.columns import PIXEL, SUPERNOVA, Label
from blindtwins.readers.tables.diagnostics import Account, Place
from blindtwins.readers.tables.metadata import Facts, stated
from blindtwins.readers.tables.names import name_key
from blindtwins.readers.tables.table import Table
from blindtwins.supernova import Floats, Ints

_ERRORS = ("error", "variance", "ivar")


@dataclass(repr=False, eq=False)
class Reading:
    """Some rows of a table, and what is said about them.

    `listed` is what the custodian's own tables say, and overrules the file's `header`. `listed_at`
    is the row that lists the file.
    """

    table: Table
    rows: Ints | None = None
    header: Facts = field(default_factory=dict)
    listed: Facts = field(default_factory=dict)
    listed_at: Place | None = None
    sealed: dict[str, str] = field(default_factory=dict)
    from_file_name: Facts = field(default_factory=dict)

    @property
    def place(self) -> Place:
        """Where the spectrum starts."""
        return self.table.place if self.rows is None else self.table.at(self.rows.min())

    @property
    def facts(self) -> Facts:
        """All that is said, the custodian's word first. A phase overrules a lesser date."""
        facts: Facts = {}
        for said in (self.from_file_name, self.header, self.listed):
            if "phase" in said:
                facts.pop("mjd", None)
            facts |= said
        return facts

    def at(self, pixel: int) -> Place:
        """Where one pixel is."""
        return self.table.at(pixel if self.rows is None else self.rows[pixel])

    def column(self, name: str) -> Floats | None:
        """One of the pixel columns, if it is there."""
        if name not in self.table.known:
            return None
        column = self.table.columns[self.table.known[name]]
        return column if self.rows is None else column[self.rows]

    def label(self, name: str) -> Label:
        """The heading of a pixel column."""
        return self.table.labels[self.table.known[name]]


def readings(table: Table, account: Account) -> list[Reading]:
    """The spectra in a table: one, or one for each name and time that its columns hold."""
    account.add(table.problems)
    _check_columns(table)
    for assumption in table.assumptions:
        account.assume(assumption, table.place.file)
    header = table.header | _said_by_labels(table)
    if not table.known.keys() & {"name", "mjd", "phase", "spectrum"}:
        return [Reading(table, header=header, listed=_constants(table, None, account))]
    found = []
    for rows in _groups(table):
        sealed = {heading: _cells(table.columns[i], rows) for heading, i in table.unknown.items()}
        found.append(Reading(table, rows, header, _constants(table, rows, account), None, sealed))
    return found


def _check_columns(table: Table) -> None:
    known = table.known.keys()
    if "flux" not in known or not known & {"wave", "loglam"}:
        raise table.place.error(
            f"has no {'wave' if 'flux' in known else 'flux'} column",
            "head the columns wave, flux and error, or give the columns option",
        )
    if not len(table):
        raise table.place.error("has no rows that can be read", "get a fresh copy")
    strange = [
        i for i in table.unknown.values() if table.labels[i].text and not table.labels[i].name
    ]
    if strange and not known & {*_ERRORS, "name"}:
        raise table.place.error(
            f"column {strange[0] + 1} may hold the errors, but its name does not say so",
            "head it error, variance or ivar, or give the columns option",
        )


def _said_by_labels(table: Table) -> Facts:
    wave = table.labels[table.known.get("wave", table.known.get("loglam", 0))]
    flux = table.labels[table.known["flux"]]
    frame = "rest" if "rest" in wave.alias else "observer" if "obs" in wave.alias else None
    if flux.alias.endswith(("nu", "ν")):
        table.implied |= stated(table.place, flux_unit="fnu")
    if not (frame or wave.unit or flux.unit):
        return {}
    return stated(table.place, frame=frame, wave_unit=wave.unit, flux_unit=flux.unit)


def _groups(table: Table) -> list[Ints]:
    """The rows of each spectrum, in order of wavelength: a long table may be sorted any way."""
    known = table.known
    keys = ("name", "spectrum", "file", "mjd" if "mjd" in known else "phase")
    columns = [table.columns[known[key]] for key in keys if key in known]
    numbers: dict[tuple[str, ...], int] = defaultdict(lambda: len(numbers))
    group = np.fromiter(map(numbers.__getitem__, zip(*columns, strict=True)), np.int64, len(table))
    order = np.argsort(group, kind="stable")
    wave = table.columns[known.get("wave", known.get("loglam", 0))]
    groups = np.split(order, np.cumsum(np.bincount(group))[:-1])
    return [rows[np.argsort(wave[rows], kind="stable")] for rows in groups]


def _constants(table: Table, rows: Ints | None, account: Account) -> Facts:
    """What the columns say of a whole spectrum. They may say it once, or on every row."""
    facts: Facts = {}
    for name, index in table.known.items():
        if name in PIXEL:
            continue
        column = table.columns[index]
        backwards = range(len(table))[::-1] if rows is None else np.sort(rows)[::-1].tolist()
        first_rows = {column[row]: row for row in backwards}
        said = [f for row in sorted(first_rows.values()) if (f := table.facts(row).get(name))]
        if said:
            facts[name] = said[0]
        if len({name_key(fact.text) for fact in said}) > 1:
            what = "supernova" if name in SUPERNOVA else "spectrum"
            cause = f"{name} differs from its value at {said[0].place}"
            account.refuse(said[1].place, cause, f"give each {what} one value")
    return facts


def _cells(column: Any, rows: Ints) -> str:
    cells = [str(column[row]) for row in rows.tolist()]
    return cells[0] if len(set(cells)) == 1 else " ".join(cells)
