import pytest
from cryptography.hazmat.primitives.asymmetric.x25519 import X25519PrivateKey

from blindtwins.errors import CheckFailed, InputError, NewerFormat
from blindtwins.vault.envelope import seal, unseal

KEY = X25519PrivateKey.generate()
PUBLIC = KEY.public_key().public_bytes_raw().hex()
PLACE = ("study", "scale", "SN1", "record")


def test_an_envelope_hides_its_contents_and_differs_each_time():
    first, second = (seal(b"19.25 mag", PUBLIC, PLACE) for _ in range(2))
    assert unseal(first, KEY, PLACE) == unseal(second, KEY, PLACE) == b"19.25 mag"
    assert first != second
    assert b"19.25" not in first


@pytest.mark.parametrize(
    "place",
    [
        *((*PLACE[:i], "other", *PLACE[i + 1 :]) for i in range(4)),
        ("study", "scale", "SN", "1record"),
        PLACE[:3],
    ],
)
def test_an_envelope_opens_nowhere_else(place):
    with pytest.raises(CheckFailed):
        unseal(seal(b"x", PUBLIC, PLACE), KEY, place)


def test_an_envelope_opens_with_no_other_key():
    with pytest.raises(CheckFailed):
        unseal(seal(b"x", PUBLIC, PLACE), X25519PrivateKey.generate(), PLACE)


def test_every_flipped_bit_and_every_cut_is_noticed():
    envelope = seal(b"x", PUBLIC, PLACE)
    number, size = int.from_bytes(envelope), len(envelope)
    flipped = [(number ^ 1 << bit).to_bytes(size) for bit in range(8 * size)]
    for damaged in [*flipped, *(envelope[:end] for end in range(size))]:
        with pytest.raises((CheckFailed, NewerFormat)):
            unseal(damaged, KEY, PLACE)


def test_nothing_is_sealed_to_a_key_that_anyone_could_open():
    with pytest.raises(InputError):
        seal(b"x", "00" * 32, PLACE)
