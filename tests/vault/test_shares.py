from itertools import combinations

import pytest
from cryptography.hazmat.primitives.asymmetric.x25519 import X25519PrivateKey

from blindtwins.errors import CheckFailed
from blindtwins.vault.shares import MAX_HOLDERS, combine, deal

KEY = X25519PrivateKey.generate()
PUBLIC = KEY.public_key().public_bytes_raw().hex()


@pytest.mark.parametrize(("quorum", "holders"), [(1, 3), (2, 2), (3, 4), (16, MAX_HOLDERS)])
def test_any_quorum_gives_the_key_and_no_fewer_do(quorum, holders):
    shares = deal(KEY, holders, quorum)
    for some in combinations(shares, quorum):
        assert combine(some, quorum, PUBLIC).private_bytes_raw() == KEY.private_bytes_raw()
    for too_few in combinations(shares, quorum - 1):
        with pytest.raises(CheckFailed):
            combine([*too_few, *too_few[:1]], quorum, PUBLIC)


@pytest.mark.parametrize("quorum", [1, 2])
def test_shares_of_another_key_are_rejected(quorum):
    with pytest.raises(CheckFailed):
        combine(deal(X25519PrivateKey.generate(), 2, quorum), quorum, PUBLIC)


def test_a_damaged_share_is_never_quoted():
    first, second = deal(KEY, 2, 2)
    with pytest.raises(CheckFailed) as caught:
        combine([first, second.rpartition(b" ")[0]], 2, PUBLIC)
    assert caught.value.__context__ is None
    assert b" ".join(second.split()[:2]).decode() not in str(caught.value)
