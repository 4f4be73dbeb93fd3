"""Envelopes: anyone can seal one to a public key, bound to its study and its place there."""

from collections.abc import Sequence

from cryptography.exceptions import InvalidTag
from cryptography.hazmat.primitives import hpke
from cryptography.hazmat.primitives.asymmetric.x25519 import X25519PrivateKey, X25519PublicKey

from blindtwins.errors import CheckFailed, InputError, NewerFormat
from blindtwins.files.json_checks import canonical

_MAGIC = b"BTENV"
VERSION = 1
_SUITE = hpke.Suite(hpke.KEM.X25519, hpke.KDF.HKDF_SHA256, hpke.AEAD.CHACHA20_POLY1305)


def _info(binding: Sequence[str]) -> bytes:
    return canonical(["blindtwins envelope", VERSION, *binding])


def seal(contents: bytes, public_key: str, binding: Sequence[str]) -> bytes:
    """An envelope that opens only with the key's secret half and the same binding."""
    recipient = X25519PublicKey.from_public_bytes(bytes.fromhex(public_key))
    try:
        return _MAGIC + bytes([VERSION]) + _SUITE.encrypt(contents, recipient, _info(binding))
    except ValueError:
        raise InputError("a public key is damaged", "ask its owner for a fresh copy") from None


def unseal(envelope: bytes, key: X25519PrivateKey, binding: Sequence[str]) -> bytes:
    """The contents of an envelope. This is the only function that decrypts any."""
    magic, version, body = envelope[:5], envelope[5:6], envelope[6:]
    if magic == _MAGIC and version > bytes([VERSION]):
        raise NewerFormat.of("an envelope")
    try:
        if (magic, version) == (_MAGIC, bytes([VERSION])):
            return _SUITE.decrypt(body, key, _info(binding))
    except (InvalidTag, ValueError):
        pass
    message = "an envelope is damaged, or was sealed for another key or place"
    raise CheckFailed(message, "run `blindtwins audit verify`")
