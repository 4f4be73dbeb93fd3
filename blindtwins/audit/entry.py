"""One line of the log. audit_log/README.md specifies the format."""

import hashlib
import re
from dataclasses import dataclass, field
from typing import Any, Self

from cryptography.exceptions import InvalidSignature
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey, Ed25519PublicKey

from blindtwins.errors import CheckFailed, NewerFormat
from blindtwins.files.json_checks import HASH, canonical, fits, is_newer, parse_object

VERSION = 3
_DOMAIN = b"blindtwins log entry\n"

COUNT = range(2**53)
_VAULT = ("training", "validation")
SAMPLE = (*_VAULT, "combined", "new")
_PERSON = {"name": str, "signing_key": HASH, "encryption_key": HASH}
_HOLDER = {**_PERSON, "share": HASH}
_OPENED = {"envelope": HASH, "record": HASH}
_UNBLIND = {"action": "unblind", "vault": _VAULT, "freeze": (COUNT, None)}
_REPLACE = {"action": "replace", "old": HASH, "new": _PERSON}

_VERSION_1: dict[str, dict[str, Any]] = {
    "init": {"public_key": HASH, "holders": [_HOLDER], "quorum": COUNT},
    "ingest": {
        "format": str,
        "supernovae": [{"name": str, "record": HASH, "envelope": HASH, "subset": (*_VAULT, None)}],
        "sealed_columns": [str],
        "notes": [str],
    },
    "split": {"seed": COUNT, "training": [str], "validation": [str]},
    "learn": {"record": HASH, "n_supernovae": COUNT},
    "protocol": {"source": str, "changes": [str]},
    "run": {
        "run": COUNT,
        "source": str,
        "record": HASH,
        "envelopes": {"training": HASH, "validation": HASH},
        "opened": [_OPENED],
        "n_supernovae": COUNT,
        "n_pairs": COUNT,
        "template": str,
        "salt2": (str, None),
        "libraries": [str],
    },
    "freeze": {"runs": [COUNT], "changes": [str]},
    "approve": {
        "request": (_UNBLIND, _REPLACE),
        "reason": str,
        "shares": [{"holder": HASH, "envelope": HASH}],
    },
    "unblind": {"request": _UNBLIND, "reason": str},
    "open": {
        "opened": [_OPENED],
        "unreadable": [HASH],
        "results": [{"run": COUNT, "sample": (*_VAULT, "combined"), "record": HASH}],
    },
    "replace": {"request": _REPLACE, "reason": str, "holders": [_HOLDER]},
    "refusal": {"attempt": str, "cause": str},
    "distance": {"run": COUNT, "names": [str]},
}
_CHANGE = {"column": str, "old": str, "new": str}
_OUTCOMES = ("identical", "equal within rounding", "different", None)
_VERSION_2 = {
    **_VERSION_1,
    "ingest": {**_VERSION_1["ingest"], "reason": str, "clear_columns": [str]},
    "amend": {
        "reason": str,
        "supernovae": [
            {"name": str, "record": HASH, "envelope": (HASH, None), "changes": [_CHANGE]}
        ],
        "sealed_columns": [str],
    },
    "run": {**_VERSION_1["run"], "note": str},
    "freeze": {**_VERSION_1["freeze"], "renews": (COUNT, None), "outcome": _OUTCOMES},
    "open": {
        **_VERSION_1["open"],
        "results": [{"run": COUNT, "sample": SAMPLE, "record": HASH}],
        "disclosed": (HASH, None),
    },
    "carry": {"entries": [HASH]},
    "acknowledge": {"checkpoint": str, "opened": [_VAULT], "reason": str},
}
HOW = (*_VAULT, "distance", "veil")
_SHOWN = {"how": HOW, "after": COUNT, "names": [str], "others": (False, True)}
_VEIL = {"action": "veil"}
_CRITERIA = [{"criterion": str, "value": str, "limit": str, "passed": (False, True)}]
DETAILS = {
    **_VERSION_2,
    "ingest": {**_VERSION_2["ingest"], "shapes": [HASH]},
    "run": {**_VERSION_2["run"], "left_out": [str], "files": [HASH], "cosmology": (*SAMPLE, None)},
    "freeze": {**_VERSION_2["freeze"], "outcome": (*_OUTCOMES, "unknown"), "criteria": _CRITERIA},
    "approve": {**_VERSION_2["approve"], "request": (_UNBLIND, _REPLACE, _VEIL), "despite": str},
    "veil": {"request": _VEIL, "reason": str, "envelope": HASH, "secret": HASH},
    "unblind": {**_VERSION_2["unblind"], "criteria": _CRITERIA, "despite": str},
    "distance": {**_VERSION_2["distance"], "shapes": [HASH]},
    "acknowledge": {**_VERSION_2["acknowledge"], "shown": [_SHOWN]},
}
_BY_VERSION = {1: _VERSION_1, 2: _VERSION_2, VERSION: DETAILS}
# What the fields that later versions added are taken to be, where an entry or its writer has none.
DEFAULTS: dict[str, dict[str, Any]] = {
    "ingest": {"reason": "", "clear_columns": [], "shapes": []},
    "run": {"note": "", "left_out": [], "files": [], "cosmology": None},
    "freeze": {"renews": None, "outcome": None, "criteria": []},
    "approve": {"despite": ""},
    "unblind": {"criteria": [], "despite": ""},
    "open": {"disclosed": None},
    "distance": {"shapes": []},
}
# These change the data, the split, the holders, the freezes or the vaults, and are never carried.
DECISIVE = (
    "init",
    "ingest",
    "amend",
    "split",
    "freeze",
    "veil",
    "unblind",
    "open",
    "replace",
    "acknowledge",
)

_ENTRY = {
    "version": tuple(_BY_VERSION),
    "seq": COUNT,
    "prev": (HASH, None),
    "time": re.compile(r"\d{4}-\d\d-\d\dT\d\d:\d\d:\d\dZ", re.ASCII),
    "event": tuple(DETAILS),
    "signer": {"name": str, "key": HASH},
    "hashes": {"protocol": HASH, "data": HASH, "code": HASH},
    "signature": re.compile("[0-9a-f]{128}"),
}


DIVERGED = (
    "if this came of merging or copying files, put each copy's own audit_log and vault back "
    "together, and join the two with `blindtwins sync`"
)


class BadEntry(CheckFailed):
    """The log fails verification, first at entry `seq`."""

    seq: int
    cause: str

    @classmethod
    def at(cls, seq: int, cause: str, remedy: str = "") -> Self:
        remedy = remedy or "trust nothing from that entry on; tell the PI, and restore a backup"
        error = cls(f"the audit log fails at entry {seq}: {cause}", remedy)
        error.seq, error.cause = seq, cause
        return error


@dataclass(frozen=True)
class Entry:
    """A well-formed entry that its signer really signed. `hash` is that of its line."""

    version: int
    seq: int
    prev: str | None
    time: str
    event: str
    signer: str
    key: str
    protocol: str
    data: str
    code: str
    details: dict[str, Any]
    hash: str
    line: bytes = field(repr=False)


def sign(fields: dict[str, Any], name: str, key: Ed25519PrivateKey) -> bytes:
    """The line for an entry with these fields."""
    signer = {"name": name, "key": key.public_key().public_bytes_raw().hex()}
    unsigned = {"version": VERSION, **fields, "signer": signer}
    return canonical({**unsigned, "signature": key.sign(_DOMAIN + canonical(unsigned)).hex()})


def parse(line: bytes, number: int) -> Entry:
    """The entry on line `number`, which is counted from 1."""
    fields = parse_object(line)
    if line.startswith(b"<<<<<<<"):
        raise BadEntry.at(number, "two copies of the study diverged, and were merged", DIVERGED)
    if fields is None:
        raise BadEntry.at(number, "the line is not a JSON object" if line else "it is empty")
    if is_newer(fields, VERSION):
        raise NewerFormat.of(f"entry {number} of the audit log")
    events = next((_BY_VERSION[v] for v in _BY_VERSION if v == fields.get("version")), DETAILS)
    details = next((events[event] for event in events if event == fields.get("event")), None)
    if details is None or not fits(fields, {**_ENTRY, "details": details}):
        raise BadEntry.at(number, "its fields are not those of an entry")
    if canonical(fields) != line:
        raise BadEntry.at(number, "the line was edited: it is not in canonical form")
    signature, signer = fields.pop("signature"), fields["signer"]
    try:
        key = Ed25519PublicKey.from_public_bytes(bytes.fromhex(signer["key"]))
        key.verify(bytes.fromhex(signature), _DOMAIN + canonical(fields))
    except (InvalidSignature, ValueError):
        raise BadEntry.at(number, "it was edited: its signature does not match") from None
    return Entry(
        **{name: fields[name] for name in ("version", "seq", "prev", "time", "event")},
        details=DEFAULTS.get(fields["event"], {}) | fields["details"],
        **fields["hashes"],
        signer=signer["name"],
        key=signer["key"],
        hash=hashlib.sha256(line).hexdigest(),
        line=line,
    )
