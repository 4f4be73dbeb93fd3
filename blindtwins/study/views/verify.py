"""Verifying the log, and the store against it. Nothing here writes."""

from collections.abc import Sequence
from dataclasses import dataclass

from blindtwins.audit.checkpoint import Checkpoint
from blindtwins.audit.entry import BadEntry, Entry
from blindtwins.audit.state import State
from blindtwins.audit.story import quoted, short
from blindtwins.audit.verdict import summary
from blindtwins.errors import CheckFailed
from blindtwins.study.ledger import Ledger
from blindtwins.vault.keys import PublicKey
from blindtwins.wording.phrases import counted

_MEND = "tell the PI; `blindtwins sync` with a sound copy mends it, or else restore a backup"


@dataclass(frozen=True)
class Verdict:
    """What `Study.verify` found in a log that passed. `print` shows it as text.

    Attributes
    ----------
    checks : tuple of str
        Sentences on what the log was checked against, and what could not be checked.
    summary : tuple of str
        Lines on who froze and opened what, which runs are blind, and what changed afterwards.
    """

    checks: tuple[str, ...]
    summary: tuple[str, ...]

    def __str__(self) -> str:
        return "\n".join([*self.checks, "", *self.summary])


def _records(entry: Entry, shares: set[str]) -> list[str]:
    """The records that an entry names and that the store must still have."""
    details = entry.details
    listed = [row for key in ("supernovae", "opened", "results") for row in details.get(key, ())]
    rows = [details, *(row for row in listed if isinstance(row, dict))]
    named = [row[key] for row in rows for key in ("record", "envelope") if row.get(key)]
    lent = [row["share"] for row in details.get("holders", ())]
    lent += [row["envelope"] for row in details.get("shares", ())]
    named += details.get("files", ())
    return [*named, *details.get("envelopes", {}).values(), *shares.intersection(lent)]


def named_records(state: State) -> dict[str, int]:
    """Each record that the store must have, and the first entry that names it."""
    shares, first = state.key_records(), dict[str, int]()
    for entry in state.history:
        for record in _records(entry, shares):
            first.setdefault(record, state.seq(entry))
    return first


def check_records(ledger: Ledger, state: State) -> None:
    """Raise unless the store has every record that the log names, unaltered."""
    first = named_records(state)
    # A copy whose sync stopped at an unblinding may lack shares that the other has used up.
    spent = state.key_records() if state.interrupted else set()
    for record in ledger.store.damaged([record for record in first if record not in spent]):
        cause = f"its record or envelope {short(record)} was altered, swapped or lost in the store"
        raise BadEntry.at(first[record], cause, _MEND)
    _check_bandpasses(ledger, state, first)


def check_store(ledger: Ledger, state: State) -> None:
    """Raise unless the store has all that the log names, and shows no more than the log says."""
    check_records(ledger, state)
    if not state.showings.all and ledger.store.holds("opened"):
        cause = "the log was cut or rolled back: the store holds values that were opened"
        raise BadEntry.at(len(state.entries) + 1, cause, _MEND)


def _check_bandpasses(ledger: Ledger, state: State, first: dict[str, int]) -> None:
    """The log names these only through the supernovae's records."""
    from blindtwins.vault.supernova_records import bandpass_hashes

    records = [sealed.record for sealed in state.envelopes.values() if sealed.purpose == "scale"]
    needed: dict[str, int] = {}
    for record, body in zip(records, ledger.store.read(records), strict=True):
        for bandpass in bandpass_hashes(body):
            needed.setdefault(bandpass, first[record])
    for bandpass in ledger.store.damaged(needed):
        cause = f"its bandpass {short(bandpass)} was altered, swapped or lost in the store"
        raise BadEntry.at(needed[bandpass], cause, _MEND)


def _check_pi(state: State, pi: PublicKey, pinned: bool) -> str:
    """What the PI's key vouches for. A signature covers its entry and every one before it."""
    terms = [
        (entry.seq, entry.details["holders"][0]["signing_key"] == pi.signing_key)
        for entry in state.entries
        if "holders" in entry.details
    ]
    held = [seq for seq, is_pi in terms if is_pi]
    if not held:
        cause = (
            f"wrong signer: the key given, named {quoted(pi.name)}, is not that of this study's PI"
        )
        raise BadEntry.at(1, cause, "check the key with the PI; if it is right, the log is forged")
    ended = next((seq for seq, _ in terms if seq > held[-1]), None)
    whose = (
        f"The key given was the PI's until entry {ended}" if ended else "The key given is the PI's"
    )
    signed = [entry.seq for entry in state.entries if entry.key == pi.signing_key]
    if not (signed or pinned):
        cause = "the PI has signed no entry, so anyone could have written this log"
        remedy = "ask the PI for a checkpoint, and give it with --checkpoint"
        raise BadEntry.at(1, cause, remedy)
    if not signed:
        return f"{whose}, but has signed no entry: only the checkpoint vouches for this log."
    rest = "" if signed[-1] == len(state.entries) else ", and not for what follows"
    return f"{whose}. Its signature vouches for entries 1 to {signed[-1]}{rest}."


def _pinned(state: State, checkpoints: Sequence[Checkpoint]) -> str:
    if not checkpoints:
        return "No checkpoint was given, so a cut or a rewrite of its end cannot be ruled out."
    own = [each.seq for each in checkpoints if not state.is_carried(state.known[each.hash].entry)]
    if not own:
        return "A checkpoint pins entries that were carried in, and what came before them."
    last = max(own)
    rest = "" if last == len(state.entries) else "; what follows could have been rewritten"
    return f"A checkpoint pins it up to entry {last}{rest}."


def verified_state(ledger: Ledger, checkpoints: Sequence[Checkpoint] = ()) -> State:
    """The state, from the log and whatever else is at hand to check it against."""
    ledger.require_log()
    witnesses = [(checkpoint, "the checkpoint") for checkpoint in checkpoints]
    if ledger.database.exists():
        witnesses.append((ledger.head(), "the store"))
    memory, state = ledger.known.recall(), ledger.log.replay(witnesses)
    ledger.known.losses(memory, state)
    return state


def _state_with_store(ledger: Ledger, checkpoints: Sequence[Checkpoint]) -> State:
    state = verified_state(ledger, checkpoints)
    while True:
        try:
            check_store(ledger, state)
        except BadEntry:
            # No lock is held, so a holder may just have opened a vault and erased spent shares.
            seen, state = len(state.entries), verified_state(ledger, checkpoints)
            if len(state.entries) == seen:
                raise
        else:
            return state


def verify(ledger: Ledger, checkpoints: Sequence[Checkpoint], pi: PublicKey | None) -> Verdict:
    """The verdict on a sound log; CheckFailed names the first bad entry of any other."""
    has_store = ledger.database.exists()
    if ledger.lock.exists() and not has_store:
        raise CheckFailed(f"{ledger.database} is missing", "restore it from a backup")
    state = (_state_with_store if has_store else verified_state)(ledger, checkpoints)
    entries = counted(len(state.entries), "entry", "entries")
    checks = (
        f"The log of study {state.study} is intact: {entries}, each signed and in its place.",
        "The store agrees with it." if has_store else "The store is not here, and was not checked.",
        _pinned(state, checkpoints),
        _check_pi(state, pi, bool(checkpoints)) if pi else "The PI's key was not checked.",
    )
    return Verdict(checks, tuple(summary(ledger.log, state)))
