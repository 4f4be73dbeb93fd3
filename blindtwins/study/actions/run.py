"""A run: selection, GP, twinness and methods on normalised flux, with the magnitudes sealed."""

from dataclasses import asdict, dataclass
from typing import Any

from blindtwins.analysis.workers import SERIAL, Workers
from blindtwins.audit.blind import Status, standing
from blindtwins.audit.state import Run, Sealed, State, learning_set
from blindtwins.errors import Refusal
from blindtwins.methods.named import uses_gp
from blindtwins.process.provenance import code_hash, library_versions
from blindtwins.protocol.load import variants
from blindtwins.protocol.schema import Protocol
from blindtwins.study.actions.compute import Conditions, compute
from blindtwins.study.gate import Gate
from blindtwins.study.keys.quorum import checked_reason
from blindtwins.study.ledger import Ledger
from blindtwins.study.load import require_split
from blindtwins.study.protocols import Chosen
from blindtwins.study.run_record import ComputedRun
from blindtwins.study.status import void_freeze
from blindtwins.study.views.run import RunView
from blindtwins.vault.envelope import seal
from blindtwins.vault.records import digest
from blindtwins.wording.phrases import listed


@dataclass(frozen=True)
class RunSummary:
    """What `Study.run` did.

    Attributes
    ----------
    id : int
        The run's number, which other methods take as `run`.
    status : {"blind", "training", "veiled", "post-unblinding"}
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
        The settings that differ from those of the last run of the same file or, for a file's first
        run, from the protocol used before.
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


def _log_protocol(ledger: Ledger, state: State, chosen: Chosen) -> list[str]:
    """Log any change of protocol. Return what changed since the last run of the same file."""
    protocol, code, _, source = chosen
    for content in code.files.values():
        ledger.log.keep("code", content)
    ledger.log.keep("protocols", protocol.canonical())

    def since(hash: str) -> list[str]:
        return ledger.log.changes(hash, protocol.hash)

    earlier = [run.entry.protocol for run in state.runs if run.entry.details["source"] == source]
    changes = since(earlier[-1] if earlier else state.protocol)
    if protocol.hash != state.protocol:
        details = {"source": source, "changes": since(state.protocol)}
        ledger.commit(state, "protocol", details, protocol=protocol.hash)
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


def _conditions(ledger: Ledger, state: State, protocol: Protocol) -> Conditions:
    """Methods are fitted if all they learn from is open. A frozen run is repeated as it was."""
    inputs = (protocol.hash, state.data, code_hash())
    for run in (run for freeze in state.freezes for run in state.frozen_runs(freeze)):
        if run.inputs == inputs:
            return Conditions.of(RunView(Gate(ledger, state, run), SERIAL))
    shown = state.veiled if state.is_veiled else state.opened
    needed = learning_set(state.supernovae, state.rounds)
    sealed = sorted(name for name in needed if state.supernovae[name].envelope not in shown)
    fit = state.scales_are_open(state.supernovae, "training")
    # What was replaced since its round opens only with the next. An analyst's method cannot wait.
    tables = (t for each in (protocol, *variants(protocol).values()) for t in each.methods.values())
    if fit and any("code" in table for table in tables):
        return Conditions(fit, state.is_veiled, uses_gp(protocol), sealed)
    return Conditions(fit and not sealed, state.is_veiled, uses_gp(protocol))


def _method_notes(state: State, computed: ComputedRun) -> list[str]:
    notes = [
        f"The method {name} could not be fitted: {found.problem}."
        for name, found in computed.measured.items()
        if found.problem
    ]
    if computed.unlearnt:
        notes.append(f"No method learns from these, which are sealed: {listed(computed.unlearnt)}.")
    tables = computed.protocol.methods
    waiting = [name for name in tables if name not in computed.measured]
    if state.scales_are_open(state.supernovae, "training"):
        return notes
    shown = "training is open" + " or veiled" * bool(computed.hubble)
    shipped = [name for name in waiting if "code" not in tables[name]]
    if shipped and not (computed.hubble and not computed.hubble["waits"]):
        notes.append(f"These methods will be fitted once {shown}: {', '.join(shipped)}.")
    if own := [name for name in waiting if "code" in tables[name]]:
        notes.append(f"Run again once {shown}, so that {', '.join(own)} can be fitted.")
    return notes


def run(ledger: Ledger, chosen: Chosen, workers: Workers, note: str = "") -> RunSummary:
    """Analyse the study under the protocol. The lock is held only while the result is stored."""
    protocol, code, files, source = chosen
    note = checked_reason(note, "note") if note.strip() else ""
    start = ledger.state()
    require_split(start)
    ledger.analyst([])  # A key that cannot be made or read should stop the run before the work.
    learn_from = learning_set(start.supernovae, start.rounds)
    conditions = _conditions(ledger, start, protocol)
    place = ledger, start, start.supernovae, learn_from
    computed = compute(*place, protocol, code, files, workers, conditions)
    selected, (record, magnitudes) = computed.selected, computed.pack()
    sizes = {"n_supernovae": len(selected.members), "n_pairs": len(computed.pairs)}
    libraries = list(dict.fromkeys([*library_versions(), *code.libraries()]))

    with ledger.writing() as state:
        if (state.data, state.is_veiled) != (start.data, start.is_veiled):
            raise Refusal("the study's data changed during the run", "run again; the fits are kept")
        changes = _log_protocol(ledger, state, chosen)
        same = _same_outcome(state, record)
        names, records = _seal(state, record, magnitudes, same)
        details = {"run": len(state.runs) + 1, "source": source, **names, **sizes}
        details |= {"template": selected.template_hash, "salt2": selected.salt2_hash}
        details["left_out"] = sorted(state.supernovae.keys() - {m.name for m in selected.members})
        details["cosmology"] = protocol.result.sample if protocol.result.is_cosmological else None
        details["files"] = sorted(set(protocol.files.values()))
        absent = ledger.store.damaged(details["files"])
        records += [("file", files[p]) for p, hash in protocol.files.items() if hash in absent]
        ledger.commit(state, "run", {**details, "libraries": libraries, "note": note}, records)

    found = standing(state, state.runs[-1])
    notes = [*selected.notes, *_method_notes(state, computed), void_freeze(state)]
    notes += computed.hubble["notes"] if computed.hubble else ()
    notes.append(found.note and f"This run is {found}.")
    if same:
        notes.append(f"The sample and the pairs are exactly those of run {same.id}.")
    return RunSummary(
        id=state.runs[-1].id,
        status=found.status,
        protocol=protocol.hash,
        cuts=[asdict(cut) for cut in selected.cuts],
        dropped_pairs=computed.dropped_pairs,
        changes=tuple(changes),
        notes=tuple(filter(None, notes)),
        **sizes,
    )
