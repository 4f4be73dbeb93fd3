"""The study's secret key, as one share for each holder."""

from collections.abc import Sequence

import shamir_mnemonic
from cryptography.hazmat.primitives.asymmetric.x25519 import X25519PrivateKey

from blindtwins.errors import CheckFailed

# The most that SLIP-39 allows.
MAX_HOLDERS = 16


def deal(key: X25519PrivateKey, holders: int, quorum: int) -> list[bytes]:
    """Fresh shares: the whole key if any one holder may open, else SLIP-39 mnemonics."""
    secret = key.private_bytes_raw()
    if quorum == 1:
        return [secret] * holders
    (mnemonics,) = shamir_mnemonic.generate_mnemonics(1, [(quorum, holders)], secret)
    return [mnemonic.encode() for mnemonic in mnemonics]


def combine(shares: Sequence[bytes], quorum: int, public_key: str) -> X25519PrivateKey:
    """The study's secret key, checked against its public half."""
    try:
        if quorum == 1:
            secret = shares[0]
        else:
            secret = shamir_mnemonic.combine_mnemonics([s.decode() for s in shares[:quorum]])
        key = X25519PrivateKey.from_private_bytes(secret)
        if key.public_key().public_bytes_raw().hex() == public_key:
            return key
    except (shamir_mnemonic.MnemonicError, IndexError, ValueError):
        pass  # The library's messages quote words of a share.
    message = "the holders' shares do not give the study's key"
    raise CheckFailed(message, "freeze again, which clears the approvals, then approve anew")
