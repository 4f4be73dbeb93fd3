"""Whatever the bytes, a parser returns what they say or raises a BlindtwinsError."""

import json
from contextlib import suppress
from unittest import mock

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from blindtwins import BlindtwinsError, Study
from blindtwins.audit.checkpoint import read_checkpoints
from blindtwins.audit.entry import parse
from blindtwins.vault import keys, records, shares
from blindtwins.vault.envelope import seal, unseal
from tests.audit import forge
from tests.audit.make_vectors import BASE, DRAFTS
from tests.audit.test_differential import places
from tests.audit.verifiers import by_blindtwins, by_standalone

EXAMPLES = settings(max_examples=150)
KEY = keys.SecretKey("PI", forge.secret("PI"), keys.X25519PrivateKey.from_private_bytes(bytes(32)))
with mock.patch.dict(keys._COST, iterations=1, lanes=1, memory_kib=128):
    KEY_FILES = [KEY.dumps_public(), KEY.dumps(None), KEY.dumps("phrase")]
RECORD = records.pack("run", {"a": np.ones((2, 2)), "b": [np.arange(2), "text"]})

_SCALARS = st.one_of(
    st.sampled_from([None, True, 0, 1, 2, -1, 2**53, 2**64, "", "\ud800", "\0", "<f8", "0" * 64]),
    st.floats(),
    st.text(max_size=8),
)
VALUES = st.recursive(
    _SCALARS,
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.text(max_size=3), inner),
    max_leaves=4,
)
NASTY = [b"", b"[" * 100_000, b'{"version":' + b"9" * 5000 + b"}", b"\xff\xfe{", b"\0" * 9]


@st.composite
def spliced(draw, sample):
    start = draw(st.integers(0, len(sample)))
    return sample[:start] + draw(st.binary(max_size=4)) + sample[start + draw(st.integers(0, 4)) :]


@st.composite
def retyped(draw, sample):
    """The sample's JSON with one value, at any depth, swapped for another or removed."""
    document = json.loads(sample)
    spots = list(places(document))
    container, key = spots[draw(st.integers(0, len(spots) - 1))]
    container[key] = draw(VALUES)
    if draw(st.integers(0, 4)) == 0:
        del container[key]
    return json.dumps(document, sort_keys=True, separators=(",", ":")).encode()


def damaged(sample):
    return st.one_of(spliced(sample), retyped(sample), st.binary(), st.sampled_from(NASTY))


@pytest.fixture(scope="module")
def file(tmp_path_factory):
    return tmp_path_factory.mktemp("fuzz") / "file"


@EXAMPLES
@given(st.one_of(*map(damaged, KEY_FILES)))
def test_key_files(file, content):
    file.write_bytes(content)
    with suppress(BlindtwinsError):
        assert keys.read_public_key(file) == KEY.public
    with suppress(BlindtwinsError):
        assert keys.read_secret_key(file, "phrase").public.signing_key == KEY.public.signing_key


@EXAMPLES
@given(spliced(seal(b"contents", KEY.public.encryption_key, ["here"])) | st.binary())
def test_envelopes(envelope):
    with suppress(BlindtwinsError):
        assert unseal(envelope, KEY.encryption, ["here"]) == b"contents"


_SHARE = shares.deal(KEY.encryption, 2, 2)[0]


@given(st.lists(spliced(_SHARE) | st.binary(), max_size=2), st.integers(1, 2))
def test_shares(given, quorum):
    with suppress(BlindtwinsError):
        key = shares.combine(given, quorum, KEY.public.encryption_key)
        assert key.public_key() == KEY.encryption.public_key()


_HEADER, _, _BODY = RECORD.partition(b"\n")


@EXAMPLES
@given(damaged(_HEADER).map(lambda header: header + b"\n" + _BODY) | spliced(RECORD))
def test_records(record):
    with suppress(BlindtwinsError):
        contents = records.unpack("run", record)
        again = records.pack("run", contents)
        assert records.pack("run", records.unpack("run", again)) == again


@EXAMPLES
@given(spliced(forge.checkpoint(BASE).encode()) | st.binary() | st.sampled_from(NASTY))
def test_checkpoints(file, content):
    file.write_bytes(content)
    with suppress(BlindtwinsError):
        (checkpoint,) = read_checkpoints(file)
        assert checkpoint.hash.encode() in content.lower().replace(b"=\n", b"")


@EXAMPLES
@given(st.one_of(*(damaged(line.encode()) for line in BASE)))
def test_log_lines(line):
    with suppress(BlindtwinsError):
        parse(line, 1)
        assert line.decode() in BASE


@given(
    st.one_of(damaged(b'{"gp":{"a":[1,2]},"rv":3.1}'), st.just(b'{"a":' * 500 + b"1" + b"}" * 500))
)
def test_protocol_files_that_a_signed_entry_names(file, content):
    folder, hash = file.with_name("audit_log"), forge.digest(content)
    forge.write(folder, forge.chain([DRAFTS[0], forge.protocol(hash)]))
    (folder / "protocols" / f"{hash}.json").write_bytes(content)
    assert by_blindtwins(folder) == by_standalone(folder)
    if by_blindtwins(folder) is None:
        assert all(detail.isprintable() for detail in Study(folder).log()[1].details)
