"""Bringing two copies of a study to one history.

One copy is the *trunk*: the one that has made decisions, such as a freeze, if either has. The
entries of the other, the *branch*, are carried into it, and then the branch takes the trunk's log.
Each step is one commit, so a sync that is cut short is finished by repeating it.
"""

from collections.abc import Collection, Sequence
from dataclasses import dataclass

from blindtwins.audit.checkpoint import Checkpoint
from blindtwins.audit.entry import DECISIVE, Entry
from blindtwins.audit.state import State
from blindtwins.errors import InputError, Refusal
from blindtwins.phrases import counted, listed
from blindtwins.study.ledger import Ledger
from blindtwins.study.views.verify import check_store


@dataclass(frozen=True)
class Synced:
    """What `Study.sync` did.

    Attributes
    ----------
    received, sent : int
        How many entries this copy, and the other, did not have before.
    notes : tuple of str
        Anything else to know, such as the new numbers of runs.
    checkpoint : str
        That of the history which both now have; see `Study.checkpoint`.
    """

    received: int
    sent: int
    notes: tuple[str, ...]
    checkpoint: str


@dataclass(frozen=True)
class _Copy:
    ledger: Ledger
    state: State
    # The entries that the other copy lacks.
    own: list[Entry]

    def decisions(self) -> list[str]:
        return [f"{e.event} (entry {e.seq})" for e in self.own if e.event in DECISIVE]


def _extra(state: State, other: State) -> list[Entry]:
    return [entry for entry in state.history if entry.hash not in other.known]


def _trunk_and_branch(here: _Copy, other: _Copy) -> tuple[_Copy, _Copy]:
    if here.decisions() and other.decisions():
        made = (f"{copy.ledger.root} has {listed(copy.decisions())}" for copy in (here, other))
        remedy = (
            "keep one and set the other aside; repeat its commands in the one that you keep, and "
            "have a key holder log the loss there with `blindtwins acknowledge --checkpoint`"
        )
        raise Refusal(f"the copies diverged, and both made decisions: {'; '.join(made)}", remedy)
    return (here, other) if here.decisions() or not other.own else (other, here)


def _send(source: _Copy, target: Ledger, entries: Sequence[Entry], shares: Collection[str]) -> None:
    """Give the target every record and file that these entries name. Nothing counts yet."""
    target.store.receive(source.ledger.store, shares)
    for entry in entries:
        for kind, hash in source.ledger.log.named_files(entry):
            target.log.keep(kind, source.ledger.log.file(kind, hash).read_bytes())


def _carry(branch: _Copy, trunk: _Copy) -> None:
    loans = {share["envelope"] for entry in branch.own for share in entry.details.get("shares", ())}
    _send(branch, trunk.ledger, branch.own, loans)
    hashes = [trunk.ledger.log.keep("carried", entry.line) for entry in branch.own]
    trunk.ledger.commit(trunk.state, "carry", {"entries": hashes})
    trunk.ledger.store.settle()


def _notes(trunk: _Copy, branch: _Copy) -> list[str]:
    state, notes = trunk.state, []
    now = {run.entry.hash: run.id for run in state.runs}
    if moved := [
        f"{r.id} → {now[r.entry.hash]}" for r in branch.state.runs if now[r.entry.hash] != r.id
    ]:
        notes.append(f"Runs of {branch.ledger.root} have new numbers: {listed(moved, 20)}.")
    lapsed = [e for e in branch.own if e.event == "approve" and e not in state.approvals]
    if lapsed:
        notes.append(f"{counted(len(lapsed), 'approval')} lapsed: the other copy had moved on.")
    if state.has_quorum:
        notes.append("Enough holders have approved. One of them gives the same command again.")
    return notes


def sync(here: Ledger, other: Ledger) -> Synced:
    """Join the copies, or refuse and change neither."""
    if here.state().study != other.state().study:
        raise InputError(f"{other.root} is another study", "name a copy of this one")
    if here.root.samefile(other.root):
        raise InputError(f"{other.root} is this same copy", "name the folder of another copy")
    # Always in one order, so that two people who sync at once cannot wait for each other.
    first, second = sorted((here, other), key=lambda ledger: ledger.root.resolve())
    with first.writing() as one, second.writing() as two:
        ours, theirs = (one, two) if first is here else (two, one)
        copies = _Copy(here, ours, _extra(ours, theirs)), _Copy(other, theirs, _extra(theirs, ours))
        for copy in copies:
            check_store(copy.ledger, copy.state)
        trunk, branch = _trunk_and_branch(*copies)
        if branch.own:
            _carry(branch, trunk)
        if trunk.own:
            news = _extra(trunk.state, branch.state)
            _send(trunk, branch.ledger, news, trunk.state.key_records())
            branch.ledger.adopt(branch.state, trunk.state)
        branch.ledger.store.settle()
    sent, received = (len(copy.own) for copy in copies)
    return Synced(received, sent, tuple(_notes(trunk, branch)), str(Checkpoint.of(trunk.state)))
