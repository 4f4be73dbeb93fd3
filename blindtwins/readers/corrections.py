"""A table of corrections to the catalogue, read like any other catalogue."""

import os
from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from blindtwins.readers.datasets.detect import source_place
from blindtwins.readers.diagnostics import Diagnostics, Place
from blindtwins.readers.formats.parse import parse
from blindtwins.readers.io.files import read_path
from blindtwins.readers.raw.catalogue import RawCatalogue
from blindtwins.readers.tables.brightness import CHECKED_COLUMNS, misfit_warning, misfits
from blindtwins.readers.tables.columns import SETTINGS
from blindtwins.readers.tables.names import nearest_name
from blindtwins.readers.tables.placeholders import without_placeholders
from blindtwins.readers.tables.table import ParsedTable, from_object
from blindtwins.wording.phrases import listed, supernovae
from blindtwins.wording.text import designation


@dataclass(frozen=True, repr=False)
class Correction:
    """One row: the `values` of the columns that are understood, and the `others` as text."""

    place: Place
    values: dict[str, Any]
    others: dict[str, str]


def _table(source: Any) -> ParsedTable:
    if isinstance(source, str | os.PathLike):
        path = Path(source).expanduser()
        return parse(read_path(path), path.name)[0]
    if (table := from_object(source, source_place(source))) is None:
        raise source_place(source).error("is not a table", "give a path or a DataFrame")
    return table


def read_corrections(
    source: Any, names: Collection[str], diagnostics: Diagnostics, skip_unknown: bool = False
) -> dict[str, Correction]:
    """Each row, under its supernova's name among the study's `names`. Faults are noted."""
    table, catalogue = _table(source), RawCatalogue()
    if settings := [name for name in SETTINGS if name in table.known]:
        raise table.place.error(
            f"{settings[0]} says how to read the raw spectra, so it cannot be amended",
            "remove that column; to change it, use `ingest --replace`",
        )
    catalogue.read(table, diagnostics)
    diagnostics.add(catalogue.unread)
    known = {designation(name): name for name in names}
    rows: dict[str, Correction] = {}
    skipped = []
    for key, entry in catalogue.entries.items():
        name = known.get(designation(entry.name))
        if name is None and skip_unknown:
            skipped.append(entry.name)
            continue
        catalogue.check_repeats(key, diagnostics)
        if name is None:
            remedy = (
                "correct the name, remove the row, or add --skip-unknown to pass over such rows"
            )
            cause = f"this supernova is not in the study{nearest_name(entry.name, names)}"
            diagnostics.refuse(entry.place, cause, remedy)
        elif name in rows:
            cause = f"duplicate name: {name} is also at {rows[name].place}"
            diagnostics.refuse(entry.place, cause, "list each supernova once")
        else:
            given = {}
            for column in (c for c in entry.metadata if c != "name"):
                with diagnostics.collecting():
                    given[column] = entry.metadata[column].value()
            given = without_placeholders(name, given, diagnostics)
            rows[name] = Correction(entry.place, given, entry.sealed)
    if skipped:
        what = f"passed over {supernovae(len(skipped))} that the study does not have"
        diagnostics.warn(what, listed(skipped, 3))
    for column in CHECKED_COLUMNS:
        cells = {name: row.values[column] for name, row in rows.items() if column in row.values}
        for name in misfits(column, cells):
            rows[name].others[column] = repr(rows[name].values.pop(column))
            diagnostics.warn(misfit_warning(column), name)
    if not len(table) and not table.problems:
        diagnostics.refuse(table.place, "has no rows", "add a row for each supernova to correct")
    return rows
