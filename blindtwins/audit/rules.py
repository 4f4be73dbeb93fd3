"""The rules that every entry must meet, in order. They do no I/O.

1. It is well formed, canonical and signed by the key it names (`entry.parse`).
2. Its number is its line's, and it holds the hash of the line before.
3. The first entry, and no other, is `init`.
4. Only a current key holder freezes, approves, veils, unblinds, opens, replaces or acknowledges,
   and nobody else signs under a holder's name.
5. Its event is allowed in the state so far (`events`, and `carry` for carried entries).
6. Its data hash is that of the supernovae and the split that the log has recorded, and its protocol
   hash is that of the last change of protocol or, for `freeze` and `distance`, of its run.

An entry is put through the same rules before it is written.
"""

from collections.abc import Callable

from blindtwins.audit.carry import take_carried
from blindtwins.audit.entry import DECISIVE, DIVERGED, BadEntry, Entry, parse
from blindtwins.audit.events import EVENTS, check_signer, require
from blindtwins.audit.state import KnownEntry, Snapshot, State


def _check_place(state: State, entry: Entry) -> None:
    number = len(state.entries) + 1
    if 0 < entry.seq < number and entry.hash not in state.known and entry.prev in state.known:
        cause = f"entry {entry.seq} is repeated here by another: two copies of the study diverged"
        raise BadEntry.at(number, cause, DIVERGED)
    if entry.seq < number:
        raise BadEntry.at(number, f"entry {entry.seq} is repeated here")
    if entry.seq > number:
        raise BadEntry.at(number, f"it was deleted or moved: entry {entry.seq} is in its place")
    if number == 1:
        require(entry.prev is None, entry, "it claims an entry before it")
    elif entry.prev != state.entries[-1].hash:
        cause = f"it was replaced or signed anew: entry {number} follows a different one"
        raise BadEntry.at(number - 1, cause)
    require((entry.event == "init") == (number == 1), entry, "a log begins with its only init")


def apply(state: State, line: bytes, carried: Callable[[str], bytes | None]) -> Entry:
    """Advance the state by one line of the log, or raise BadEntry and leave it unusable.

    `carried` gives the line of another copy that has a hash, or None.
    """
    entry = parse(line, len(state.entries) + 1)
    _check_place(state, entry)
    check_signer(state.holders, entry)
    if entry.event == "carry":
        take_carried(state, entry, carried)
    elif entry.event in EVENTS:
        EVENTS[entry.event](state, entry)
    require(entry.data == state.data, entry, "its data hash is not that of the logged data")
    logged = entry.protocol == state.protocol or entry.event in ("freeze", "distance")
    require(logged, entry, "its change of protocol was not logged")
    if entry.event in DECISIVE:
        snapshot = Snapshot(
            state.supernovae, state.data, state.holders, state.rounds, state.is_veiled
        )
    else:
        snapshot = state.snapshot
    state.known[entry.hash] = KnownEntry(entry, entry.seq, entry.seq - 1, snapshot, state.protocol)
    state.entries.append(entry)
    return entry
