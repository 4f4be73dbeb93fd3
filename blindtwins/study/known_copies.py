"""What this user last saw of each copy of a study, kept outside it as ssh keeps known hosts.

`git checkout` or a restored backup takes the log and the store back together, and nothing in the
study itself could show it.
"""

import hashlib
import json
import logging
import os
from contextlib import suppress
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Self

from blindtwins.atomic_files import replace_file
from blindtwins.audit.checkpoint import Checkpoint
from blindtwins.audit.state import State
from blindtwins.json_checks import parse_object

_VERSION = 1
HOW_TO_GO_ON = (
    "restore the later copy, or `blindtwins sync` with one; if it is lost for good, a key holder "
    "gives `blindtwins acknowledge --key KEY --reason TEXT`"
)


@dataclass(frozen=True)
class Seen:
    """The head of a log, how far it was unblinded, and the hashes of its `acknowledge` entries."""

    head: Checkpoint
    training: bool
    rounds: int
    acknowledged: list[str]

    @classmethod
    def of(cls, state: State) -> Self:
        hashes = [entry.hash for entry in state.entries if entry.event == "acknowledge"]
        return cls(Checkpoint.of(state), bool(state.unblinded), len(state.rounds), hashes)

    def opened_beyond(self, state: State) -> list[str]:
        """The vaults that it had opened, and that this state has not."""
        more = {"training": self.training > bool(state.unblinded)}
        more["validation"] = self.rounds > len(state.rounds)
        return [vault for vault in more if more[vault]]

    def is_lost_from(self, state: State) -> bool:
        if self.head.study != state.study or self.head.is_in(state):
            return False
        # An acknowledgement made since this was seen settles it.
        return all(
            entry.hash in self.acknowledged
            for entry in state.entries
            if entry.event == "acknowledge"
        )

    def loss(self, state: State) -> str:
        opened = self.opened_beyond(state)
        what = f", and had opened {' and '.join(opened)}" if opened else ""
        return f"this study's log went backwards: when you last saw it, it was at {self.head}{what}"


class KnownCopy:
    """One user's memory of one folder. Failing to read or write it stops nothing."""

    def __init__(self, root: Path) -> None:
        self.root, self.warned = root, False

    @property
    def _path(self) -> Path:
        from platformdirs import user_config_path

        name = hashlib.sha256(os.fsencode(self.root.resolve())).hexdigest()[:32]
        return user_config_path("blindtwins") / "known_copies" / f"{name}.json"

    def recall(self) -> Seen | None:
        """What was last seen. Call this before reading the log.

        Otherwise another of the user's commands could add an entry and remember it in between, and
        the log that was read would seem to have gone backwards.
        """
        with suppress(OSError, LookupError, TypeError, ValueError):
            values = parse_object(self._path.read_bytes()) or {}
            if values.pop("version") == _VERSION:
                return Seen(Checkpoint(**values.pop("head")), **values)
        return None

    def check(self, seen: Seen | None, state: State) -> bool:
        """Whether the log still has what was seen. If not, warn, once."""
        if not (seen and seen.is_lost_from(state)):
            return True
        if not self.warned:
            logging.getLogger("blindtwins").warning(
                "warning: %s\nhint: %s", seen.loss(state), HOW_TO_GO_ON
            )
        self.warned = True
        return False

    def note(self, seen: Seen | None, state: State) -> None:
        """Remember the state, unless that would forget a loss."""
        if self.check(seen, state) and (now := Seen.of(state)) != seen:
            with suppress(OSError):
                self._path.parent.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
                self._path.parent.mkdir(exist_ok=True)
                text = json.dumps({"version": _VERSION, **asdict(now)})
                replace_file(self._path, text.encode(), durable=False)
