"""The `audit_log` folder: reading it back, and adding to it."""

import hashlib
import json
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey

from blindtwins.atomic_files import changed_meanwhile, replace_file
from blindtwins.audit import rules
from blindtwins.audit.checkpoint import Checkpoint
from blindtwins.audit.entry import BadEntry, Entry, sign
from blindtwins.audit.state import State
from blindtwins.errors import Refusal
from blindtwins.json_checks import parse_object
from blindtwins.provenance import code_hash

_PROTOCOL_DEPTH = 8


def _nested_within(value: Any, depth: int) -> bool:
    if not isinstance(value, dict | list):
        return True
    items = value.values() if isinstance(value, dict) else value
    return depth > 0 and all(_nested_within(item, depth - 1) for item in items)


@dataclass(frozen=True)
class AuditLog:
    """A study's log and every protocol that it names."""

    folder: Path

    @property
    def path(self) -> Path:
        return self.folder / "log.jsonl"

    def _protocol_path(self, hash: str) -> Path:
        return self.folder / "protocols" / f"{hash}.json"

    def replay(self, witnesses: Sequence[tuple[Checkpoint, str]] = ()) -> State:
        """Verify the log and its protocol files, and return the state that they describe.

        Each witness is a checkpoint and what to call it. It is checked as soon as its entry is
        read, so that whatever fails first is named first.
        """
        state, protocols = State(), set()
        for line in self.path.read_bytes().removesuffix(b"\n").split(b"\n"):
            # Mail and version control may have given the lines Windows ends.
            entry = rules.apply(state, line.removesuffix(b"\r"))
            if entry.protocol not in protocols:
                self._check_protocol(entry)
                protocols.add(entry.protocol)
            for checkpoint, witness in witnesses:
                if checkpoint.seq == entry.seq or checkpoint.study != state.study:
                    checkpoint.check(state, witness)
        for checkpoint, witness in witnesses:
            checkpoint.check(state, witness)
        return state

    def _check_protocol(self, entry: Entry) -> None:
        path = self._protocol_path(entry.protocol)
        if not path.is_file():
            raise BadEntry.at(entry.seq, f"its protocol file {path.name} is missing")
        content = path.read_bytes()
        if hashlib.sha256(content).hexdigest() != entry.protocol:
            raise BadEntry.at(entry.seq, f"its protocol file {path.name} was altered")
        values = parse_object(content)
        if values is None or not _nested_within(values, _PROTOCOL_DEPTH):
            raise BadEntry.at(entry.seq, f"its protocol file {path.name} holds no protocol")

    def protocol(self, hash: str) -> dict[str, Any]:
        """The resolved values of a protocol that the log names."""
        return json.loads(self._protocol_path(hash).read_bytes())

    def keep_protocol(self, canonical: bytes) -> None:
        """Store a resolved protocol under its hash, before an entry names it."""
        path = self._protocol_path(hashlib.sha256(canonical).hexdigest())
        if not path.is_file() or path.read_bytes() != canonical:
            replace_file(path, canonical)

    def read_unchanged(self, state: State) -> bytes:
        """The log's bytes. Refuse unless they still end with the state's last entry."""
        data = self.path.read_bytes() if self.path.exists() else b""
        last = data.removesuffix(b"\n").rpartition(b"\n")[2].removesuffix(b"\r")
        found = hashlib.sha256(last).hexdigest() if data else None
        if found != (state.entries[-1].hash if state.entries else None):
            raise changed_meanwhile(self.path)
        return data

    def append(
        self,
        state: State,
        event: str,
        details: dict[str, Any],
        signer: tuple[str, Ed25519PrivateKey],
        *,
        protocol: str | None = None,
        data: str | None = None,
        through: Path | None = None,
    ) -> Entry:
        """Sign an entry, check it, advance the state, and have it on disk before returning.

        The caller holds the study's lock, and `through` is its claim's folder. The file is replaced
        whole, so that neither a crash nor a full disk can leave half a line, and readers need no
        lock.
        """
        fields = {
            "seq": len(state.entries) + 1,
            "prev": state.entries[-1].hash if state.entries else None,
            "time": datetime.now(UTC).strftime("%Y-%m-%dT%H:%M:%SZ"),
            "event": event,
            "hashes": {
                "protocol": protocol or state.protocol,
                "data": data or state.data,
                "code": code_hash(),
            },
            "details": details,
        }
        before = self.read_unchanged(state)
        line = sign(fields, *signer)
        try:
            entry = rules.apply(state, line)
        except BadEntry as error:
            message = f"the audit log cannot take this {event} entry: {error.cause}"
            raise Refusal(message, "nothing was logged; see `blindtwins status`") from None
        after = (before.removesuffix(b"\n") + b"\n" if before else b"") + line + b"\n"
        replace_file(self.path, after, expected=before or None, through=through)
        return entry
