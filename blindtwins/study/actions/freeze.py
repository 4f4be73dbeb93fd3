"""Freezing: pin the data, the split, the code and the protocols that will count as blind."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from blindtwins.analysis.workers import Workers
from blindtwins.astronomy.supernova import Bools
from blindtwins.audit.blind import Status, eventual, members
from blindtwins.audit.checkpoint import Checkpoint
from blindtwins.audit.criteria import relaxed, told
from blindtwins.audit.disclosure import describe
from blindtwins.audit.state import Run, State
from blindtwins.audit.story import committed_result, outlook, result_of, short
from blindtwins.cosmology.fit import FEWEST as FEWEST_FOR_A_COSMOLOGY
from blindtwins.errors import Refusal
from blindtwins.methods.named import uses_own_method
from blindtwins.methods.regression import FEWEST as FEWEST_TO_FIT
from blindtwins.protocol.load import variants
from blindtwins.protocol.schema import Protocol
from blindtwins.results.method_table import FEWEST
from blindtwins.study import inputs
from blindtwins.study.actions.rehearse import rehearse
from blindtwins.study.actions.renewal import compare_renewal, edited_files, frozen_protocols
from blindtwins.study.actions.run import run as make_run
from blindtwins.study.gate import Gate, RehearsalGate
from blindtwins.study.keys.acknowledge import acknowledged_state
from blindtwins.study.keys.quorum import own_share
from blindtwins.study.ledger import Ledger
from blindtwins.study.load import require_split
from blindtwins.study.protocols import Chosen
from blindtwins.study.views.criteria import for_the_log
from blindtwins.study.views.run import Rehearsal, RunView
from blindtwins.study.views.verify import check_store
from blindtwins.vault.keys import SecretKey
from blindtwins.wording.phrases import listed, supernovae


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
        "blind" if the primary run was frozen before its newest validation supernovae were seen, and
        otherwise "post-unblinding". `notes` says if a result is less blind than that.
    first : bool
        Whether this is the study's first freeze.
    changes : tuple of str
        What differs from the last freeze or, for the first, from the study's original protocol.
    checkpoint : str
        A line to keep outside the study; see `Study.checkpoint`.
    results : tuple of str
        For each run, in words, the one number that its protocol's ``[result]`` names.
    outcome : {"identical", "equal within rounding", "different", "unknown"} or None
        For a renewal, how the runs compare with those of the freeze before. It is "unknown" if a
        supernova has been replaced, and its new brightness is still sealed.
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


def _own_waiting(view: RunView) -> list[str]:
    """What the run left unfitted, that only an analyst's run could fit."""
    protocol = view.protocol
    own = [name for name in view.waiting if "code" in protocol.methods[name]]
    needs_code = any(map(uses_own_method, (protocol, *variants(protocol).values())))
    return own + ["its cosmology"] * (needs_code and view.record.hubble["waits"])


def _current_run(ledger: Ledger, chosen: Chosen, workers: Workers) -> int:
    """The latest run, if its inputs are all as they are now; or a new one, if it needs no code."""
    state, protocol = ledger.state(), chosen.protocol
    why, when = "it has not been run since it or the data last changed", ""
    same = [
        r for r in state.runs if (r.entry.protocol, r.entry.data) == (protocol.hash, state.data)
    ]
    for run in same[-1:]:
        now = inputs.here(ledger, state, run, protocol, workers)
        waiting = _own_waiting(RunView(Gate(ledger, state, run), workers)) if protocol.code else []
        if stale := inputs.changes(inputs.of_run(run), now):
            why = f"run {run.id} is out of date ({'; '.join(stale)})"
        elif waiting:
            why = f"run {run.id} could not fit {waiting[0]}, which needs the training vault open"
            when = f"once training is open{' or veiled' * bool(protocol.cosmology)}, "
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


def _answered(view: RunView, method: str, rows: Bools) -> tuple[Bools, str | None]:
    """Which of these a method measures, and any problem. If it waits, it gets normalised flux."""
    if method not in view.waiting:
        return view.record.answered[method][rows], view.record.measured[method].problem
    tried = view.fit_late(np.zeros(len(rows)), rows, method)[method]
    return np.isfinite(tried.magnitude), tried.problem


def _check_measured(ledger: Ledger, view: RunView) -> list[str]:
    """Refuse to spend the blind on a result that has nothing behind it; warn of one with little."""
    named = result_of(ledger.log, view.state, view.run)
    method, rows = named["method"], view.record.members(named["sample"])
    why = "`blindtwins run` and `show selection` say why"
    if view.protocol.result.is_cosmological and not view.record.hubble["waits"]:
        count = int(np.isfinite(view.record.hubble["diagram"]["residual"][rows]).sum())
        count *= count >= FEWEST_FOR_A_COSMOLOGY
    elif method == "pairs":
        pairs = view.record.sample.pairs
        count = len(np.unique(np.array([pairs.a, pairs.b])[:, rows[pairs.a] & rows[pairs.b]]))
    else:
        needed = {method, *["salt"] * (named["statistic"] == "ratio")}
        answers, problems = zip(*(_answered(view, each, rows) for each in needed), strict=True)
        count, why = int(np.all(answers, axis=0).sum()), next(filter(None, problems), why)
    what = f"the result of run {view.run.id}, {describe(named)},"
    first = view.state.showings.first
    at_stake = not all(first(name, veils=False) for name in view.run.names(named["sample"]))
    # A study that is too small for any method to be fitted is a trial, and only gets the warning.
    if not count and at_stake and view.record.learnt_from.sum() >= FEWEST_TO_FIT:
        remedy = f"{why}; mend that, or change [result]"
        few = f"under {FEWEST_FOR_A_COSMOLOGY} supernovae are"
        how_many = few if view.protocol.result.is_cosmological else "no supernova is"
        raise Refusal(f"{what} would not be available: {how_many} measured for it", remedy)
    few = f"warning: {what} rests on {supernovae(count)}, and may not be available"
    return [few] * (count < FEWEST)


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


def _notes(ledger: Ledger, state: State, runs: Sequence[Run]) -> list[str]:
    notes = [note for run in runs if (note := outlook(ledger.log, state, run))]
    last = state.runs[-1]
    ours, theirs = (ledger.log.protocol(run.entry.protocol).get("files") for run in (runs[0], last))
    differs = ours and theirs and any(theirs.get(path, hash) != hash for path, hash in ours.items())
    if differs and last.id not in [run.id for run in runs]:
        notes.append(
            f"warning: the later run {last.id} had another version of the simulation or covariance"
            f" than the frozen run. To freeze that one, give --protocol {last.id}"
        )
    new = runs[0].names("new")
    if state.rounds and new and not any(map(state.showings.first, new)):
        notes.insert(
            0, f"It is blind on the {supernovae(len(new))} not yet seen: the sample `new`."
        )
    kept = members(runs[0], "new")
    seen = sorted(filter(state.showings.first, kept))
    is_spoilt = eventual(state, runs[0], "new").status == "post-unblinding"
    if is_spoilt and 0 < len(seen) < len(kept) and not runs[0].entry.details["cosmology"]:
        notes.append(f"To be blind on the rest, exclude these and freeze again: {listed(seen)}.")
    return notes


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
    chosen = {each.protocol.hash: each for each in protocols or frozen_protocols(ledger, start)}
    for each in chosen.values():
        _check_result(each.protocol)
    ids = [_current_run(ledger, each, workers) for each in chosen.values()]
    seen = ledger.state()
    views = [RunView(Gate(ledger, seen, seen.runs[id - 1]), workers) for id in ids]
    notes = [] if protocols else edited_files(ledger, chosen.values())
    for view in views:
        rehearse(Rehearsal(RehearsalGate(ledger, seen, view.run), workers))
        notes += _check_measured(ledger, view)
    details: dict[str, Any] = {"runs": ids, "criteria": for_the_log(views[0])}
    compared: list[str] = []
    if protocols is None and start.freeze:
        before = [views[0].of(run) for run in start.frozen_runs(start.freeze)]
        outcome, compared = compare_renewal(before, views, details["criteria"])
        details |= {"renews": start.freeze.seq, "outcome": outcome}

    with ledger.writing() as state:
        own_share(ledger, state, key)  # The holder may have been replaced meanwhile.
        runs = [view.run for view in views]
        renumbered = state.entries[: len(seen.entries)] != seen.entries  # By a sync.
        moved_on = renumbered or len(state.showings.all) != len(seen.showings.all)
        if moved_on or any(run.entry.data != state.data for run in runs):
            raise Refusal("the study's data changed during the freeze", "look again, then repeat")
        details["changes"] = _changes(ledger, state, runs) + compared
        ledger.commit(state, "freeze", details, holder=key, protocol=runs[0].entry.protocol)
    status = eventual(state, runs[0], "new").status
    criteria = [*told(details["criteria"]), *relaxed(ledger.log, state, state.all_freezes[-1])]
    return Frozen(
        runs=tuple(ids),
        protocols=tuple(chosen),
        status="blind" if status == "training" else status,
        first=sum(entry.event == "freeze" for entry in state.entries) == 1,
        changes=tuple(details["changes"]),
        checkpoint=str(Checkpoint.of(state)),
        results=tuple(committed_result(ledger.log, state, run) for run in runs),
        outcome=details.get("outcome"),
        notes=(*notes, *_notes(ledger, state, runs), *criteria),
    )
