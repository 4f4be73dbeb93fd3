"""The `audit_log` folder: reading it back, and adding to it."""

import hashlib
import json
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import partial
from pathlib import Path
from typing import Any

from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey

from blindtwins.audit import rules
from blindtwins.audit.checkpoint import Checkpoint
from blindtwins.audit.diff import differences
from blindtwins.audit.disclosure import contradiction, is_disclosure
from blindtwins.audit.entry import DEFAULTS, BadEntry, Entry, sign
from blindtwins.audit.state import State
from blindtwins.errors import Refusal
from blindtwins.files.atomic import changed_meanwhile, make_folder, replace_file
from blindtwins.files.json_checks import HASH, fits, parse_object
from blindtwins.process.provenance import code_hash

KINDS = {
    "protocols": ".json",
    "code": ".py",
    "results": ".json",
    "carried": ".json",
    "veil": ".json",
}
_PROTOCOL_DEPTH = 8


def _hash(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def _nested_within(value: Any, depth: int) -> bool:
    if not isinstance(value, dict | list):
        return True
    items = value.values() if isinstance(value, dict) else value
    return depth > 0 and all(_nested_within(item, depth - 1) for item in items)


@dataclass(frozen=True)
class AuditLog:
    """A study's log, and the files that it names by hash: each kind is in a folder of its own."""

    folder: Path

    @property
    def path(self) -> Path:
        return self.folder / "log.jsonl"

    def file(self, kind: str, hash: str) -> Path:
        return self.folder / kind / f"{hash}{KINDS[kind]}"

    def _read(self, kind: str, hash: str) -> bytes | None:
        """The file's bytes, unless it is missing or altered."""
        content = path.read_bytes() if (path := self.file(kind, hash)).is_file() else None
        return content if content is not None and _hash(content) == hash else None

    def keep(self, kind: str, content: bytes) -> str:
        """Store a file under its hash, before an entry names it."""
        if self._read(kind, hash := _hash(content)) is None:
            make_folder(self.folder / kind)
            replace_file(self.file(kind, hash), content)
        return hash

    def lines(self) -> list[bytes]:
        # Mail and version control may have given the lines Windows ends.
        text = self.path.read_bytes().removesuffix(b"\n")
        return [line.removesuffix(b"\r") for line in text.split(b"\n")]

    def replay(
        self, witnesses: Sequence[tuple[Checkpoint, str]] = (), last: int | None = None
    ) -> State:
        """Verify the log and the files that it names, and return the state that they describe.

        Each witness is a checkpoint and what to call it in a message, such as "the store". The
        error names the earliest bad entry, whether the rules or a witness found it. It stops
        after line `last`.
        """
        state, sound = State(), set[str]()
        witnesses = sorted(witnesses, key=lambda witness: witness[0].seq)
        try:
            for line in self.lines()[:last]:
                entry = rules.apply(state, line, partial(self._read, "carried"))
                for hash in (*entry.details.get("entries", ()), entry.hash):
                    self._check_files(state.known[hash].entry, entry.seq, sound)
                if entry.event == "open" and (secret := state.lifted_secret):
                    self._require("veil", secret, entry.seq, "veil")
        except BadEntry as error:
            for checkpoint, witness in witnesses if state.entries else ():
                if checkpoint.seq < error.seq or checkpoint.study != state.study:
                    checkpoint.check(state, witness)
            raise
        # One of another study fails at entry 1, and so goes first.
        for checkpoint, witness in sorted(witnesses, key=lambda w: w[0].study == state.study):
            checkpoint.check(state, witness)
        return state

    def named_files(self, entry: Entry) -> Iterator[tuple[str, str]]:
        """The kind and hash of each file that a verified entry needs."""
        yield "protocols", entry.protocol
        yield from (
            ("code", hash) for hash in self.protocol(entry.protocol).get("code", {}).values()
        )
        yield from (("carried", hash) for hash in entry.details.get("entries", ()))
        if disclosed := entry.details.get("disclosed"):
            yield "results", disclosed

    def _require(self, kind: str, hash: str, seq: int, what: str) -> bytes:
        if (content := self._read(kind, hash)) is None:
            path = self.file(kind, hash)
            fault = "was altered" if path.is_file() else "is missing"
            raise BadEntry.at(seq, f"its {what} file {path.name} {fault}")
        return content

    def _check_files(self, entry: Entry, seq: int, sound: set[str]) -> None:
        if disclosed := entry.details.get("disclosed"):
            content = self._require("results", disclosed, seq, "results")
            if not is_disclosure(parse_object(content)):
                raise BadEntry.at(seq, f"its results file {disclosed}.json holds no results")
        if entry.protocol in sound and entry.event not in ("run", "freeze"):
            return
        values = parse_object(self._require("protocols", entry.protocol, seq, "protocol"))
        code = (values or {}).get("code", {})
        pins = isinstance(code, dict) and fits(list(code.values()), [HASH])
        if values is None or not (pins and _nested_within(values, _PROTOCOL_DEPTH)):
            raise BadEntry.at(seq, f"its protocol file {entry.protocol}.json holds no protocol")
        if part := contradiction(entry, values):
            raise BadEntry.at(seq, f"its {part} is not that of its protocol")
        for hash in code.values() if entry.protocol not in sound else ():
            self._require("code", hash, seq, "code")
        sound.add(entry.protocol)

    def protocol(self, hash: str) -> dict[str, Any]:
        """The resolved values of a protocol that the log names."""
        return json.loads(self.file("protocols", hash).read_bytes())

    def changes(self, old: str, new: str) -> list[str]:
        """What differs between two logged protocols, by their files and not by an entry's word."""
        return differences(self.protocol(old), self.protocol(new))

    def source(self, hash: str) -> bytes:
        """A file of an analyst's code."""
        if (content := self._read("code", hash)) is None:
            remedy = "leave the [code] table out of a protocol: the study fills it in"
            raise Refusal(f"the log has no code with the hash {hash[:12]}", remedy)
        return content

    def sources(self, protocol: str) -> dict[str, bytes]:
        """The code that a logged protocol pins, by path."""
        return {path: self.source(h) for path, h in self.protocol(protocol).get("code", {}).items()}

    def results(self, hash: str) -> list[dict[str, Any]]:
        return json.loads(self.file("results", hash).read_bytes())["results"]

    def secret(self, hash: str) -> dict[str, Any]:
        """The veil's secret, once it has been opened."""
        return parse_object(self.file("veil", hash).read_bytes()) or {}

    def read_unchanged(self, state: State) -> bytes:
        """The log's bytes. Refuse unless they still end with the state's last entry."""
        data = self.path.read_bytes() if self.path.exists() else b""
        last = data.removesuffix(b"\n").rpartition(b"\n")[2].removesuffix(b"\r")
        found = _hash(last) if data else None
        if found != (state.entries[-1].hash if state.entries else None):
            raise changed_meanwhile(self.path)
        return data

    def extend(
        self,
        state: State,
        event: str,
        details: dict[str, Any],
        signer: tuple[str, Ed25519PrivateKey],
        *,
        protocol: str | None = None,
        data: str | None = None,
    ) -> Entry:
        """Sign an entry, check it and advance the state. It counts once the state is written."""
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
            "details": DEFAULTS.get(event, {}) | details,
        }
        try:
            return rules.apply(state, sign(fields, *signer), partial(self._read, "carried"))
        except BadEntry as error:
            message = f"the audit log cannot take this {event} entry: {error.cause}"
            raise Refusal(message, "nothing was logged; see `blindtwins status`") from None

    def write(self, state: State, before: bytes = b"", through: Path | None = None) -> None:
        """Put the state's lines in place of the bytes `before`, and have them on disk.

        The caller holds the study's lock, and `through` is its claim's folder. The file is replaced
        whole, so that neither a crash nor a full disk can leave half a line, and readers need no
        lock.
        """
        lines = b"".join(entry.line + b"\n" for entry in state.entries)
        replace_file(self.path, lines, expected=before or None, through=through)
