"""The rules for entries that `sync` carried in from another copy of the study. They do no I/O.

A carried entry keeps its signature, its number and the hash of the line that it followed there.

1. It is well formed and signed, is not yet known, and follows a known entry, by number and hash.
2. Its event is not one of DECISIVE, so its copy had the data, holders, freezes and vaults that this
   log had at some time: its *snapshot*.
3. Its signer and data hash are right for that snapshot, and its protocol for the entry it follows.
4. A run joins the runs, under the next number. An approval stands if its snapshot is still current.
   A `distance` counts as a showing from the last line of this log that it follows.
"""

from collections.abc import Callable

from blindtwins.audit import events
from blindtwins.audit.entry import DECISIVE, BadEntry, Entry, parse
from blindtwins.audit.state import KnownEntry, State


def _take(state: State, carry: Entry, entry: Entry) -> None:
    require = events.require
    require(entry.hash not in state.known, entry, "it is already in the log")
    before = state.known.get(entry.prev or "")
    if before is None or before.entry.seq + 1 != entry.seq:
        raise BadEntry.at(entry.seq, "it follows no entry of this log")
    require(entry.event not in DECISIVE, entry, f"no {entry.event} entry may be carried")
    snapshot, protocol = (
        before.snapshot,
        entry.protocol if entry.event == "protocol" else before.protocol,
    )
    events.check_signer(snapshot.holders, entry)
    require(entry.data == snapshot.data, entry, "its data hash is not that of the logged data")
    logged = entry.protocol == protocol or entry.event == "distance"
    require(logged, entry, "its change of protocol was not logged")
    current, after = snapshot is state.snapshot, before.after if before.is_carried else before.seq
    if entry.event == "run":
        run = events.add_run(state, entry, snapshot, carried=True)
        state.latest_run = run if current or not state.latest_run else state.latest_run
    elif entry.event == "approve" and current:
        events.approve(state, entry)
    elif entry.event == "distance":
        events.measured(state, entry, after)
    elif entry.event == "carry":
        whole = all(hash in state.known for hash in entry.details["entries"])
        require(whole, entry, "what it carried is not here")
    state.known[entry.hash] = KnownEntry(
        entry, carry.seq, after, snapshot, protocol, is_carried=True
    )


def take_carried(state: State, carry: Entry, read: Callable[[str], bytes | None]) -> None:
    """Add each entry that a `carry` entry names. `read` gives the line that has a hash."""
    events.require(carry.details["entries"], carry, "it carries nothing")
    for hash in carry.details["entries"]:
        try:
            if (line := read(hash)) is None:
                raise BadEntry.at(carry.seq, "its file is missing or was altered")
            _take(state, carry, parse(line, carry.seq))
        except BadEntry as error:
            raise BadEntry.at(carry.seq, f"carried entry {hash[:12]}: {error.cause}") from None
