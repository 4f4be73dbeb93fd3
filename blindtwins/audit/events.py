"""Each event's own rules, and its effect on the state. They do no I/O."""

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from itertools import cycle
from typing import Any

from blindtwins.audit.entry import BadEntry, Entry
from blindtwins.audit.showings import Showing, designations
from blindtwins.audit.state import (
    VAULTS,
    Holder,
    Round,
    Run,
    Sealed,
    Snapshot,
    State,
    Stored,
    StoredResult,
    data_hash,
    unseen,
)
from blindtwins.wording.text import designation

HOLDER_EVENTS = ("freeze", "approve", "veil", "unblind", "open", "replace", "acknowledge")


def require(condition: object, entry: Entry, cause: str) -> None:
    if not condition:
        raise BadEntry.at(entry.seq, cause)


def _set_holders(state: State, entry: Entry) -> None:
    state.holders = [Holder(**holder) for holder in entry.details["holders"]]
    for part in ("name", "signing_key", "encryption_key"):
        distinct = len({getattr(holder, part) for holder in state.holders}) == len(state.holders)
        require(distinct, entry, "it names one key holder twice")


def _init(state: State, entry: Entry) -> None:
    _set_holders(state, entry)
    possible = 1 <= entry.details["quorum"] <= len(state.holders)
    require(possible, entry, "its quorum cannot be met")
    check_signer(state.holders, entry)
    state.protocol = entry.protocol


def _change_data(state: State, supernovae: dict[str, Stored]) -> None:
    state.supernovae, state.data, state.approvals = supernovae, data_hash(supernovae), []


def _ingest(state: State, entry: Entry) -> None:
    supernovae = dict(state.supernovae)
    for row in entry.details["supernovae"]:
        name, envelope = row["name"], row["envelope"]
        moved = name in supernovae and supernovae[name].subset not in (None, row["subset"])
        require(not moved, entry, "it moves a supernova out of its subset")
        require(envelope not in state.envelopes, entry, "it reuses an envelope")
        supernovae[name] = Stored(row["record"], envelope, row["subset"])
        state.envelopes[envelope] = Sealed("scale", name, row["record"])
    for row, shape in zip(cycle(entry.details["supernovae"]), entry.details["shapes"]):
        state.showings.shapes.setdefault(designation(row["name"]), []).append(shape)
    _change_data(state, supernovae)


def _amend(state: State, entry: Entry) -> None:
    supernovae = dict(state.supernovae)
    for row in entry.details["supernovae"]:
        name, envelope = row["name"], row["envelope"]
        require(name in supernovae, entry, "it amends a supernova that is unknown")
        supernovae[name] = replace(supernovae[name], record=row["record"])
        if envelope:
            require(envelope not in state.envelopes, entry, "it reuses an envelope")
            state.envelopes[envelope] = Sealed("columns", name, row["record"])
    _change_data(state, supernovae)


def _split(state: State, entry: Entry) -> None:
    supernovae = dict(state.supernovae)
    for subset in VAULTS:
        for name in entry.details[subset]:
            free = name in supernovae and supernovae[name].subset is None
            require(free, entry, "it splits a supernova that is unknown or already in a subset")
            supernovae[name] = replace(supernovae[name], subset=subset)
    _change_data(state, supernovae)


def _protocol(state: State, entry: Entry) -> None:
    state.protocol = entry.protocol


def _mark_opened(state: State, entry: Entry, allowed: Iterable[str]) -> None:
    sealed = set(allowed)
    for row in entry.details["opened"]:
        require(row["envelope"] in sealed, entry, "it opens an envelope that it may not")
        sealed.remove(row["envelope"])
        is_veiled = state.is_veiled and state.envelopes[row["envelope"]].purpose == "scale"
        (state.veiled if is_veiled else state.opened).setdefault(row["envelope"], row["record"])


def add_run(state: State, entry: Entry, snapshot: Snapshot, *, carried: bool = False) -> Run:
    """Number and keep a run. A carried one may open what this copy has opened meanwhile."""
    run = Run(len(state.runs) + 1, entry, snapshot.supernovae, snapshot.rounds)
    require(all(sn.subset for sn in run.supernovae.values()), entry, "it runs before the split")
    for vault in VAULTS:
        sealed = Sealed("pairs", vault, run.record)
        same = state.envelopes.setdefault(run.envelopes[vault], sealed) == sealed
        require(same, entry, "it reuses an envelope")
    allowed = {run.envelopes[v] for v in VAULTS if state.scales_are_open(run.supernovae, v)}
    _mark_opened(state, entry, allowed if carried else allowed - state.opened.keys())
    state.runs.append(run)
    return run


def _run(state: State, entry: Entry) -> None:
    require(entry.details["run"] == len(state.runs) + 1, entry, "its run number is out of order")
    state.latest_run = add_run(state, entry, state.snapshot)


def _require_runs(state: State, entry: Entry, ids: Iterable[int]) -> None:
    require(all(1 <= id <= len(state.runs) for id in ids), entry, "it names an unknown run")


def _freeze(state: State, entry: Entry) -> None:
    _require_runs(state, entry, entry.details["runs"])
    runs = state.frozen_runs(entry)
    primary = runs and runs[0].entry.protocol == entry.protocol
    current = all((run.entry.data, run.entry.code) == (entry.data, entry.code) for run in runs)
    require(primary and current, entry, "its runs are not of the frozen protocol, data and code")
    renews, outcome = entry.details["renews"], entry.details["outcome"]
    if renews is not None or outcome:
        protocols = [
            [run.entry.protocol for run in state.frozen_runs(f)] for f in (state.freeze, entry)
        ]
        same = state.freeze and renews == state.freeze.seq and protocols[0] == protocols[1]
        require(same and outcome, entry, "it does not renew the latest freeze")
    state.all_freezes.append(entry)
    state.latest_run, state.approvals = runs[0], []


def _check_request(state: State, entry: Entry) -> dict[str, Any]:
    request = entry.details["request"]
    if request["action"] == "replace":
        require(state.holder(request["old"]), entry, "it replaces someone who holds no key")
        return request
    vault = request.get("vault", "veil")
    require(request == state.request(vault), entry, "it is not for the latest freeze")
    require(not state.unassigned(), entry, "it unblinds before the split")
    if vault == "veil":
        require(not state.is_veil_barred, entry, "it veils what may have been seen")
    if vault == "training":
        require(not state.is_training_barred, entry, "it opens training under a veil")
    if vault == "validation":
        standing = state.freeze and not state.voided_by(entry.code)
        require(standing, entry, "it is for validation, and no freeze stands")
    return request


def _require_quorum(state: State, entry: Entry) -> None:
    approvals = state.approvers(_check_request(state, entry))
    others = state.backing[entry.hash] = [e for e in approvals.values() if e.key != entry.key]
    require(len(others) + 1 >= state.quorum, entry, "too few key holders approved it")


def approve(state: State, entry: Entry) -> None:
    _check_request(state, entry)
    others = [holder.signing_key for holder in state.holders if holder.signing_key != entry.key]
    lent = [share["holder"] for share in entry.details["shares"]]
    require(lent == others, entry, "it does not lend its share to each other key holder")
    state.approvals.append(entry)


def _show(state: State, showing: Showing) -> None:
    """Note the showing. One that opens validation supernovae for the first time begins a round."""
    state.showings.add(showing)
    if showing.how == "validation":
        # Even those that it did not show, so that runs of the same data have the same sample `new`.
        names = unseen(state.supernovae, state.rounds)
        if not state.rounds or any(state.showings.shows(showing, name) for name in names):
            state.rounds += (Round(showing, state.freeze_at(showing.after), names),)


def _acknowledge(state: State, entry: Entry) -> None:
    opened, rows = entry.details["opened"], entry.details.get("shown")
    if rows is None:  # Version 2 said neither which supernovae were shown, nor where it parted.
        length = re.search(r" ([0-9]{1,15}) [0-9a-f]{64}", entry.details["checkpoint"])
        after = state.last_opening_before(int(length[1]) if length else 0)
        rows = [state.unknown_showing(vault, after) for vault in opened]
    widest = max((row["how"] for row in rows if row["how"] in VAULTS), default=None)
    same = widest == max(opened, default=None)
    require(same, entry, "what it says was opened is not what it says was shown")
    for row in rows:
        require(row["after"] < entry.seq, entry, "what it says was shown comes after it")
        _show(state, Showing(entry, **row | {"names": designations(row["names"])}))
    state.approvals = []


def _veil(state: State, entry: Entry) -> None:
    _require_quorum(state, entry)
    envelope, sealed = entry.details["envelope"], Sealed("veil", "", entry.details["secret"])
    if state.veil:
        require(state.envelopes.get(envelope) == sealed, entry, "it draws a second veil")
    else:
        require(envelope not in state.envelopes, entry, "it reuses an envelope")
    state.veil, state.is_veiled, state.envelopes[envelope] = state.veil or entry, True, sealed
    for name, stored in state.supernovae.items():
        state.veiled_as.setdefault(name, state.envelopes[stored.envelope].record)
    _show(state, Showing(entry, "veil", entry.seq - 1, designations(state.supernovae)))


def _check_criteria(state: State, entry: Entry) -> None:
    rows, frozen = entry.details["criteria"], state.all_freezes[-1].details["criteria"]
    limits = [[(row["criterion"], row["limit"]) for row in each] for each in (rows, frozen)]
    require(limits[0] == limits[1], entry, "its criteria are not the frozen ones")
    agreed = all(each.details["despite"] for each in (entry, *state.backing[entry.hash]))
    held = all(row["passed"] for row in rows)
    require(held or agreed, entry, "a criterion fails, and not every holder overrode that")


def _unblind(state: State, entry: Entry) -> None:
    _require_quorum(state, entry)
    vault = entry.details["request"]["vault"]
    if vault == "validation" and state.awaits_criteria:
        _check_criteria(state, entry)
    state.unblinded.setdefault("training", entry)
    state.unblinded.setdefault(vault, entry)
    _show(state, Showing(entry, vault, entry.seq - 1, designations(state.names_in(vault))))


def _open(state: State, entry: Entry) -> None:
    before = state.entries[-1]
    announced = before.event in ("unblind", "veil") and before.key == entry.key
    require(announced, entry, "it does not follow its signer's unblind entry")
    vault = before.details["request"].get("vault", "veil")
    state.is_veiled = vault == "veil"
    _mark_opened(state, entry, state.sealed_in(vault))
    accounted = sorted(entry.details["unreadable"]) == sorted(state.sealed_in(vault))
    require(accounted, entry, "it does not account for each envelope of the vault")
    if state.veil and (secret := state.lifted_secret):
        require(secret == state.veil.details["secret"], entry, "its secret is not the veil's")
    _require_runs(state, entry, (row["run"] for row in entry.details["results"]))
    for row in entry.details["results"]:
        needed = ["training"] if row["sample"] == "training" else VAULTS
        visible = all(state.is_open(state.runs[row["run"] - 1], each) for each in needed)
        require(visible and not state.is_veiled, entry, "it stores a result that is sealed")
        result = StoredResult(row["record"], entry, len(state.opened))
        state.results.setdefault((row["run"], row["sample"]), result)
    if disclosed := entry.details["disclosed"]:
        require(vault == "validation", entry, "it discloses results that are sealed")
        state.disclosed.setdefault(before.details["request"]["freeze"], disclosed)
    kept = ("replace", "validation") if vault == "training" else ("replace",)
    wanted = (
        e.details["request"].get("vault", e.details["request"]["action"]) for e in state.approvals
    )
    state.approvals = [e for e, what in zip(state.approvals, wanted, strict=True) if what in kept]


def _replace(state: State, entry: Entry) -> None:
    _require_quorum(state, entry)
    request = entry.details["request"]
    new = Holder(**request["new"], share="")
    expected = [new if h.signing_key == request["old"] else h for h in state.holders]
    _set_holders(state, entry)
    same = [replace(h, share="") for h in state.holders] == [replace(h, share="") for h in expected]
    require(same, entry, "its holders are not those approved")
    state.approvals = []


def _distance(state: State, entry: Entry) -> None:
    _require_runs(state, entry, [entry.details["run"]])
    run = state.runs[entry.details["run"] - 1]
    require(run.entry.protocol == entry.protocol, entry, "its protocol is not that of its run")
    is_open = state.is_open(run, "training") and not state.is_veiled
    require(is_open, entry, "it measures distances against a sealed run")
    measured(state, entry, entry.seq - 1)


def measured(state: State, entry: Entry, after: int) -> None:
    """Note what a `distance` entry showed."""
    names = designations([*entry.details["names"], *entry.details["shapes"]])
    _show(state, Showing(entry, "distance", after, names))


EVENTS: dict[str, Callable[[State, Entry], None]] = {
    "init": _init,
    "ingest": _ingest,
    "amend": _amend,
    "split": _split,
    "protocol": _protocol,
    "run": _run,
    "freeze": _freeze,
    "approve": approve,
    "veil": _veil,
    "unblind": _unblind,
    "open": _open,
    "replace": _replace,
    "distance": _distance,
    "acknowledge": _acknowledge,
}


def check_signer(holders: Sequence[Holder], entry: Entry) -> None:
    holder = next((holder for holder in holders if holder.signing_key == entry.key), None)
    if holder is None:
        require(entry.event not in HOLDER_EVENTS, entry, "wrong signer: not a key holder")
        borrowed = any(entry.signer == other.name for other in holders)
        require(not borrowed, entry, "wrong signer: a key holder's name without their key")
    else:
        require(entry.signer == holder.name, entry, "wrong signer: not this key holder's name")
