"""A run: selection, GP and twinness on normalised flux, with the pair magnitudes sealed."""

from dataclasses import asdict, dataclass
from typing import Any

from blindtwins.analysis import pipeline
from blindtwins.analysis.workers import Workers
from blindtwins.audit.diff import differences
from blindtwins.audit.state import Run, Sealed, State, Status
from blindtwins.errors import Refusal
from blindtwins.protocol.schema import Protocol
from blindtwins.provenance import code_hash, library_versions
from blindtwins.study.ledger import Ledger
from blindtwins.study.load import require_split, select
from blindtwins.study.run_record import pack_magnitudes, pack_outcome
from blindtwins.study.status import void_freeze
from blindtwins.vault.envelope import seal
from blindtwins.vault.store import digest


@dataclass(frozen=True)
class RunSummary:
    """What `Study.run` did.

    Attributes
    ----------
    id : int
        The run's number, which other methods take as `run`.
    status : {"blind", "training", "post-unblinding"}
        How blind the run is; see `StudyStatus`.
    protocol : str
        The SHA-256 of its protocol.
    n_supernovae, n_pairs : int
        The supernovae that passed every cut, and the pairs that could be fitted.
    cuts : list of dict
        For each cut in order, its `name` and `requirement`, whether it was `applied`, and the
        `n_supernovae` and `n_spectra` left after it.
    dropped_pairs : dict of str to int
        How many pairs could not be fitted, by reason.
    changes : tuple of str
        The settings that differ from those of the protocol used before.
    notes : tuple of str
        Anything else to know, such as that SALT2 was skipped.
    """

    id: int
    status: Status
    protocol: str
    n_supernovae: int
    n_pairs: int
    cuts: list[dict[str, Any]]
    dropped_pairs: dict[str, int]
    changes: tuple[str, ...]
    notes: tuple[str, ...]


def _log_protocol(ledger: Ledger, state: State, protocol: Protocol, source: str) -> list[str]:
    if protocol.hash == state.protocol:
        return []
    ledger.log.keep_protocol(protocol.canonical())
    changes = differences(*map(ledger.log.protocol, (state.protocol, protocol.hash)))
    ledger.commit(state, "protocol", {"source": source, "changes": changes}, protocol=protocol.hash)
    return changes


def _seal(
    state: State, record: bytes, magnitudes: dict[str, bytes], same: Run | None
) -> tuple[dict[str, Any], list[tuple[str, bytes]]]:
    """The part of the entry that names the run's records, and those records."""
    records, envelopes, opened = [("run", record)], {}, []
    for vault, contents in magnitudes.items():
        if same:
            envelopes[vault] = same.envelopes[vault]
        else:
            binding = Sealed("pairs", vault, digest(record)).binding(state.study)
            envelope = seal(contents, state.public_key, binding)
            records.append(("envelope", envelope))
            envelopes[vault] = digest(envelope)
        # Once a vault is open, analysts need no key to see a new run's part of it.
        if state.scales_are_open(state.supernovae, vault) and envelopes[vault] not in state.opened:
            records.append(("opened", contents))
            opened.append({"envelope": envelopes[vault], "record": digest(contents)})
    return {"record": digest(record), "envelopes": envelopes, "opened": opened}, records


def _same_outcome(state: State, record: bytes) -> Run | None:
    """An earlier run that came out the same to the last bit, whose envelopes can serve again."""
    wanted = (digest(record), state.data, code_hash())
    return next((r for r in state.runs if (r.record, r.entry.data, r.entry.code) == wanted), None)


def run(ledger: Ledger, protocol: Protocol, source: str, workers: Workers) -> RunSummary:
    """Analyse the study under the protocol. The lock is held only while the result is stored."""
    start = ledger.state()
    require_split(start)
    ledger.analyst([])  # A key that cannot be made or read should stop the run before the work.
    selected = select(ledger, start, start.supernovae, protocol, workers)
    pairs, dropped = pipeline.pair(selected.members, protocol, workers)
    magnitudes = pack_magnitudes(selected.members, pairs)
    record = pack_outcome(selected, pairs, dropped, magnitudes)
    sizes = {"n_supernovae": len(selected.members), "n_pairs": len(pairs)}

    with ledger.writing() as state:
        if state.data != start.data:
            raise Refusal("the study's data changed during the run", "run again; the fits are kept")
        changes = _log_protocol(ledger, state, protocol, source)
        same = _same_outcome(state, record)
        names, records = _seal(state, record, magnitudes, same)
        details = {"run": len(state.runs) + 1, "source": source, **names, **sizes}
        details |= {"template": selected.template_hash, "salt2": selected.salt2_hash}
        ledger.commit(state, "run", {**details, "libraries": list(library_versions())}, records)

    notes = [*selected.notes, void_freeze(state)]
    if same:
        notes.append(f"The sample and the pairs are exactly those of run {same.id}.")
    return RunSummary(
        id=state.runs[-1].id,
        status=state.status(state.runs[-1]),
        protocol=protocol.hash,
        cuts=[asdict(cut) for cut in selected.cuts],
        dropped_pairs=dropped,
        changes=tuple(changes),
        notes=tuple(filter(None, notes)),
        **sizes,
    )
