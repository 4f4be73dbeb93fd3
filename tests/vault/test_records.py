import numpy as np
import pytest

from blindtwins.errors import CheckFailed, NewerFormat
from blindtwins.vault.records import pack, unpack

ARRAYS = [
    np.array([1e-300, np.nan, -np.inf]),
    np.arange(6).reshape(2, 3).T,
    np.arange(3, dtype=">f4"),
    np.array([True, False]),
    np.array(2.5),
    np.zeros((0, 3)),
]


@pytest.mark.parametrize("array", ARRAYS)
def test_an_array_comes_back_whole(array):
    before, again = unpack("run", pack("run", [np.ones(2), {"x": array}]))
    assert (again["x"].shape, again["x"].dtype.kind) == (array.shape, array.dtype.kind)
    np.testing.assert_array_equal(again["x"], array)
    assert before.tolist() == [1, 1]


def test_the_bytes_are_those_of_the_format():
    header = b'{"version": 1, "kind": "pairs", "contents": {"m": {"$array": ["<f8", [1], 0]}}}\n'
    assert pack("pairs", {"m": np.array([1.0])}) == header + bytes.fromhex("000000000000f03f")


def test_text_that_looks_like_the_format_stays_text():
    contents = {"$array": "19.2", "note": "two\nlines"}
    assert unpack("scale", pack("scale", contents)) == contents


def test_a_record_never_holds_objects():
    record = pack("run", np.zeros(1)).replace(b"<f8", b"|O8")
    with pytest.raises(CheckFailed):
        unpack("run", record)


def test_another_kind_or_a_newer_version_is_refused():
    with pytest.raises(CheckFailed):
        unpack("scale", pack("run", 1))
    with pytest.raises(NewerFormat):
        unpack("run", pack("run", 1).replace(b'"version": 1', b'"version": 2'))
