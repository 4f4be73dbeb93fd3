"""The rules that every entry must meet, in order. They do no I/O.

1. It is well formed, canonical and signed by the key it names (`entry.parse`).
2. Its number is its line's, and it holds the hash of the line before.
3. The first entry, and no other, is `init`.
4. Only a current key holder freezes, approves, unblinds, opens or replaces, and nobody else signs
   under a holder's name.
5. Its event is allowed in the state so far (the functions below).
6. Its data hash is that of the supernovae and the split that the log has recorded, and its protocol
   hash is that of the last change of protocol or, for `freeze` and `distance`, of its run.

An entry is put through the same rules before it is written.
"""

from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any

from blindtwins.audit.entry import BadEntry, Entry, parse
from blindtwins.audit.state import VAULTS, Holder, Run, Sealed, State, Stored, data_hash

HOLDER_EVENTS = ("freeze", "approve", "unblind", "open", "replace")


def _require(condition: object, entry: Entry, cause: str) -> None:
    if not condition:
        raise BadEntry.at(entry.seq, cause)


def _set_holders(state: State, entry: Entry) -> None:
    state.holders = [Holder(**holder) for holder in entry.details["holders"]]
    for part in ("name", "signing_key", "encryption_key"):
        distinct = len({getattr(holder, part) for holder in state.holders}) == len(state.holders)
        _require(distinct, entry, "it names one key holder twice")


def _init(state: State, entry: Entry) -> None:
    _set_holders(state, entry)
    possible = 1 <= entry.details["quorum"] <= len(state.holders)
    _require(possible, entry, "its quorum cannot be met")
    _check_signer(state, entry)
    state.protocol = entry.protocol


def _change_data(state: State, supernovae: dict[str, Stored]) -> None:
    state.supernovae, state.data, state.approvals = supernovae, data_hash(supernovae), []


def _ingest(state: State, entry: Entry) -> None:
    supernovae = dict(state.supernovae)
    for row in entry.details["supernovae"]:
        name, envelope = row["name"], row["envelope"]
        moved = name in supernovae and supernovae[name].subset not in (None, row["subset"])
        _require(not moved, entry, "it moves a supernova out of its half")
        _require(envelope not in state.envelopes, entry, "it reuses an envelope")
        supernovae[name] = Stored(row["record"], envelope, row["subset"])
        state.envelopes[envelope] = Sealed("scale", name, row["record"])
    _change_data(state, supernovae)


def _split(state: State, entry: Entry) -> None:
    supernovae = dict(state.supernovae)
    for subset in VAULTS:
        for name in entry.details[subset]:
            free = name in supernovae and supernovae[name].subset is None
            _require(free, entry, "it splits a supernova that is unknown or already in a half")
            supernovae[name] = replace(supernovae[name], subset=subset)
    _change_data(state, supernovae)


def _protocol(state: State, entry: Entry) -> None:
    state.protocol = entry.protocol


def _mark_opened(state: State, entry: Entry, allowed: Iterable[str]) -> None:
    sealed = set(allowed) - state.opened.keys()
    for row in entry.details["opened"]:
        _require(row["envelope"] in sealed, entry, "it opens an envelope that it may not")
        sealed.remove(row["envelope"])
        state.opened[row["envelope"]] = row["record"]


def _run(state: State, entry: Entry) -> None:
    run = Run(entry, state.supernovae)
    _require(run.id == len(state.runs) + 1, entry, "its run number is out of order")
    _require(not state.unassigned(), entry, "it runs before the split")
    for vault in VAULTS:
        sealed = Sealed("pairs", vault, run.record)
        same = state.envelopes.setdefault(run.envelopes[vault], sealed) == sealed
        _require(same, entry, "it reuses an envelope")
    open_vaults = [vault for vault in VAULTS if state.scales_are_open(run.supernovae, vault)]
    _mark_opened(state, entry, (run.envelopes[vault] for vault in open_vaults))
    state.runs.append(run)
    state.latest_run = run


def _require_runs(state: State, entry: Entry, ids: Iterable[int]) -> None:
    _require(all(1 <= id <= len(state.runs) for id in ids), entry, "it names an unknown run")


def _freeze(state: State, entry: Entry) -> None:
    _require_runs(state, entry, entry.details["runs"])
    runs = state.frozen_runs(entry)
    primary = runs and runs[0].entry.protocol == entry.protocol
    current = all((run.entry.data, run.entry.code) == (entry.data, entry.code) for run in runs)
    _require(primary and current, entry, "its runs are not of the frozen protocol, data and code")
    state.freeze, state.latest_run, state.approvals = entry, runs[0], []


def _check_request(state: State, entry: Entry) -> dict[str, Any]:
    request = entry.details["request"]
    if request["action"] == "replace":
        _require(state.holder(request["old"]), entry, "it replaces someone who holds no key")
        return request
    _require(request == state.request(request["vault"]), entry, "it is not for the latest freeze")
    _require(not state.unassigned(), entry, "it unblinds before the split")
    if request["vault"] == "validation":
        standing = state.freeze and not state.voided_by(entry.code)
        _require(standing, entry, "it is for validation, and no freeze stands")
    return request


def _require_quorum(state: State, entry: Entry) -> None:
    approvals = state.approvers(_check_request(state, entry))
    others = state.backing[entry.seq] = [e for e in approvals.values() if e.key != entry.key]
    _require(len(others) + 1 >= state.quorum, entry, "too few key holders approved it")


def _approve(state: State, entry: Entry) -> None:
    _check_request(state, entry)
    others = [holder.signing_key for holder in state.holders if holder.signing_key != entry.key]
    lent = [share["holder"] for share in entry.details["shares"]]
    _require(lent == others, entry, "it does not lend its share to each other key holder")
    state.approvals.append(entry)


def _unblind(state: State, entry: Entry) -> None:
    _require_quorum(state, entry)
    state.unblinded.setdefault("training", entry)
    state.unblinded.setdefault(entry.details["request"]["vault"], entry)


def _open(state: State, entry: Entry) -> None:
    before = state.entries[-1]
    announced = before.event == "unblind" and before.key == entry.key
    _require(announced, entry, "it does not follow its signer's unblind entry")
    vault = before.details["request"]["vault"]
    _mark_opened(state, entry, state.sealed_in(vault))
    accounted = sorted(entry.details["unreadable"]) == sorted(state.sealed_in(vault))
    _require(accounted, entry, "it does not account for each envelope of the vault")
    _require_runs(state, entry, (row["run"] for row in entry.details["results"]))
    for row in entry.details["results"]:
        needed = ["training"] if row["sample"] == "training" else VAULTS
        visible = all(state.is_open(state.runs[row["run"] - 1], each) for each in needed)
        _require(visible, entry, "it stores a result that is sealed")
        state.results.setdefault((row["run"], row["sample"]), (row["record"], entry.code))
    spent = ("training", vault)
    state.approvals = [e for e in state.approvals if e.details["request"].get("vault") not in spent]


def _replace(state: State, entry: Entry) -> None:
    _require_quorum(state, entry)
    request = entry.details["request"]
    new = Holder(**request["new"], share="")
    expected = [new if h.signing_key == request["old"] else h for h in state.holders]
    _set_holders(state, entry)
    same = [replace(h, share="") for h in state.holders] == [replace(h, share="") for h in expected]
    _require(same, entry, "its holders are not those approved")
    state.approvals = []


def _distance(state: State, entry: Entry) -> None:
    _require_runs(state, entry, [entry.details["run"]])
    run = state.runs[entry.details["run"] - 1]
    _require(run.entry.protocol == entry.protocol, entry, "its protocol is not that of its run")
    _require(state.is_open(run, "training"), entry, "it measures distances against a sealed run")


_EVENTS: dict[str, Callable[[State, Entry], None]] = {
    "init": _init,
    "ingest": _ingest,
    "split": _split,
    "protocol": _protocol,
    "run": _run,
    "freeze": _freeze,
    "approve": _approve,
    "unblind": _unblind,
    "open": _open,
    "replace": _replace,
    "distance": _distance,
}


def _check_place(state: State, entry: Entry) -> None:
    number = len(state.entries) + 1
    if entry.seq < number:
        raise BadEntry.at(number, f"entry {entry.seq} is repeated here")
    if entry.seq > number:
        raise BadEntry.at(number, f"it was deleted or moved: entry {entry.seq} is in its place")
    if number == 1:
        _require(entry.prev is None, entry, "it claims an entry before it")
    elif entry.prev != state.entries[-1].hash:
        cause = f"it was replaced or signed anew: entry {number} follows a different one"
        raise BadEntry.at(number - 1, cause)
    _require((entry.event == "init") == (number == 1), entry, "a log begins with its only init")


def _check_signer(state: State, entry: Entry) -> None:
    holder = state.holder(entry.key)
    if holder is None:
        _require(entry.event not in HOLDER_EVENTS, entry, "wrong signer: not a key holder")
        borrowed = any(entry.signer == other.name for other in state.holders)
        _require(not borrowed, entry, "wrong signer: a key holder's name without their key")
    else:
        _require(entry.signer == holder.name, entry, "wrong signer: not this key holder's name")


def apply(state: State, line: bytes) -> Entry:
    """Advance the state by one line of the log, or raise BadEntry and leave it unusable."""
    entry = parse(line, len(state.entries) + 1)
    _check_place(state, entry)
    _check_signer(state, entry)
    if entry.event in _EVENTS:
        _EVENTS[entry.event](state, entry)
    _require(entry.data == state.data, entry, "its data hash is not that of the logged data")
    logged = entry.protocol == state.protocol or entry.event in ("freeze", "distance")
    _require(logged, entry, "its change of protocol was not logged")
    state.entries.append(entry)
    return entry
