"""Key files: a name, an Ed25519 key that signs and an X25519 key that receives envelopes."""

import json
import os
import re
import unicodedata
from collections.abc import Callable
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any, Self, TypeAlias

from cryptography.exceptions import InvalidSignature, InvalidTag
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey, Ed25519PublicKey
from cryptography.hazmat.primitives.asymmetric.x25519 import X25519PrivateKey
from cryptography.hazmat.primitives.ciphers.aead import ChaCha20Poly1305
from cryptography.hazmat.primitives.kdf.argon2 import Argon2id

from blindtwins.errors import InputError, NewerFormat, Refusal
from blindtwins.files.json_checks import HASH, canonical, fits, is_newer, parse_object
from blindtwins.wording.text import read_typed

# A function is asked only if the key turns out to need a passphrase.
Passphrase: TypeAlias = str | Callable[[], str] | None

VERSION = 1
# The second choice of RFC 9106, section 4.
_COST = {"iterations": 3, "lanes": 4, "memory_kib": 65536}

_NAMED = {"version": VERSION, "name": str, "signing_key": HASH, "encryption_key": HASH}
_PUBLIC = {"format": "blindtwins-public-key", **_NAMED, "signature": re.compile("[0-9a-f]{128}")}
_DOMAIN = b"blindtwins public key\n"
# The upper bounds keep a damaged file from exhausting the machine.
_PROTECTION = {
    "kdf": "argon2id",
    "salt": re.compile("[0-9a-f]{32}"),
    "nonce": re.compile("[0-9a-f]{24}"),
    "iterations": range(1, 17),
    "lanes": range(1, 17),
    "memory_kib": range(128, 2**21 + 1),
}
_SECRET = {
    "format": "blindtwins-secret-key",
    **_NAMED,
    "protection": (_PROTECTION, None),
    "secret": re.compile("[0-9a-f]{128}|[0-9a-f]{160}"),
}


@dataclass(frozen=True)
class PublicKey:
    """The public half of a key, in hexadecimal."""

    name: str
    signing_key: str
    encryption_key: str


@dataclass(frozen=True)
class SecretKey:
    """An unlocked key."""

    name: str
    signing: Ed25519PrivateKey = field(repr=False)
    encryption: X25519PrivateKey = field(repr=False)

    @classmethod
    def generate(cls, name: str) -> Self:
        return cls(_composed(name), Ed25519PrivateKey.generate(), X25519PrivateKey.generate())

    @property
    def public(self) -> PublicKey:
        halves = (self.signing.public_key(), self.encryption.public_key())
        return PublicKey(self.name, *(half.public_bytes_raw().hex() for half in halves))

    def dumps_public(self) -> bytes:
        """The `.pub` file. It is signed, since one slip in it would make a study nobody opens."""
        document = {"format": _PUBLIC["format"], "version": VERSION, **asdict(self.public)}
        signature = self.signing.sign(_DOMAIN + canonical(document))
        return _dumps({**document, "signature": signature.hex()})

    def dumps(self, passphrase: str | None) -> bytes:
        """The key file. With a passphrase, the rest of the file is authenticated too."""
        header: dict[str, Any] = {"format": _SECRET["format"], "version": VERSION}
        header |= {**asdict(self.public), "protection": None}
        secret = self.signing.private_bytes_raw() + self.encryption.private_bytes_raw()
        if passphrase is not None:
            salt, nonce = os.urandom(16), os.urandom(12)
            protection = {"kdf": "argon2id", "salt": salt.hex(), "nonce": nonce.hex(), **_COST}
            header["protection"] = protection
            secret = _cipher(protection, passphrase).encrypt(nonce, secret, canonical(header))
        return _dumps({**header, "secret": secret.hex()})


def _composed(name: str) -> str:
    """The name in one spelling, since editors and mail differ in how they encode an accent."""
    return unicodedata.normalize("NFC", name)


def _dumps(document: dict[str, Any]) -> bytes:
    return json.dumps(document, indent=2).encode() + b"\n"


def _cipher(protection: dict[str, Any], passphrase: str) -> ChaCha20Poly1305:
    kdf = Argon2id(
        salt=bytes.fromhex(protection["salt"]),
        length=32,
        iterations=protection["iterations"],
        lanes=protection["lanes"],
        memory_cost=protection["memory_kib"],
    )
    # Keyboards differ in how they encode an accented letter.
    typed = unicodedata.normalize("NFKC", passphrase).encode(errors="backslashreplace")
    return ChaCha20Poly1305(kdf.derive(typed))


def _damaged(path: Path) -> InputError:
    cause = "not a blindtwins key, or a damaged one"
    return InputError.at(path, None, cause, "give a file that `blindtwins keygen` wrote, unedited")


def _document(path: Path, shape: dict[str, Any]) -> dict[str, Any]:
    # A key that came by mail may be quoted, and have a greeting above it and a name below.
    text = re.sub(r"(?m)^[> ]+", "", read_typed(path, "key").replace("\xa0", " "))
    document = parse_object(text[text.find("{") : text.rfind("}") + 1]) or {}
    if document.get("format") == shape["format"] and is_newer(document, VERSION):
        raise NewerFormat.of(path.name)
    if fits(document, shape) and document["name"].isprintable():
        return document | {"name": _composed(document["name"])}
    if fits(document, _SECRET) and shape is _PUBLIC:
        raise InputError.at(path, None, "this is a secret key", "give the .pub file beside it")
    if fits(document, _PUBLIC) and shape is _SECRET:
        raise InputError.at(path, None, "this is a public key", "give the file without .pub")
    raise _damaged(path)


def _public(document: dict[str, Any]) -> PublicKey:
    return PublicKey(document["name"], document["signing_key"], document["encryption_key"])


def read_public_key(path: Path) -> PublicKey:
    """The key in a `.pub` file."""
    document = _document(path, _PUBLIC)
    signature = bytes.fromhex(document.pop("signature"))
    try:
        key = Ed25519PublicKey.from_public_bytes(bytes.fromhex(document["signing_key"]))
        key.verify(signature, _DOMAIN + canonical(document))
    except (InvalidSignature, ValueError):
        cause = "this public key was edited or damaged: its signature does not match"
        raise InputError.at(path, None, cause, "ask its owner for a fresh copy") from None
    return _public(document)


def read_secret_key(path: Path, passphrase: Passphrase = None) -> SecretKey:
    """The key in a secret key file, unlocked."""
    header = _document(path, _SECRET)
    secret = bytes.fromhex(header.pop("secret"))
    if protection := header["protection"]:
        if passphrase is None:
            raise Refusal(f"the key of {header['name']} has a passphrase", "give it")
        cipher = _cipher(protection, passphrase() if callable(passphrase) else passphrase)
        try:
            secret = cipher.decrypt(bytes.fromhex(protection["nonce"]), secret, canonical(header))
        except InvalidTag:
            message = f"wrong passphrase for the key of {header['name']}"
            remedy = 'try again; if it is forgotten, see "Lost keys" in docs/pi.md'
            raise Refusal(message, f"{remedy}. If it is right, the key file was edited") from None
    if len(secret) != 64:
        raise _damaged(path)
    key = SecretKey(
        header["name"],
        Ed25519PrivateKey.from_private_bytes(secret[:32]),
        X25519PrivateKey.from_private_bytes(secret[32:]),
    )
    if key.public != _public(header):
        raise _damaged(path)
    return key
