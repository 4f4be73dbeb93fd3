"""Correcting the catalogue without the raw spectra."""

from collections.abc import Sequence
from contextlib import nullcontext
from dataclasses import dataclass, replace
from functools import cache
from typing import Any

from blindtwins.astronomy.supernova import Supernova
from blindtwins.audit.state import Sealed, State, data_hash
from blindtwins.readers.corrections import Correction, read_corrections
from blindtwins.readers.dataset import IngestStep
from blindtwins.readers.diagnostics import Diagnostics
from blindtwins.readers.tables.brightness import take_clear
from blindtwins.readers.tables.columns import squash
from blindtwins.readers.tables.fit_columns import fit_columns
from blindtwins.study.actions.corrected import corrected
from blindtwins.study.gate import opened_columns
from blindtwins.study.keys.quorum import checked_reason
from blindtwins.study.ledger import Ledger
from blindtwins.study.load import require_supernovae
from blindtwins.study.status import void_freeze
from blindtwins.study.views.catalogue import clear_columns, clear_values
from blindtwins.vault.envelope import seal
from blindtwins.vault.records import digest
from blindtwins.vault.supernova_records import (
    ingest_steps,
    pack_columns,
    pack_supernova,
    unpack_bandpass,
    unpack_supernova,
)

# Version 1 of the log has these in an ingest's notes, without saying for which supernovae.
_NOTED = {
    "rest-frame wavelengths were multiplied": IngestStep.FRAME,
    "Milky Way dust was already removed": IngestStep.DUST_PUT_BACK,
    "removed dust was put back": IngestStep.DUST_PUT_BACK,
    "t0 was worked out": IngestStep.T0,
}
_FIT_STAYS = "amend changes no brightness and no error of a fit; `ingest --replace` does"
_UNRECORDED = (
    "an earlier release stored these, and did not record whether their dates came from phases; "
    "if they did, use `ingest --replace` to change z_helio or t0"
)


@dataclass(frozen=True)
class Amended:
    """What `Study.amend` changed.

    Attributes
    ----------
    changes : tuple of tuple of str
        For each clear value that changed: the supernova, the column, the old value and the new.
    sealed_columns : tuple of str
        The columns whose new values were encrypted.
    warnings : tuple of str
        What looked wrong or was not used, but did not stop the change.
    """

    changes: tuple[tuple[str, str, str, str], ...]
    sealed_columns: tuple[str, ...]
    warnings: tuple[str, ...]


def _unrecorded_steps(state: State) -> dict[str, list[str]]:
    """For each scale's envelope of a version 1 ingest, the steps that its notes mention."""
    found: dict[str, list[str]] = {}
    for entry in state.entries:
        if entry.event == "ingest" and entry.version == 1:
            notes = entry.details["notes"]
            steps = {s for start, s in _NOTED.items() if any(n.startswith(start) for n in notes)}
            found |= {
                row["envelope"]: sorted(map(str, steps)) for row in entry.details["supernovae"]
            }
    return found


def _changes(old: Supernova, new: Supernova) -> list[dict[str, str]]:
    before, after = (
        {key: "" if value is None else str(value) for key, value in clear_values(sn).items()}
        for sn in (old, new)
    )
    return [
        {"column": key, "old": before.get(key, ""), "new": text}
        for key, text in after.items()
        if text != before.get(key, "")
    ]


def _clear_and_sealed(
    state: State, rows: dict[str, Correction], olds: dict[str, Supernova], clear: Sequence[str]
) -> tuple[dict[str, dict[str, str]], dict[str, dict[str, str]]]:
    """Each supernova's cells in the columns that blindtwins does not know, sorted into the two.

    A column that was once kept in the clear stays there.
    """
    others = {name: row.others for name, row in rows.items()}
    for name in (name for name in rows if olds[name].photometry or olds[name].fit):
        # With photometry or a fit, blindtwins does know the survey.
        others[name] = {k: v for k, v in others[name].items() if squash(k) != "survey"}
    known, headings = clear_columns(state), {squash(k) for row in others.values() for k in row}
    wanted = [*clear, *(column for column in known if squash(column) in headings)]
    return take_clear(wanted, others, known)


def _amended(
    ledger: Ledger,
    state: State,
    rows: dict[str, Correction],
    clear: Sequence[str],
    diagnostics: Diagnostics,
) -> tuple[list[dict[str, Any]], list[tuple[str, bytes]], list[str]]:
    """The entry's rows, the records to store, and the names of the sealed columns."""
    bandpass = cache(lambda hash: unpack_bandpass(ledger.store.get(hash)))
    hashes = [state.supernovae[name].record for name in rows]
    bodies = dict(zip(rows, ledger.store.read(hashes), strict=True))
    olds = {name: unpack_supernova(body, bandpass) for name, body in bodies.items()}
    columns, sealed = _clear_and_sealed(state, rows, olds, clear)
    # Every supernova gets every column, or an envelope's length would say which cells are empty.
    blank = dict.fromkeys(sorted({column for row in sealed.values() for column in row}), "")
    opened, unrecorded = opened_columns(ledger, state), _unrecorded_steps(state)
    logged, records = [], []
    for name, row in rows.items():
        stored = state.supernovae[name]
        old = replace(olds[name], subset=stored.subset)
        steps = ingest_steps(bodies[name]) or unrecorded.get(stored.envelope, [])
        with diagnostics.collecting():
            new, steps = corrected(old, steps, row, diagnostics)
            new = replace(new, columns={**old.columns, **columns[name]})
            if stored.envelope in unrecorded and (new.z_helio, new.t0) != (old.z_helio, old.t0):
                diagnostics.warn(_UNRECORDED, name)
            if old.fit and fit_columns(sealed[name]):
                diagnostics.warn(_FIT_STAYS, name)
            changes, envelope = _changes(old, new), None
            record = pack_supernova(new, steps) if changes else bodies[name]
            filled = {key: text for key, text in sealed[name].items() if text}
            if blank and not (name in opened and filled.items() <= opened[name].items()):
                binding = Sealed("columns", name, digest(record)).binding(state.study)
                body = seal(pack_columns(blank | filled), state.public_key, binding)
                records.append(("envelope", body))
                envelope = digest(body)
            if changes or envelope:
                records.append(("supernova", record))
                named = {"name": name, "record": digest(record), "envelope": envelope}
                logged.append({**named, "changes": changes})
    return logged, records, list(blank) if any(row["envelope"] for row in logged) else []


def amend(
    ledger: Ledger,
    source: Any,
    reason: str,
    clear: Sequence[str],
    *,
    dry_run: bool,
    skip_unknown: bool,
) -> Amended:
    """Apply a table of corrections, all or nothing. One that changes nothing is not logged."""
    reason, diagnostics = checked_reason(reason), Diagnostics()
    with nullcontext(ledger.state()) if dry_run else ledger.writing() as state:
        require_supernovae(state)
        with diagnostics.collecting():
            corrections = read_corrections(source, state.supernovae, diagnostics, skip_unknown)
        diagnostics.raise_problems()
        rows, records, sealed = _amended(ledger, state, corrections, clear, diagnostics)
        diagnostics.raise_problems()
        warnings = list(diagnostics.warnings)
        after = {r["name"]: replace(state.supernovae[r["name"]], record=r["record"]) for r in rows}
        data = data_hash(state.supernovae | after)
        voids = state.freeze and state.freeze.data == state.data != data
        if rows and not dry_run:
            details = {"reason": reason, "supernovae": rows, "sealed_columns": sealed}
            ledger.commit(state, "amend", details, records, data=data)
    if voids:
        warnings.append("This would void the freeze." if dry_run else void_freeze(state))
    changes = [(r["name"], c["column"], c["old"], c["new"]) for r in rows for c in r["changes"]]
    return Amended(tuple(changes), tuple(sealed), tuple(warnings))
