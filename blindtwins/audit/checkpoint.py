"""A line, kept outside the study, that pins the log up to one entry."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import Self

from blindtwins.audit.entry import BadEntry
from blindtwins.audit.state import State
from blindtwins.errors import InputError, NewerFormat
from blindtwins.wording.text import read_typed

_MARK = "blindtwins-checkpoint"
# The mark, but not as the name of an attached file such as blindtwins-checkpoint.txt.
_START = re.compile(rf"{_MARK}(?![.\w-])")
# Mail may wrap the line and quote its parts.
_GAP = r"[\s>]+"
_NUMBER = "([1-9][0-9]{0,14})"
_REST = re.compile(
    rf"{_GAP}v{_NUMBER}(?:{_GAP}([0-9a-f]{{32}}){_GAP}{_NUMBER}{_GAP}([0-9a-f]{{64}})\b)?"
)


@dataclass(frozen=True)
class Checkpoint:
    """A study's identifier, an entry's number and that entry's hash."""

    study: str
    seq: int
    hash: str

    def __str__(self) -> str:
        return f"{_MARK} v1 {self.study} {self.seq} {self.hash}"

    @classmethod
    def of(cls, state: State) -> Self:
        """The checkpoint of the log as it is now."""
        return cls(state.study, len(state.entries), state.entries[-1].hash)

    def is_in(self, state: State) -> bool:
        """Whether the log holds the entry that this pins, as its own or as a carried one."""
        known = state.known.get(self.hash)
        return known is not None and (self.study, self.seq) == (state.study, known.entry.seq)

    def check(self, state: State, witness: str = "the checkpoint") -> None:
        """Raise unless the log holds that entry. `witness` is what the message calls this."""
        if self.is_in(state):
            return
        if self.study != state.study:
            cause = f"it makes study {state.study}, and {witness} is of study {self.study}"
            remedy = "check that the two belong together; if so, the whole log was replaced"
            raise BadEntry.at(1, cause, remedy)
        remedy = (
            f"if {witness} is from another copy of the study, join the copies with `blindtwins "
            "sync`; if not, trust nothing after the last checkpoint that passes, and tell the PI"
        )
        if witness == "the store":
            remedy = (
                "`blindtwins sync` with a later copy, or restore audit_log/ and vault/ from one "
                "backup; if nobody restored the log alone, tell the PI"
            )
        if self.seq > len(state.entries):
            cause = f"the log was cut or rolled back: {witness} knows of {self.seq} entries"
            raise BadEntry.at(len(state.entries) + 1, cause, remedy)
        known = f"{witness} knows a different entry"
        cause = f"the log diverged or was rewritten at or before it: {known}"
        raise BadEntry.at(self.seq, cause, remedy)


def read_checkpoints(path: Path) -> list[Checkpoint]:
    """Every checkpoint in a text file, such as a saved mail, oldest first."""
    # A saved mail may be quoted-printable, which breaks a long line anywhere with "=".
    text = read_typed(path, "checkpoint").lower().replace("=\n", "")
    remedy = "save the whole line that `blindtwins audit checkpoint`, freeze or unblind printed"
    found = []
    for mark in _START.finditer(text):
        rest = _REST.match(text, mark.end())
        if rest and int(rest[1]) > 1:
            raise NewerFormat.of(path)
        if not rest or not rest[2]:
            line = text.count("\n", 0, mark.start()) + 1
            raise InputError.at(path, line, "this checkpoint is damaged", remedy)
        found.append(Checkpoint(rest[2], int(rest[3]), rest[4]))
    if not found:
        raise InputError.at(path, None, "holds no checkpoint", remedy)
    return sorted(found, key=lambda checkpoint: checkpoint.seq)
