"""What this user has seen of each copy of a study, kept outside it as ssh keeps known hosts.

`git checkout` or a restored backup takes the log and the store back together, and nothing in the
study itself could show it. Nor could it show what was opened in a copy that can never be joined.
"""

import hashlib
import json
import logging
import os
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass, field, replace
from itertools import compress
from pathlib import Path
from typing import Any, Self

from blindtwins.audit.checkpoint import Checkpoint
from blindtwins.audit.state import VAULTS, State
from blindtwins.files.atomic import replace_file
from blindtwins.files.json_checks import parse_object

_VERSION = 2


@dataclass(frozen=True)
class Seen:
    """One log as it was: its head, the hash of each line, and of each `acknowledge` among them.

    `shown` has its showings as an `acknowledge` entry lists them, each with its entry's hash. A
    `rival` is a copy that `sync` could not join. Version 1 of the file had no lines or showings,
    but only whether `training` was open, and the number of `rounds`.
    """

    head: Checkpoint
    acknowledged: list[str]
    lines: list[str] = field(default_factory=list)
    shown: list[dict[str, Any]] = field(default_factory=list)
    rival: bool = False
    training: bool = False
    rounds: int = 0

    @classmethod
    def of(cls, state: State) -> Self:
        shown = []
        for each in state.showings.all:
            shapes = (shape for name in each.names for shape in state.showings.shapes.get(name, ()))
            names = sorted(each.names if each.others else each.names.union(shapes))
            row = {"how": each.how, "after": each.after, "names": names, "others": each.others}
            shown.append(row | {"entry": each.entry.hash})
        hashes = [entry.hash for entry in state.entries if entry.event == "acknowledge"]
        return cls(Checkpoint.of(state), hashes, [entry.hash for entry in state.entries], shown)

    def parted(self, state: State) -> int:
        """How many of its first lines this log has too."""
        pairs = zip(self.lines, state.entries, strict=False)
        return sum(hash == entry.hash for hash, entry in pairs)

    def unheard(self, state: State) -> list[dict[str, Any]]:
        """Its showings that this log does not have, as this log would acknowledge them."""
        if self.head.study != state.study or self.head.is_in(state):
            return []
        parted = self.parted(state)
        rows = [
            {key: row[key] for key in row if key != "entry"} | {"after": min(row["after"], parted)}
            for row in self.shown
            if row["entry"] not in state.known
        ]
        more = self.training > bool(state.unblinded), self.rounds > len(state.rounds)
        after = state.last_opening_before(self.head.seq)
        rows += [state.unknown_showing(vault, after) for vault in compress(VAULTS, more)]
        return [row for row in rows if not _is_covered(row, state)]

    def is_lost_from(self, state: State) -> bool:
        """Whether a key holder has yet to acknowledge it."""
        if self.head.study != state.study or self.head.is_in(state):
            return False
        since = (
            e.event == "acknowledge" and e.hash not in self.acknowledged for e in state.entries
        )
        return bool(self.unheard(state)) or not (self.rival or any(since))

    def loss(self, state: State) -> str:
        opened = " and ".join(vaults_opened(rows := self.unheard(state), state))
        deeds = [f"opened {opened}"] * bool(opened)
        deeds += ["drawn a veil"] * any(row["how"] == "veil" for row in rows)
        deeds += ["measured distances"] * any(row["how"] == "distance" for row in rows)
        what = f", and had {' and '.join(deeds)}" if deeds else ""
        if self.rival:
            return f"a copy that this log knows nothing of was at {self.head}{what}"
        return f"this study's log went backwards: when you last saw it, it was at {self.head}{what}"


def vaults_opened(rows: Sequence[dict[str, Any]], state: State) -> list[str]:
    """Those that these showings opened. Validation opens training too, if that is still sealed."""
    hows = {row["how"] for row in rows}
    if "validation" in hows and not state.unblinded:
        return list(VAULTS)
    return [vault for vault in VAULTS if vault in hows]


def _is_covered(row: dict[str, Any], state: State) -> bool:
    """Whether the log has a showing of all these supernovae, with no later freeze before it."""
    freeze, names = state.freeze_at(row["after"]), set(row["names"])
    # This log's own veil stands for nothing else, not even for another veil.
    for each in state.showings.all:
        if each.is_veil and (row["how"], each.entry.event) != ("veil", "acknowledge"):
            continue
        in_time = each.after <= row["after"] or state.freeze_at(each.after) is freeze
        if each.others:
            all_of_them = each.names <= names if row["others"] else each.names.isdisjoint(names)
        else:
            all_of_them = not row["others"] and names <= each.names
        if in_time and all_of_them:
            return True
    return False


def _folder() -> Path:
    from platformdirs import user_config_path

    return user_config_path("blindtwins") / "known_copies"


def read_seen(file: Path) -> list[Seen]:
    """All that a file remembers, the latest first. One that cannot be read remembers nothing."""
    with suppress(OSError, LookupError, TypeError, ValueError):
        values = parse_object(file.read_bytes()) or {}
        if (version := values.pop("version")) in (1, _VERSION):
            logs = [values] if version == 1 else values["logs"]
            return [Seen(**each | {"head": Checkpoint(**each["head"])}) for each in logs]
    return []


def seen_anywhere() -> Iterator[tuple[Path, Seen]]:
    """What this user remembers of every folder, and the file that remembers it."""
    return ((file, seen) for file in sorted(_folder().glob("*.json")) for seen in read_seen(file))


def how_to_go_on(file: Path) -> str:
    return (
        "`blindtwins sync` with the later copy, or restore it. Failing that, a key holder gives "
        "`blindtwins acknowledge --key KEY --reason TEXT`; what you saw is in a file that "
        f"`--lost` takes: {file}"
    )


class KnownCopy:
    """One user's memory of one folder. Failing to read or write it stops nothing."""

    def __init__(self, root: Path) -> None:
        self.root, self.warned = root, False

    @property
    def file(self) -> Path:
        name = hashlib.sha256(os.fsencode(self.root.resolve())).hexdigest()[:32]
        return _folder() / f"{name}.json"

    def recall(self) -> list[Seen]:
        """What was last seen, and any losses. Call this before reading the log.

        Otherwise another of the user's commands could add an entry and remember it in between, and
        the log that was read would seem to have gone backwards.
        """
        return read_seen(self.file)

    def losses(self, memory: Sequence[Seen], state: State) -> list[Seen]:
        """Those that the log lacks, and that nobody has acknowledged. Warn of them, once."""
        lost = [seen for seen in memory if seen.is_lost_from(state)]
        if lost and not self.warned:
            warning = f"warning: {lost[0].loss(state)}\nhint: {how_to_go_on(self.file)}"
            logging.getLogger("blindtwins").warning("%s", warning)
            self.warned = True
        return lost

    def note(self, memory: Sequence[Seen], state: State) -> None:
        """Remember the state, and forget no loss."""
        same = memory and memory[0].lines and memory[0].head == Checkpoint.of(state)
        if (now := [memory[0] if same else Seen.of(state), *self.losses(memory, state)]) != memory:
            self._write(now)

    def note_rival(self, rival: State) -> None:
        memory, seen = self.recall(), replace(Seen.of(rival), rival=True)
        self._write(memory if seen in memory else [*memory, seen])

    def _write(self, memory: Sequence[Seen]) -> None:
        logs = [vars(seen) | {"head": asdict(seen.head)} for seen in memory]
        with suppress(OSError):
            _folder().parent.mkdir(mode=0o700, parents=True, exist_ok=True)
            _folder().mkdir(exist_ok=True)
            text = json.dumps({"version": _VERSION, "logs": logs})
            replace_file(self.file, text.encode(), durable=False)
