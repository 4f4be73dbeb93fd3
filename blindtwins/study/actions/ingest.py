"""Taking supernovae into a study: normalise, seal, store and log, all or nothing."""

from collections import Counter
from collections.abc import Sequence
from contextlib import nullcontext
from dataclasses import dataclass
from dataclasses import replace as with_changes

from blindtwins.audit.state import Sealed, State, Stored, data_hash
from blindtwins.errors import InputError, Refusal
from blindtwins.readers import Dataset, flux_unit_flags
from blindtwins.readers.tables.names import designation
from blindtwins.study.actions.duplicates import find_copies
from blindtwins.study.ledger import Ledger
from blindtwins.study.status import void_freeze
from blindtwins.supernova import Bandpass, Supernova
from blindtwins.text import listed
from blindtwins.vault.envelope import seal
from blindtwins.vault.normalise import (
    Scale,
    normalise,
    pack_bandpass,
    pack_scale,
    pack_supernova,
    unpack_supernova,
)
from blindtwins.vault.store import digest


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
        The supernovae that were already in the study.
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


def _placed(supernovae: Sequence[Supernova], state: State, replace: bool) -> list[Supernova]:
    """The supernovae, those already in the study with the name and half that they have there."""
    counts = Counter(designation(sn.name) for sn in supernovae)
    if twice := [sn.name for sn in supernovae if counts[designation(sn.name)] > 1]:
        message = f"one supernova under two spellings: {listed(twice)}"
        raise InputError(message, "give each supernova once, under one name")
    known = {designation(name): name for name in state.supernovae}
    again = [sn.name for sn in supernovae if designation(sn.name) in known]
    if again and not replace:
        remedy = "leave them out, or add --replace to replace them"
        raise Refusal(f"already in the study: {listed(again)}", remedy)
    placed = []
    for supernova in supernovae:
        name = known.get(designation(supernova.name), supernova.name)
        subset = state.supernovae[name].subset if name in state.supernovae else None
        if subset and supernova.subset not in (None, subset):
            message = f"{name} is in {subset}, and a supernova never changes halves"
            raise Refusal(message, "correct its subset, or leave that empty")
        placed.append(with_changes(supernova, name=name, subset=subset or supernova.subset))
    return placed


def _check_against_store(ledger: Ledger, state: State, new: Sequence[Supernova]) -> None:
    # Every version ever ingested counts, or replacing a supernova would free its spectra.
    records = [sealed.record for sealed in state.envelopes.values() if sealed.purpose == "scale"]
    if copies := find_copies(new, map(unpack_supernova, ledger.store.read(records))):
        what = {sn.name: "data" if sn.photometry else "a spectrum" for sn in new}
        found = listed([f"{name} has {what[name]} of {other}" for name, other in copies.items()])
        raise Refusal(found, "a supernova keeps its first name; use that, with --replace")
    staying = state.supernovae.keys() - {supernova.name for supernova in new}
    if staying:
        other = unpack_supernova(ledger.store.get(state.supernovae[min(staying)].record))
        if (other.z_cmb is None) != (new[0].z_cmb is None):
            cause = "supernovae with and without redshifts cannot be brought to one distance"
            raise InputError.at(new[0].name, None, cause, "use a separate study")


def _seen_before(state: State, placed: Sequence[Supernova]) -> list[str]:
    """A warning of supernovae that `distance` has measured, and that validation may now get."""
    entries = (entry for entry in state.history if entry.event == "distance")
    measured = {designation(name) for entry in entries for name in entry.details["names"]}
    names = [s.name for s in placed if s.subset != "training" and designation(s.name) in measured]
    return [f"not blind, since `distance` has measured them: {listed(names)}"] if names else []


def _store(
    ledger: Ledger, state: State, dataset: Dataset, placed: Sequence[Supernova], notes: list[str]
) -> None:
    records, rows = [], []
    # Every supernova gets every column, or an envelope's length would say which cells are empty.
    blank = dict.fromkeys(_sealed_columns(dataset), "")
    supernovae = dict(state.supernovae)
    for given, supernova in zip(dataset.supernovae, placed, strict=True):
        normalised, scale = normalise(supernova)
        record = pack_supernova(normalised)
        columns = {**blank, **dataset.sealed.get(given.name, {})}
        contents = pack_scale(Scale(scale, columns, supernova.subset))
        binding = Sealed("scale", supernova.name, digest(record)).binding(state.study)
        envelope = seal(contents, state.public_key, binding)
        stored = supernovae[supernova.name] = Stored(
            digest(record), digest(envelope), supernova.subset
        )
        records += [("supernova", record), ("envelope", envelope)]
        rows.append({"name": supernova.name, **vars(stored)})
    records += [("bandpass", pack_bandpass(bandpass)) for bandpass in _bandpasses(placed)]
    details = {
        "format": dataset.format,
        "supernovae": rows,
        "sealed_columns": list(blank),
        "notes": notes,
    }
    ledger.commit(state, "ingest", details, records, data=data_hash(supernovae))


def _bandpasses(supernovae: Sequence[Supernova]) -> list[Bandpass]:
    curves = (supernova.photometry for supernova in supernovae if supernova.photometry)
    return list(dict.fromkeys(bandpass for each in curves for bandpass in each.bandpasses))


def _sealed_columns(dataset: Dataset) -> tuple[str, ...]:
    return tuple(sorted({column for columns in dataset.sealed.values() for column in columns}))


def ingest(ledger: Ledger, dataset: Dataset, *, replace: bool, dry_run: bool) -> Ingested:
    """Add the data set to the study, or with `dry_run` only check that it can be."""
    with nullcontext(ledger.state()) if dry_run else ledger.writing() as state:
        flags = flux_unit_flags(dataset.supernovae, added=bool(state.supernovae))
        placed = _placed(dataset.supernovae, state, replace)
        replaced = tuple(sn.name for sn in placed if sn.name in state.supernovae)
        _check_against_store(ledger, state, placed)
        warnings = [*dataset.warnings, *_seen_before(state, placed)]
        if not dry_run:
            _store(ledger, state, dataset, placed, [*dataset.assumptions, *warnings])
    if state.freeze and dry_run and state.freeze.data == state.data:
        warnings.append(f"This would void the freeze of entry {state.freeze.seq}.")
    elif state.freeze:
        warnings.append(void_freeze(state))
    columns = [name for name in vars(placed[0]) if name not in ("spectra", "photometry")]
    return Ingested(
        format=dataset.format,
        n_supernovae=len(placed),
        n_spectra=sum(len(supernova.spectra) for supernova in placed),
        replaced=replaced,
        kept_columns=tuple(c for c in columns if any(getattr(sn, c) for sn in dataset.supernovae)),
        sealed_columns=_sealed_columns(dataset),
        assumptions=dataset.assumptions,
        warnings=tuple(warnings),
        flags=flags,
        n_light_curves=sum(supernova.photometry is not None for supernova in placed),
        bands=tuple(sorted({bandpass.name for bandpass in _bandpasses(placed)})),
    )
