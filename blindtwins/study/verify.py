"""Verifying the log, and the store against it. Nothing here writes."""

from collections.abc import Sequence
from dataclasses import dataclass

from blindtwins.audit.checkpoint import Checkpoint
from blindtwins.audit.entry import BadEntry, Entry
from blindtwins.audit.state import State
from blindtwins.audit.verdict import summary
from blindtwins.errors import CheckFailed
from blindtwins.study.ledger import Ledger
from blindtwins.text import counted
from blindtwins.vault.keys import PublicKey


@dataclass(frozen=True)
class Verdict:
    """A sound log: what it was checked against, and what it says."""

    checks: tuple[str, ...]
    summary: tuple[str, ...]

    def __str__(self) -> str:
        return "\n".join([*self.checks, "", *self.summary])


def _records(entry: Entry, shares: set[str]) -> list[str]:
    """The records that an entry names and that the store must still have."""
    details = entry.details
    rows = [
        details,
        *(r for key in ("supernovae", "opened", "results") for r in details.get(key, ())),
    ]
    named = [row[key] for row in rows for key in ("record", "envelope") if key in row]
    lent = [row["share"] for row in details.get("holders", ())]
    lent += [row["envelope"] for row in details.get("shares", ())]
    return [*named, *details.get("envelopes", {}).values(), *shares.intersection(lent)]


def check_store(ledger: Ledger, state: State) -> None:
    """Raise unless the store has every record that the log names, unaltered."""
    shares = state.key_records()
    first: dict[str, int] = {}
    for entry in state.entries:
        for record in _records(entry, shares):
            first.setdefault(record, entry.seq)
    for record in ledger.store.damaged(first):
        cause = f"its record or envelope {record[:12]} was altered, swapped or lost in the store"
        raise BadEntry.at(first[record], cause)
    if not state.unblinded and ledger.store.holds("opened"):
        cause = "the log was cut or rolled back: the store holds values that were opened"
        raise BadEntry.at(len(state.entries) + 1, cause)


def _check_pi(state: State, pi: PublicKey) -> str:
    signed = [entry.seq for entry in state.entries if entry.key == pi.signing_key]
    first = state.entries[0].details["holders"][0]["signing_key"]
    # Anyone can write a log that names a key, so a successor's counts only once it has signed.
    if pi.signing_key not in (first, state.holders[0].signing_key if signed else None):
        raise BadEntry.at(1, f"wrong signer: this study's PI does not have the key of {pi.name}")
    vouched = f"last signed entry {signed[-1]}" if signed else "has signed nothing yet"
    return f"Its PI has the key of {pi.name}, and {vouched}."


def verified_state(ledger: Ledger, checkpoints: Sequence[Checkpoint] = ()) -> State:
    """The state, from the log and whatever else is at hand to check it against."""
    ledger.require_log()
    state = ledger.state() if ledger.database.exists() else ledger.log.replay()
    for checkpoint in checkpoints:
        checkpoint.check(state)
    return state


def verify(ledger: Ledger, checkpoints: Sequence[Checkpoint], pi: PublicKey | None) -> Verdict:
    """The verdict on a sound log; CheckFailed names the first bad entry of any other."""
    has_store = ledger.database.exists()
    if ledger.lock.exists() and not has_store:
        raise CheckFailed(f"{ledger.database} is missing", "restore it from a backup")
    state = verified_state(ledger, checkpoints)
    about_pi = _check_pi(state, pi) if pi else "The PI's key was not checked."
    if has_store:
        check_store(ledger, state)
    entries = counted(len(state.entries), "entry", "entries")
    checks = [f"The log of study {state.study} is intact: {entries}, each signed and in its place."]
    if has_store:
        checks.append("The store agrees with it.")
    if checkpoints:
        checks.append(f"A checkpoint pins it up to entry {max(c.seq for c in checkpoints)}.")
    else:
        checks.append("No checkpoint was given, so a rewrite of its end cannot be ruled out.")
    return Verdict((*checks, about_pi), tuple(summary(ledger.log, state)))
