"""Taking supernovae into a study: normalise, seal, store and log, all or nothing."""

from collections import Counter
from collections.abc import Sequence
from contextlib import nullcontext
from dataclasses import dataclass
from dataclasses import replace as with_changes
from typing import Any

from blindtwins.astronomy.supernova import Bandpass, Supernova
from blindtwins.audit.state import Sealed, State, Stored, data_hash
from blindtwins.errors import InputError, Refusal
from blindtwins.readers import Dataset, flux_unit_flags
from blindtwins.readers.tables.brightness import take_clear
from blindtwins.readers.tables.columns import squash
from blindtwins.study.actions.duplicates import find_copies
from blindtwins.study.gate import opened_columns
from blindtwins.study.keys.quorum import checked_reason
from blindtwins.study.ledger import Ledger
from blindtwins.study.status import void_freeze
from blindtwins.study.views.catalogue import clear_columns
from blindtwins.vault.envelope import seal
from blindtwins.vault.normalise import normalise, shape_hashes
from blindtwins.vault.records import digest
from blindtwins.vault.supernova_records import (
    Scale,
    pack_bandpass,
    pack_scale,
    pack_supernova,
    unpack_scale,
    unpack_supernova,
)
from blindtwins.wording.phrases import listed
from blindtwins.wording.text import designation


@dataclass(frozen=True)
class Ingested:
    """What `Study.ingest` read.

    Attributes
    ----------
    format : str
        The layout that was recognised, such as "native", or "python" for `Supernova` objects.
    n_supernovae, n_spectra : int
        How many were read.
    replaced : tuple of str
        The supernovae that were already in the study, and whose data is seen to have changed.
    kept_columns : tuple of str
        The catalogue columns that have values, and that analysts can see.
    sealed_columns : tuple of str
        All other columns. They might give brightness away, so they are encrypted.
    assumptions : tuple of str
        What was assumed where the files were silent, such as units and frame. Check these.
    warnings : tuple of str
        What looked wrong, but did not stop the ingest.
    flags : tuple of str
        Notes on supernovae whose flux seems to be in the wrong unit. They hint at brightness,
        so they are not logged: keep them from the analysts.
    n_light_curves : int
        How many of the supernovae have photometry.
    bands : tuple of str
        The bandpasses of that photometry, which are stored with the study.
    resealed : tuple of str
        Those already there with the same shapes and clear values. Their brightness is sealed and
        cannot be compared, so it is sealed anew.
    unchanged : tuple of str
        Those already there whose vault is open, and of which nothing changed. They are left alone.
    skipped : tuple of str
        Those already there that `skip_existing` passed over. They are not in the counts.
    unused : tuple of str
        The columns and points that were not read, and that seem harmless.
    n_fits : int
        How many of the supernovae came with a fit to their light curve.
    """

    format: str
    n_supernovae: int
    n_spectra: int
    replaced: tuple[str, ...]
    kept_columns: tuple[str, ...]
    sealed_columns: tuple[str, ...]
    assumptions: tuple[str, ...]
    warnings: tuple[str, ...]
    flags: tuple[str, ...]
    n_light_curves: int = 0
    bands: tuple[str, ...] = ()
    resealed: tuple[str, ...] = ()
    unchanged: tuple[str, ...] = ()
    skipped: tuple[str, ...] = ()
    unused: tuple[str, ...] = ()
    n_fits: int = 0


def _placed(supernovae: Sequence[Supernova], state: State, replace: bool) -> list[Supernova]:
    """The supernovae, those already in the study with the name and subset that they have there."""
    counts = Counter(designation(sn.name) for sn in supernovae)
    if twice := [sn.name for sn in supernovae if counts[designation(sn.name)] > 1]:
        message = f"one supernova under two spellings: {listed(twice)}"
        raise InputError(message, "give each supernova once, under one name")
    known = {designation(name): name for name in state.supernovae}
    again = [sn.name for sn in supernovae if designation(sn.name) in known]
    if again and not replace:
        remedy = "add --skip-existing to pass over them, or --replace to replace them"
        raise Refusal(f"already in the study: {listed(again)}", remedy)
    placed = []
    for supernova in supernovae:
        name = known.get(designation(supernova.name), supernova.name)
        subset = state.supernovae[name].subset if name in state.supernovae else None
        if subset and supernova.subset not in (None, subset):
            message = f"{name} is in {subset}, and a supernova never changes subsets"
            raise Refusal(message, "correct its subset, or leave that empty")
        placed.append(with_changes(supernova, name=name, subset=subset or supernova.subset))
    return placed


def _check_against_store(ledger: Ledger, state: State, new: Sequence[Supernova]) -> None:
    # Every version ever ingested counts, or replacing a supernova would free its spectra.
    records = [sealed.record for sealed in state.envelopes.values() if sealed.purpose == "scale"]
    if copies := find_copies(new, map(unpack_supernova, ledger.store.read(records))):
        what = {sn.name: "data" if sn.photometry or sn.fit else "a spectrum" for sn in new}
        found = listed([f"{name} has {what[name]} of {other}" for name, other in copies.items()])
        raise Refusal(found, "a supernova keeps its first name; use that, with --replace")
    staying = state.supernovae.keys() - {supernova.name for supernova in new}
    if staying:
        other = unpack_supernova(ledger.store.get(state.supernovae[min(staying)].record))
        if (other.z_cmb is None) != (new[0].z_cmb is None):
            cause = "supernovae with and without redshifts cannot be brought to one distance"
            raise InputError.at(new[0].name, None, cause, "use a separate study")


def _seen_before(state: State, placed: Sequence[Supernova]) -> list[str]:
    """Warnings of newcomers whose brightness has been shown, and that validation may now get."""
    found: dict[str, list[str]] = {}
    new = [sn for sn in placed if sn.subset != "training" and sn.name not in state.supernovae]
    for supernova in new if state.showings.all else ():
        if showing := state.showings.first(supernova.name, *shape_hashes([supernova])):
            lost = "they may have been seen in a copy that was lost"
            why = "`distance` has measured them" if showing.entry.event == "distance" else lost
            found.setdefault(why, []).append(supernova.name)
    advice = "to keep a result blind, give those the subset training, or exclude them by name"
    return [f"not blind, since {why}: {listed(found[why])}" for why in found] + [advice] * bool(
        found
    )


def _parts(dataset: Dataset, placed: Sequence[Supernova]) -> dict[str, tuple[bytes, Scale]]:
    """Each supernova's record, and what is to be sealed of it."""
    # Every supernova gets every column, or an envelope's length would say which cells are empty.
    blank, parts = dict.fromkeys(_sealed_columns(dataset), ""), {}
    for given, supernova in zip(dataset.supernovae, placed, strict=True):
        normalised, scale = normalise(supernova)
        columns = {**blank, **dataset.sealed.get(given.name, {})}
        record = pack_supernova(normalised, dataset.steps.get(given.name, ()))
        parts[supernova.name] = record, Scale(scale, columns, supernova.subset)
    return parts


def _compare(
    ledger: Ledger, state: State, parts: dict[str, tuple[bytes, Scale]]
) -> dict[str, tuple[str, ...]]:
    """Of the supernovae already in the study: those replaced, resealed and unchanged."""
    found: dict[str, list[str]] = {"replaced": [], "resealed": [], "unchanged": []}
    again = [name for name in parts if name in state.supernovae]
    opened = opened_columns(ledger, state) if again else {}
    for name in again:
        (record, new), old = parts[name], state.supernovae[name]
        if digest(record) != old.record:
            kind = "replaced"
        elif name not in opened:
            kind = "resealed"
        else:
            scale = unpack_scale(ledger.store.get(state.opened[old.envelope])).scale
            filled = {key: text for key, text in new.columns.items() if text}
            kind = "unchanged" if (scale, opened[name]) == (new.scale, filled) else "replaced"
        found[kind].append(name)
    return {kind: tuple(names) for kind, names in found.items()}


def _undone(state: State, dataset: Dataset, replaced: Sequence[str]) -> list[str]:
    """Warnings that this ingest overwrites amended values, or seals a column that was clear."""
    amended: set[str] = set()
    for entry in (entry for entry in state.entries if entry.event in ("ingest", "amend")):
        names = {row["name"] for row in entry.details["supernovae"]}
        amended = amended | names if entry.event == "amend" else amended - names
    sealed = set(map(squash, _sealed_columns(dataset)))
    lost = {
        "what was amended gives way to these files": sorted(amended.intersection(replaced)),
        "columns that were clear are sealed for these supernovae, as --clear omits them": [
            column for column in clear_columns(state) if squash(column) in sealed
        ],
    }
    return [f"{what}: {listed(names)}" for what, names in lost.items() if names]


def _store(
    ledger: Ledger,
    state: State,
    parts: dict[str, tuple[bytes, Scale]],
    bandpasses: Sequence[Bandpass],
    details: dict[str, Any],
) -> None:
    records, rows, supernovae = [], [], dict(state.supernovae)
    for name, (record, scale) in parts.items():
        binding = Sealed("scale", name, digest(record)).binding(state.study)
        envelope = seal(pack_scale(scale), state.public_key, binding)
        supernovae[name] = Stored(digest(record), digest(envelope), scale.subset)
        records += [("supernova", record), ("envelope", envelope)]
        rows.append({"name": name, **vars(supernovae[name])})
    records += [("bandpass", pack_bandpass(bandpass)) for bandpass in bandpasses]
    details = {**details, "supernovae": rows}
    ledger.commit(state, "ingest", details, records, data=data_hash(supernovae))


def _with_clear(dataset: Dataset, clear: Sequence[str], state: State) -> Dataset:
    columns, sealed = take_clear(clear, dataset.sealed, clear_columns(state))
    supernovae = [with_changes(sn, columns=columns.get(sn.name, {})) for sn in dataset.supernovae]
    return with_changes(dataset, supernovae=tuple(supernovae), sealed=sealed)


def _without_existing(dataset: Dataset, state: State) -> tuple[Dataset, tuple[str, ...]]:
    """The data set without the supernovae that the study has, and their names."""
    known = set(map(designation, state.supernovae))
    new = tuple(sn for sn in dataset.supernovae if designation(sn.name) not in known)
    skipped = tuple(sn.name for sn in dataset.supernovae if designation(sn.name) in known)
    sealed = {sn.name: dataset.sealed.get(sn.name, {}) for sn in new}
    return with_changes(dataset, supernovae=new, sealed=sealed), skipped


def _bandpasses(supernovae: Sequence[Supernova]) -> list[Bandpass]:
    curves = (supernova.photometry for supernova in supernovae if supernova.photometry)
    return list(dict.fromkeys(bandpass for each in curves for bandpass in each.bandpasses))


def _sealed_columns(dataset: Dataset) -> tuple[str, ...]:
    return tuple(sorted({column for columns in dataset.sealed.values() for column in columns}))


def ingest(
    ledger: Ledger,
    dataset: Dataset,
    *,
    replace: bool,
    dry_run: bool,
    reason: str = "",
    clear: Sequence[str] = (),
    skip_existing: bool = False,
) -> Ingested:
    """Add the data set to the study, or with `dry_run` only check that it can be."""
    reason = reason and checked_reason(reason)
    if replace and skip_existing:
        raise InputError("--replace and --skip-existing contradict each other", "give one of them")
    with nullcontext(ledger.state()) if dry_run else ledger.writing() as state:
        dataset = _with_clear(dataset, clear, state)
        dataset, skipped = _without_existing(dataset, state) if skip_existing else (dataset, ())
        if not dataset.supernovae:
            return Ingested(dataset.format, 0, 0, (), (), (), (), (), (), skipped=skipped)
        flags = flux_unit_flags(dataset.supernovae, added=bool(state.supernovae))
        placed = _placed(dataset.supernovae, state, replace)
        _check_against_store(ledger, state, placed)
        parts = _parts(dataset, placed)
        again = _compare(ledger, state, parts)
        for name in again["unchanged"]:
            del parts[name]
        undone = _undone(state, dataset, [*again["replaced"], *again["resealed"]])
        warnings = [*dataset.warnings, *_seen_before(state, placed), *undone]
        if (again["replaced"] or again["resealed"]) and not reason:
            warnings.append("supernovae are replaced with no reason; give one with --reason")
        further = sorted({column for supernova in placed for column in supernova.columns})
        if parts and not dry_run:
            details = {
                "format": dataset.format,
                "reason": reason,
                "shapes": shape_hashes([sn for sn in placed if sn.name in parts]),
                "sealed_columns": list(_sealed_columns(dataset)),
                "clear_columns": further,
                "notes": [
                    *dataset.assumptions,
                    *(f"not used: {what}" for what in dataset.unused),
                    *[f"passed over, as already in the study: {listed(skipped)}"] * bool(skipped),
                    *warnings,
                ],
            }
            _store(ledger, state, parts, _bandpasses(placed), details)
    if parts and state.freeze and dry_run and state.freeze.data == state.data:
        warnings.append(f"This would void the freeze of entry {state.freeze.seq}.")
    elif parts and state.freeze:
        warnings.append(void_freeze(state))
    data = ("spectra", "photometry", "columns", "fit")
    columns = [name for name in vars(placed[0]) if name not in data]
    kept = [c for c in columns if any(getattr(sn, c) for sn in dataset.supernovae)]
    return Ingested(
        format=dataset.format,
        n_supernovae=len(placed),
        n_spectra=sum(len(supernova.spectra) for supernova in placed),
        replaced=again["replaced"],
        kept_columns=(*kept, *further),
        sealed_columns=_sealed_columns(dataset),
        assumptions=dataset.assumptions,
        warnings=tuple(warnings),
        flags=flags,
        n_light_curves=sum(supernova.photometry is not None for supernova in placed),
        bands=tuple(sorted({bandpass.name for bandpass in _bandpasses(placed)})),
        resealed=again["resealed"],
        unchanged=again["unchanged"],
        skipped=skipped,
        unused=dataset.unused,
        n_fits=sum(supernova.fit is not None for supernova in placed),
    )
