"""A run: selection, GP, twinness and methods on normalised flux, with the magnitudes sealed."""

from dataclasses import asdict, dataclass
from typing import Any

from blindtwins.analysis import pipeline
from blindtwins.analysis.workers import SERIAL, Workers
from blindtwins.audit.diff import differences
from blindtwins.audit.state import Run, Sealed, State, Status, Stored
from blindtwins.errors import Refusal
from blindtwins.methods.named import named_methods
from blindtwins.protocol.schema import Protocol
from blindtwins.provenance import code_hash, library_versions
from blindtwins.study.gate import Gate
from blindtwins.study.ledger import Ledger
from blindtwins.study.load import open_scales, require_split, select
from blindtwins.study.measure import measure_sample
from blindtwins.study.run_record import Computed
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


def compute(
    ledger: Ledger,
    state: State,
    stored: dict[str, Stored],
    protocol: Protocol,
    workers: Workers,
    *,
    fit: bool,
) -> Computed:
    """All of a run's work. Without `fit`, the methods that learn from training are left to wait."""
    selected = select(ledger, state, stored, protocol, workers)
    members = selected.members
    pairs, dropped = pipeline.pair(members, protocol, workers)
    if not protocol.methods:
        return Computed(protocol, selected, pairs, dropped, {}, None)
    from blindtwins.methods.population import Population

    methods = {name: m for name, m in named_methods(protocol).items() if fit or not m.learns}
    scales = open_scales(ledger, state, [stored[member.name] for member in members])
    measured = measure_sample(methods, members, scales, protocol, workers)
    training = [member for member in members if member.subset == "training"]
    (population,) = workers.map("population", Population.of, [(members, training, protocol)])
    return Computed(protocol, selected, pairs, dropped, measured, population)


def _can_fit(ledger: Ledger, state: State, protocol: Protocol) -> bool:
    """Whether training is open. A repeat of a frozen run that waited must wait too."""
    inputs = (protocol.hash, state.data, code_hash())
    frozen = (*state.frozen_runs(state.blind_freeze), *state.frozen_runs(state.freeze))
    waited = any(Gate(ledger, state, r, SERIAL).waiting for r in frozen if r.inputs == inputs)
    return state.scales_are_open(state.supernovae, "training") and not waited


def _method_notes(state: State, computed: Computed) -> list[str]:
    notes = [
        f"The method {name} could not be fitted: {found.problem}."
        for name, found in computed.measured.items()
        if found.problem
    ]
    waiting = [name for name in computed.protocol.methods if name not in computed.measured]
    if waiting and not state.scales_are_open(state.supernovae, "training"):
        notes.append(f"These methods will be fitted once training is open: {', '.join(waiting)}.")
    return notes


def run(ledger: Ledger, protocol: Protocol, source: str, workers: Workers) -> RunSummary:
    """Analyse the study under the protocol. The lock is held only while the result is stored."""
    start = ledger.state()
    require_split(start)
    ledger.analyst([])  # A key that cannot be made or read should stop the run before the work.
    fit = _can_fit(ledger, start, protocol)
    computed = compute(ledger, start, start.supernovae, protocol, workers, fit=fit)
    selected, (record, magnitudes) = computed.selected, computed.pack()
    sizes = {"n_supernovae": len(selected.members), "n_pairs": len(computed.pairs)}

    with ledger.writing() as state:
        if state.data != start.data:
            raise Refusal("the study's data changed during the run", "run again; the fits are kept")
        changes = _log_protocol(ledger, state, protocol, source)
        same = _same_outcome(state, record)
        names, records = _seal(state, record, magnitudes, same)
        details = {"run": len(state.runs) + 1, "source": source, **names, **sizes}
        details |= {"template": selected.template_hash, "salt2": selected.salt2_hash}
        ledger.commit(state, "run", {**details, "libraries": list(library_versions())}, records)

    notes = [*selected.notes, *_method_notes(state, computed), void_freeze(state)]
    if same:
        notes.append(f"The sample and the pairs are exactly those of run {same.id}.")
    return RunSummary(
        id=state.runs[-1].id,
        status=state.status(state.runs[-1]),
        protocol=protocol.hash,
        cuts=[asdict(cut) for cut in selected.cuts],
        dropped_pairs=computed.dropped_pairs,
        changes=tuple(changes),
        notes=tuple(filter(None, notes)),
        **sizes,
    )
