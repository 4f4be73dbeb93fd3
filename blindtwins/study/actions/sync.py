"""Bringing two copies of a study to one history.

One copy is the *trunk*: the one that has made decisions, such as a freeze, if either has. The
entries of the other, the *branch*, are carried into it, and then the branch takes the trunk's log.
Each step is one commit, so a sync that is cut short is finished by repeating it.

The branch takes each `unblind` or `veil` entry in a step of its own, and only then its values.
So wherever a sync stops, no copy holds a plain value that its log does not show as opened.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from blindtwins.audit.checkpoint import Checkpoint
from blindtwins.audit.entry import DECISIVE, Entry
from blindtwins.audit.state import State
from blindtwins.errors import InputError, Refusal
from blindtwins.study.ledger import Ledger
from blindtwins.study.views.verify import check_records, check_store, named_records
from blindtwins.wording.phrases import counted, listed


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


@dataclass
class _Copy:
    ledger: Ledger
    state: State

    def lacks(self, other: State) -> list[Entry]:
        return [entry for entry in other.history if entry.hash not in self.state.known]

    def take_files(self, source: "_Copy", state: State) -> None:
        """Fetch every record and file that this state of the source names. Nothing counts yet."""
        self.ledger.store.receive(source.ledger.store, named_records(state))
        for entry in self.lacks(state):
            for kind, hash in source.ledger.log.named_files(entry):
                self.ledger.log.keep(kind, source.ledger.log.file(kind, hash).read_bytes())
        if (secret := state.lifted_secret) and not self.state.lifted_secret:
            self.ledger.log.keep("veil", source.ledger.log.file("veil", secret).read_bytes())

    def carrying(self, entries: Sequence[Entry]) -> dict[str, list[str]]:
        return {"entries": [self.ledger.log.keep("carried", entry.line) for entry in entries]}

    def catch_up(self, other: "_Copy") -> None:
        """If the log was restored without the store, bring it up to that in one step."""
        if not (head := self.ledger.head()).is_in(self.state):
            self.follow(other, other.ledger.log.replay(last=other.state.known[head.hash].seq))

    def follow(self, trunk: "_Copy", later: State) -> None:
        """Take the trunk's log as far as `later`, and carry along whatever that lacks."""
        self.take_files(trunk, later)
        if own := _Copy(trunk.ledger, later).lacks(self.state):
            self.ledger.log.extend(later, "carry", self.carrying(own), self.ledger.signer(later))
        self.ledger.adopt(self.state, later)
        self.state = later


def _trunk_and_branch(here: _Copy, other: _Copy) -> tuple[_Copy, _Copy]:
    ours, theirs = (
        [f"{e.event} (entry {e.seq})" for e in one.lacks(two.state) if e.event in DECISIVE]
        for one, two in ((other, here), (here, other))
    )
    if ours and theirs:
        here.ledger.known.note_rival(other.state)
        other.ledger.known.note_rival(here.state)
        made = f"{here.ledger.root} has {listed(ours)}; {other.ledger.root} has {listed(theirs)}"
        remedy = (
            "keep one. In it, a key holder logs what the other has shown, with `blindtwins "
            "acknowledge --lost OTHER --key KEY --reason TEXT`; then repeat the other's commands"
        )
        raise Refusal(f"the copies diverged, and both made decisions: {made}", remedy)
    return (here, other) if ours or not here.lacks(other.state) else (other, here)


def _join(trunk: _Copy, branch: _Copy) -> None:
    for one, other in ((trunk, branch), (branch, trunk)):
        one.take_files(other, one.state)  # This mends a record that only one of them has lost.
        check_records(one.ledger, one.state)
    if not trunk.state.showings.all:
        for copy in (trunk, branch):
            check_store(copy.ledger, copy.state)
    for entry in branch.lacks(trunk.state):
        if entry.event in ("unblind", "veil"):
            branch.follow(trunk, trunk.ledger.log.replay(last=entry.seq))
    if own := trunk.lacks(branch.state):
        trunk.take_files(branch, branch.state)
        trunk.ledger.commit(trunk.state, "carry", trunk.carrying(own))
    if branch.lacks(trunk.state):
        branch.follow(trunk, trunk.state)


def _notes(state: State, branch: _Copy, carried: Sequence[Entry]) -> list[str]:
    """`state` is the joined one, and `branch` is as it was before."""
    notes, now = [], {run.entry.hash: run.id for run in state.runs}
    if moved := [
        f"{r.id} → {now[r.entry.hash]}" for r in branch.state.runs if now[r.entry.hash] != r.id
    ]:
        notes.append(f"Runs of {branch.ledger.root} have new numbers: {listed(moved, 20)}.")
    if lapsed := [e for e in carried if e.event == "approve" and e not in state.approvals]:
        notes.append(f"{counted(len(lapsed), 'approval')} lapsed: the other copy had moved on.")
    held_back = (name for name, sn in state.supernovae.items() if sn.subset != "training")
    if seen := [n for n in held_back if (s := state.showings.first(n)) and s.entry in carried]:
        notes.append(f"Not blind, since `distance` has measured them: {listed(seen)}.")
    if state.has_quorum:
        notes.append("Enough holders have approved. One of them gives the same command again.")
    return notes


def sync(here: Ledger, other: Ledger) -> Synced:
    """Join the copies, or refuse and change neither."""
    for ledger in (here, other):
        ledger.require_log()
    logs = {here: other.log.replay(), other: here.log.replay()}
    if logs[here].study != logs[other].study:
        raise InputError(f"{other.root} is another study", "name a copy of this one")
    if here.root.samefile(other.root):
        raise InputError(f"{other.root} is this same copy", "name the folder of another copy")
    # Always in one order, so that two people who sync at once cannot wait for each other.
    first, second = sorted((here, other), key=lambda ledger: ledger.root.resolve())
    with first.writing(logs[first]) as one, second.writing(logs[second]) as two:
        ours, theirs = (one, two) if first is here else (two, one)
        copies = _Copy(here, ours), _Copy(other, theirs)
        received, sent = len(copies[0].lacks(theirs)), len(copies[1].lacks(ours))
        for copy, source in (copies, copies[::-1]):
            copy.catch_up(source)
        trunk, branch = _trunk_and_branch(*copies)
        before, carried = replace(branch), trunk.lacks(branch.state)
        _join(trunk, branch)
    notes = _notes(trunk.state, before, carried)
    return Synced(received, sent, tuple(notes), str(Checkpoint.of(trunk.state)))
