"""Freezing: pin the data, the split, the code and the protocols that will count as blind."""

from collections.abc import Sequence
from dataclasses import dataclass

from blindtwins.analysis.workers import Workers
from blindtwins.audit.checkpoint import Checkpoint
from blindtwins.audit.diff import differences
from blindtwins.audit.state import Run, State, Status
from blindtwins.audit.story import short
from blindtwins.errors import Refusal
from blindtwins.protocol.schema import Protocol
from blindtwins.provenance import code_hash
from blindtwins.study.actions.rehearse import rehearse
from blindtwins.study.actions.run import run as make_run
from blindtwins.study.gate import RehearsalGate
from blindtwins.study.keys.quorum import own_share
from blindtwins.study.ledger import Ledger
from blindtwins.study.load import require_split
from blindtwins.study.views.verify import check_store
from blindtwins.text import listed
from blindtwins.vault.keys import SecretKey


@dataclass(frozen=True)
class Frozen:
    """What `Study.freeze` recorded.

    Attributes
    ----------
    runs : tuple of int
        The numbers of the frozen runs, the primary one first.
    protocols : tuple of str
        The SHA-256 of each of those runs' protocols.
    status : str
        "blind", unless validation is already open: then it is the primary run's status, since a
        later freeze makes nothing blind.
    first : bool
        Whether this is the study's first freeze.
    changes : tuple of str
        What differs from the last freeze or, for the first, from the study's original protocol.
    checkpoint : str
        A line to keep outside the study; see `Study.checkpoint`.
    """

    runs: tuple[int, ...]
    protocols: tuple[str, ...]
    status: Status
    first: bool
    changes: tuple[str, ...]
    checkpoint: str


def _current_run(state: State, protocol: Protocol) -> Run | None:
    inputs = (protocol.hash, state.data, code_hash())
    return next((run for run in reversed(state.runs) if run.inputs == inputs), None)


def _data_changes(before: Run, now: Run) -> list[str]:
    old, new = before.supernovae, now.supernovae
    groups = {
        "added": [name for name in new if name not in old],
        "replaced": [name for name in old if old[name] != new[name]],
    }
    return [f"supernovae {what}: {listed(names)}" for what, names in groups.items() if names]


def _model_changes(before: Run, now: Run) -> list[str]:
    """What the numbers depend on besides the protocol, the data and our code."""
    old, new = before.entry.details, now.entry.details
    changes = [
        f"{name}: {short(old[key] or 'none')} → {short(new[key] or 'none')}"
        for key, name in (("template", "template"), ("salt2", "SALT2 model"))
        if old[key] != new[key]
    ]
    return changes + [f"now with {lib}" for lib in new["libraries"] if lib not in old["libraries"]]


def _changes(ledger: Ledger, state: State, runs: Sequence[Run]) -> list[str]:
    """What differs from the last freeze or, for the first, from the protocol given at `init`."""
    primary, *variants = (run.entry.protocol for run in runs)

    def between(old: str, new: str) -> list[str]:
        return differences(ledger.log.protocol(old), ledger.log.protocol(new))

    earlier = state.frozen_runs(state.freeze)
    old_primary, *old_variants = [run.entry.protocol for run in earlier] or [
        state.entries[0].protocol
    ]
    changes = between(old_primary, primary)
    changes += [
        f"new variant {short(variant)}: {'; '.join(between(primary, variant))}"
        for variant in variants
        if variant not in old_variants
    ]
    changes += [f"variant {short(old)} dropped" for old in old_variants if old not in variants]
    if earlier:
        changes += _data_changes(earlier[0], runs[0]) + _model_changes(earlier[0], runs[0])
        if earlier[0].entry.code != code_hash():
            changes.append(f"code: {short(earlier[0].entry.code)} → {short(code_hash())}")
    return changes


def freeze(
    ledger: Ledger,
    key: SecretKey,
    protocols: Sequence[tuple[Protocol, str]],
    checkpoints: Sequence[Checkpoint],
    workers: Workers,
) -> Frozen:
    """Run each protocol that has no current run, rehearse them all, and log the freeze."""
    state = ledger.state()
    own_share(ledger, state, key)
    for checkpoint in checkpoints:
        checkpoint.check(state)
    check_store(ledger, state)
    require_split(state)
    ids = {}
    for protocol, source in protocols:
        if protocol.hash not in ids:
            run = _current_run(state, protocol)
            ids[protocol.hash] = run.id if run else make_run(ledger, protocol, source, workers).id
    state = ledger.state()
    runs = [state.runs[id - 1] for id in ids.values()]
    for run in runs:
        rehearse(RehearsalGate(ledger, state, run, workers))

    with ledger.writing() as state:
        own_share(ledger, state, key)  # The holder may have been replaced meanwhile.
        if any(run.entry.data != state.data for run in runs):
            raise Refusal("the study's data changed during the freeze", "look again, then repeat")
        changes = _changes(ledger, state, runs)
        details = {"runs": list(ids.values()), "changes": changes}
        ledger.commit(state, "freeze", details, holder=key, protocol=runs[0].entry.protocol)
    return Frozen(
        runs=tuple(ids.values()),
        protocols=tuple(ids),
        status=state.status(runs[0]) if state.blind_freeze else "blind",
        first=sum(entry.event == "freeze" for entry in state.entries) == 1,
        changes=tuple(changes),
        checkpoint=str(Checkpoint.of(state)),
    )
