import json
import unicodedata

import pytest
from cryptography.hazmat.primitives.ciphers.aead import ChaCha20Poly1305
from cryptography.hazmat.primitives.kdf.argon2 import Argon2id

from blindtwins.errors import InputError, NewerFormat, Refusal
from blindtwins.vault.keys import SecretKey, read_public_key, read_secret_key

KEY = SecretKey.generate("Présidente")
PUBLIC, PLAIN, LOCKED = KEY.dumps_public(), KEY.dumps(None), KEY.dumps("café")


@pytest.fixture
def saved(tmp_path):
    def save(content, **changes):
        content = json.dumps(json.loads(content) | changes).encode() if changes else content
        (tmp_path / "key").write_bytes(content)
        return tmp_path / "key"

    return save


def test_a_protected_key_is_argon2id_and_chacha20_at_the_rfcs_cost():
    fields = json.loads(LOCKED)
    secret, how = bytes.fromhex(fields.pop("secret")), fields["protection"]
    kdf = Argon2id(
        salt=bytes.fromhex(how["salt"]), length=32, iterations=3, lanes=4, memory_cost=2**16
    )
    header = json.dumps(fields, sort_keys=True, separators=(",", ":"), ensure_ascii=False).encode()
    cipher = ChaCha20Poly1305(kdf.derive("café".encode()))
    plain = cipher.decrypt(bytes.fromhex(how["nonce"]), secret, header)
    assert plain == KEY.signing.private_bytes_raw() + KEY.encryption.private_bytes_raw()
    assert plain[:32].hex() not in LOCKED.decode() + repr(KEY)


def test_an_accent_may_be_typed_either_way(saved):
    assert read_secret_key(saved(LOCKED), unicodedata.normalize("NFD", "café")).public == KEY.public


@pytest.mark.parametrize("passphrase", [None, "", "cafe"])
def test_a_protected_key_needs_its_passphrase(saved, passphrase):
    with pytest.raises(Refusal, match="passphrase"):
        read_secret_key(saved(LOCKED), passphrase)


def test_nobody_is_asked_for_an_unprotected_key(saved):
    assert read_secret_key(saved(PLAIN), lambda: pytest.fail("asked")).public == KEY.public


@pytest.mark.parametrize("part", ["name", "signing_key", "encryption_key"])
def test_an_edited_key_is_rejected(saved, part):
    change = {part: getattr(SecretKey.generate("Other").public, part)}
    with pytest.raises(InputError, match="damaged"):
        read_public_key(saved(PUBLIC, **change))
    with pytest.raises(Refusal, match="edited"):
        read_secret_key(saved(LOCKED, **change), "café")


def test_one_half_is_not_taken_for_the_other(saved):
    with pytest.raises(InputError, match="this is a secret key"):
        read_public_key(saved(PLAIN))
    with pytest.raises(InputError, match="this is a public key"):
        read_secret_key(saved(PUBLIC))


def test_a_secret_key_with_an_unprintable_name_is_damaged(saved):
    with pytest.raises(InputError, match="damaged"):
        read_secret_key(saved(PLAIN, name="\x1b[2J"))


def test_a_newer_key_asks_for_an_upgrade(saved):
    with pytest.raises(NewerFormat):
        read_public_key(saved(PUBLIC, version=2))


def test_a_cost_that_would_exhaust_the_machine_is_damage(saved):
    protection = json.loads(LOCKED)["protection"] | {"memory_kib": 2**31}
    with pytest.raises(InputError, match="damaged"):
        read_secret_key(saved(LOCKED, protection=protection), "café")


def test_a_damaged_secret_is_never_quoted(saved):
    secret = json.loads(PLAIN)["secret"]
    with pytest.raises(InputError) as caught:
        read_secret_key(saved(PLAIN, secret=secret[:-2] + "zz"))
    assert secret[:16] not in str(caught.value)


TRAVELLED = {
    "utf-16": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "hard spaces": lambda text: text.replace(" ", "\xa0").encode(),
    "quoted in a mail": lambda text: f"Here:\n> {text}Regards".replace("\n", "\n> ").encode(),
    "accents decomposed": lambda text: text.replace(r"\u00e9", "e\u0301").encode(),
    "reformatted": lambda text: json.dumps(json.loads(text), ensure_ascii=False).encode("cp1252"),
}


@pytest.mark.parametrize("way", TRAVELLED)
def test_a_public_key_survives_its_journey(saved, way):
    assert read_public_key(saved(TRAVELLED[way](PUBLIC.decode()))) == KEY.public
