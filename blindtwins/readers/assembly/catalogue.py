"""Catalogue values: the table that lists them, and one agreed set for each supernova."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from blindtwins.errors import InputError, Problem
from blindtwins.protocol.sample import LIGHT_KMS
from blindtwins.readers.assembly.raw_spectrum import Reading
from blindtwins.readers.tables.columns import SETTINGS, SUPERNOVA, squash, understood
from blindtwins.readers.tables.diagnostics import Account, Place
from blindtwins.readers.tables.metadata import Fact, Facts
from blindtwins.readers.tables.names import designation, name_key
from blindtwins.readers.tables.table import Table

# The Sun moves at 369.82 km/s towards l = 264.021°, b = 48.253° (Planck 2018), here in J2000.
_DIPOLE_BETA = 369.82 / LIGHT_KMS
_DIPOLE_RA, _DIPOLE_DEC = np.radians([167.942, -6.944])
# How far the headers of one supernova's files may differ. Telescopes point only roughly.
_TOLERANCES = {"z_helio": 1e-5, "z_cmb": 1e-5, "ra": 1.0, "dec": 1.0, "t0": 0.05, "mwebv": 1e-3}


@dataclass(repr=False, eq=False)
class Entry:
    """One supernova's row of a catalogue."""

    name: str
    place: Place
    facts: Facts = field(default_factory=dict)
    sealed: dict[str, str] = field(default_factory=dict)


class Catalogue:
    """Entries by name. `whole` is false if a row could not be read, and so may be any name's."""

    def __init__(self) -> None:
        self.entries: dict[str, Entry] = {}
        self.whole = True
        self._designations: dict[str, list[Entry]] = defaultdict(list)

    def add(self, entry: Entry, account: Account) -> None:
        """Take an entry, unless its name is taken."""
        first = self.entries.setdefault(name_key(entry.name), entry)
        if first is entry:
            self._designations[designation(entry.name)].append(entry)
        else:
            cause = f"duplicate name: {entry.name} is also at {first.place}"
            account.refuse(
                entry.place, cause, "list each supernova once; letter case does not count"
            )

    def read(self, table: Table, account: Account) -> None:
        """Take every row of a table."""
        account.add(table.problems)
        table = replace(table, labels=understood(table.labels, {*SUPERNOVA, *SETTINGS}))
        require(table, "name")
        note_headings(table, account)
        self.whole = not table.problems
        for row in range(len(table)):
            facts, place = table.facts(row), table.at(row)
            try:
                if "name" not in facts:
                    raise place.error("the supernova has no name", "fill in its name")
                self.add(Entry(facts["name"].value(), place, facts, table.sealed(row)), account)
            except InputError as error:
                account.add(error.problems)
                self.whole = False

    def find(self, name: str, account: Account) -> Entry | None:
        """The entry of that name, or the only one that differs from it by a leading "SN"."""
        if entry := self.entries.get(name_key(name)):
            return entry
        alike = self._designations.get(designation(name), [])
        if len(alike) != 1:
            return None
        account.assume("names were matched to the catalogue's apart from a leading SN", name)
        return alike[0]


def require(table: Table, *names: str) -> None:
    """Refuse a table that lacks one of these columns."""
    if missing := [name for name in names if name not in table.known]:
        raise table.place.error(
            f"has no {' or '.join(missing)} column",
            "add it, or rename the column that holds it; docs/formats.md lists the known names",
        )


def note_headings(table: Table, account: Account) -> None:
    """State how a table was understood, and each column in it that goes by another name."""
    for assumption in table.assumptions:
        account.assume(assumption, table.place.file)
    other = [
        f"{table.labels[index].text} as {name}"
        for name, index in sorted(table.known.items())
        if table.labels[index].alias != squash(name)
    ]
    if other:
        account.assume(f"read {', '.join(other)}", table.place.file)


def agreed(entry: Entry | None, readings: Sequence[Reading]) -> dict[str, Any]:
    """A supernova's values. Tables overrule file headers, and equals must agree."""
    found: dict[str, Any] = {}
    problems: list[Problem] = []
    rows = [*([entry.facts] if entry else []), *(reading.listed for reading in readings)]
    for name in SUPERNOVA:
        if name == "name" or (name in ("ra", "dec") and found.keys() >= {"z_helio", "z_cmb"}):
            continue
        said = [facts[name] for facts in rows if name in facts]
        said = said or [reading.header[name] for reading in readings if name in reading.header]
        try:
            if said:
                found[name] = _one_value(name, said)
        except InputError as error:
            problems += error.problems
    if problems:
        raise InputError.of(problems)
    return found


def _one_value(name: str, said: list[Fact]) -> Any:
    first = said[0].value()
    for fact in said[1:]:
        if fact.text == said[0].text:
            continue
        value = fact.value()
        if value != first and (name == "subset" or abs(value - first) > _TOLERANCES.get(name, 0)):
            raise fact.place.error(
                f"{name} differs from its value at {said[0].place}",
                "make them agree; a catalogue's value overrules those in file headers",
            )
    return first


def cmb_factor(ra: float, dec: float) -> float:
    """(1 + z_cmb) / (1 + z_helio) = 1 / γ(1 − β cos θ), at an angle θ from the Sun's apex."""
    ra, dec = np.radians([ra, dec])
    cosine = np.sin(dec) * np.sin(_DIPOLE_DEC)
    cosine += np.cos(dec) * np.cos(_DIPOLE_DEC) * np.cos(ra - _DIPOLE_RA)
    return float(np.sqrt(1 - _DIPOLE_BETA**2) / (1 - _DIPOLE_BETA * cosine))
