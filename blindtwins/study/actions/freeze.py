"""Freezing: pin the data, the split, the code and the protocols that will count as blind."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from blindtwins.analysis.workers import Workers
from blindtwins.audit.checkpoint import Checkpoint
from blindtwins.audit.state import Run, State, Status, unseen
from blindtwins.audit.story import committed_result, short
from blindtwins.errors import Refusal
from blindtwins.phrases import listed, supernovae
from blindtwins.protocol.schema import Protocol
from blindtwins.study import inputs
from blindtwins.study.actions.rehearse import rehearse
from blindtwins.study.actions.run import run as make_run
from blindtwins.study.gate import Gate, RehearsalGate
from blindtwins.study.keys.acknowledge import acknowledged_state
from blindtwins.study.keys.quorum import own_share
from blindtwins.study.ledger import Ledger
from blindtwins.study.load import require_split
from blindtwins.study.protocols import Chosen, logged_protocol, pinned
from blindtwins.study.views.agreement import agreement, worst
from blindtwins.study.views.verify import check_store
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
        "blind" if some validation supernovae are still unseen. If none is, it is the primary run's
        status, since a later freeze makes nothing blind.
    first : bool
        Whether this is the study's first freeze.
    changes : tuple of str
        What differs from the last freeze or, for the first, from the study's original protocol.
    checkpoint : str
        A line to keep outside the study; see `Study.checkpoint`.
    results : tuple of str
        For each run, in words, the one number that its protocol's ``[result]`` names.
    outcome : {"identical", "equal within rounding", "different"} or None
        For a renewal, how the runs compare with those of the freeze before.
    notes : tuple of str
        Anything else to know.
    """

    runs: tuple[int, ...]
    protocols: tuple[str, ...]
    status: Status
    first: bool
    changes: tuple[str, ...]
    checkpoint: str
    results: tuple[str, ...] = ()
    outcome: str | None = None
    notes: tuple[str, ...] = ()


def _current_run(ledger: Ledger, chosen: Chosen, workers: Workers) -> int:
    """The latest run, if its inputs are all as they are now; or a new one, if it needs no code."""
    state, protocol = ledger.state(), chosen.protocol
    why, when = "it has not been run since it or the data last changed", ""
    same = [
        r for r in state.runs if (r.entry.protocol, r.entry.data) == (protocol.hash, state.data)
    ]
    for run in same[-1:]:
        now = inputs.here(ledger, state, run, protocol, workers)
        waiting = Gate(ledger, state, run, workers).waiting if protocol.code else []
        if stale := inputs.changes(inputs.of_run(run), now):
            why = f"run {run.id} is out of date ({'; '.join(stale)})"
        elif own := [name for name in waiting if "code" in protocol.methods[name]]:
            why = f"run {run.id} could not fit {own[0]}, which needs the training vault open"
            when = "once training is open, "
        else:
            return run.id
    if protocol.code:
        name = {"from the log": short(protocol.hash), "from Python": "FILE"}.get(chosen.source)
        command = f"`blindtwins run --protocol {name or chosen.source}`"
        message = f"the protocol uses an analyst's code, which a freeze never runs, and {why}"
        raise Refusal(message, f"{when}an analyst gives {command}; then freeze again")
    return make_run(ledger, chosen, workers).id


def _check_result(protocol: Protocol) -> None:
    result, methods = protocol.result, list(protocol.methods)
    choices = [*methods, *["pairs"] * protocol.twinness.enabled]
    if result.method not in choices:
        remedy = f"under [result], set method to one of: {', '.join(choices) or 'none is on'}"
        raise Refusal(
            f"the protocol's result is {result.method}, which it does not compute", remedy
        )
    if result.statistic == "ratio" and (result.method == "pairs" or "salt" not in methods):
        remedy = 'name a method and have [methods.salt], or set statistic = "rms"'
        raise Refusal("the protocol's result is a ratio, which it cannot give", remedy)


def _data_changes(before: Run, now: Run) -> list[str]:
    old, new = before.supernovae, now.supernovae
    changed = [name for name in old if old[name] != new[name]]
    groups = {
        "added": [name for name in new if name not in old],
        "replaced": [name for name in changed if old[name].envelope != new[name].envelope],
        "amended": [name for name in changed if old[name].envelope == new[name].envelope],
    }
    return [f"supernovae {what}: {listed(names)}" for what, names in groups.items() if names]


def _changes(ledger: Ledger, state: State, runs: Sequence[Run]) -> list[str]:
    """What differs from the last freeze or, for the first, from the protocol given at `init`."""
    primary, *variants = (run.entry.protocol for run in runs)
    earlier = state.frozen_runs(state.freeze)
    old_variants = [run.entry.protocol for run in earlier[1:]]
    changes = ledger.log.changes((state.freeze or state.entries[0]).protocol, primary)
    changes += [
        f"new variant {short(variant)}: {'; '.join(ledger.log.changes(primary, variant))}"
        for variant in variants
        if variant not in old_variants
    ]
    changes += [f"variant {short(old)} dropped" for old in old_variants if old not in variants]
    if earlier:
        changes += _data_changes(earlier[0], runs[0])
        changes += inputs.changes(inputs.of_run(earlier[0]), inputs.of_run(runs[0]))
    return changes


def _frozen_protocols(ledger: Ledger, state: State) -> list[Chosen]:
    if state.freeze is None:
        raise Refusal("there is no freeze to renew", "leave out --renew")
    hashes = [run.entry.protocol for run in state.frozen_runs(state.freeze)]
    return [pinned(ledger, logged_protocol(ledger, hash), "from the log") for hash in hashes]


def _renewal(before: Sequence[Gate], now: Sequence[Gate]) -> tuple[str, list[str]]:
    """Whether the outcome moved, and a line for each run on how."""
    found, lines = [], []
    for old, new in zip(before, now, strict=True):
        found.append(each := agreement(old, new))
        how = each.outcome + (each.where and f", first in {each.where}")
        if old.waiting and not old.is_open("training"):
            how += " (its methods are not yet fitted)"
        lines.append(f"run {new.run.id} against run {old.run.id}: {how}")
    return worst(found).outcome, lines


def _notes(state: State, primary: Run) -> list[str]:
    if not state.rounds:
        return []
    if new := unseen(state.supernovae, state.rounds):
        return [f"It is blind on the {supernovae(len(new))} not yet seen: the sample `new`."]
    if state.status(primary, "new") == "blind":
        return []
    return ["Validation was opened before this freeze, so its results are post-unblinding."]


def freeze(
    ledger: Ledger,
    key: SecretKey,
    protocols: Sequence[Chosen] | None,
    checkpoints: Sequence[Checkpoint],
    workers: Workers,
) -> Frozen:
    """Run each protocol that has no current run, rehearse them all, and log the freeze.

    With None for the protocols, it renews the latest freeze.
    """
    start = acknowledged_state(ledger)
    own_share(ledger, start, key)
    for checkpoint in checkpoints:
        checkpoint.check(start)
    check_store(ledger, start)
    require_split(start)
    chosen = {each.protocol.hash: each for each in protocols or _frozen_protocols(ledger, start)}
    for each in chosen.values():
        _check_result(each.protocol)
    ids = [_current_run(ledger, each, workers) for each in chosen.values()]
    seen = ledger.state()
    gates = [Gate(ledger, seen, seen.runs[id - 1], workers) for id in ids]
    for gate in gates:
        rehearse(RehearsalGate(ledger, seen, gate.run, workers))
    details: dict[str, Any] = {"runs": ids}
    compared: list[str] = []
    if protocols is None and start.freeze:
        before = [gates[0].of(run) for run in start.frozen_runs(start.freeze)]
        outcome, compared = _renewal(before, gates)
        details |= {"renews": start.freeze.seq, "outcome": outcome}

    with ledger.writing() as state:
        own_share(ledger, state, key)  # The holder may have been replaced meanwhile.
        runs = [gate.run for gate in gates]
        renumbered = state.entries[: len(seen.entries)] != seen.entries  # By a sync.
        if renumbered or any(run.entry.data != state.data for run in runs):
            raise Refusal("the study's data changed during the freeze", "look again, then repeat")
        details["changes"] = _changes(ledger, state, runs) + compared
        ledger.commit(state, "freeze", details, holder=key, protocol=runs[0].entry.protocol)
    still_blind = not state.rounds or unseen(state.supernovae, state.rounds)
    return Frozen(
        runs=tuple(ids),
        protocols=tuple(chosen),
        status="blind" if still_blind else state.status(runs[0], "new"),
        first=sum(entry.event == "freeze" for entry in state.entries) == 1,
        changes=tuple(details["changes"]),
        checkpoint=str(Checkpoint.of(state)),
        results=tuple(committed_result(ledger.log, state, run) for run in runs),
        outcome=details.get("outcome"),
        notes=tuple(_notes(state, runs[0])),
    )
