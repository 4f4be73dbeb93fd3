"""The unpickler takes plain data and numpy values, and nothing else."""

import base64
import copyreg
import pickle
import tracemalloc
from collections import OrderedDict
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from blindtwins.errors import InputError
from blindtwins.readers.diagnostics import Place
from blindtwins.readers.io.pickles import as_text, load_plain

HERE = Place("META.pkl")
# Written by cPickle in Python 2.7.18 with numpy 1.16.6, in protocols 0 and 2.
PYTHON_2 = [
    (
        "KGRwMQpTJ1BURjEnCnAyCihkcDMKUydhJwpjbnVtcHkuY29yZS5tdWx0aWFycmF5Cl9yZWNvbnN0cnVjdApwNAooY251"
        "bXB5Cm5kYXJyYXkKcDUKKEkwCnRTJ2InCnRScDYKKEkxCihJMgp0Y251bXB5CmR0eXBlCnA3CihTJ2Y0JwpJMApJMQp0"
        "UnA4CihJMwpTJz4nCk5OTkktMQpJLTEKSTAKdGJJMDAKUyc/XHhjMFx4MDBceDAwXHhjMFx4MDBceDAwXHgwMCcKdGJz"
        "UydiJwpjbnVtcHkuY29yZS5tdWx0aWFycmF5CnNjYWxhcgpwOQooZzcKKFMnYjEnCkkwCkkxCnRScDEwCihJMwpTJ3wn"
        "Ck5OTkktMQpJLTEKSTAKdGJTJ1x4MDEnCnRScDExCnNTJ2YnCmNfX2J1aWx0aW5fXwpzZXQKcDEyCigobHAxMwpTJ1gn"
        "CmF0UnAxNApzUyduJwpnOQooZzcKKFMnaTQnCkkwCkkxCnRScDE1CihJMwpTJzwnCk5OTkktMQpJLTEKSTAKdGJTJ1x4"
        "MDdceDAwXHgwMFx4MDAnCnRScDE2CnNTJ3MnCmc5CihnNwooUydTMycKSTAKSTEKdFJwMTcKKEkzClMnfCcKTk5OSTMK"
        "STEKSTAKdGJTJ2JhZCcKdFJwMTgKc1MndScKVukKc1MneicKZzkKKGc3CihTJ2Y4JwpJMApJMQp0UnAxOQooSTMKUyc8"
        "JwpOTk5JLTEKSS0xCkkwCnRiUydceDlhXHg5OVx4OTlceDk5XHg5OVx4OTlceGE5PycKdFJwMjAKc3Mu"
    ),
    (
        "gAJ9cQFVBFBURjFxAn1xAyhVAWFjbnVtcHkuY29yZS5tdWx0aWFycmF5Cl9yZWNvbnN0cnVjdApxBGNudW1weQpuZGFy"
        "cmF5CnEFSwCFVQFih1JxBihLAUsChWNudW1weQpkdHlwZQpxB1UCZjRLAEsBh1JxCChLA1UBPk5OTkr/////Sv////9L"
        "AHRiiVUIP8AAAMAAAAB0YlUBYmNudW1weS5jb3JlLm11bHRpYXJyYXkKc2NhbGFyCnEJaAdVAmIxSwBLAYdScQooSwNV"
        "AXxOTk5K/////0r/////SwB0YlUBAYZScQtVAWZjX19idWlsdGluX18Kc2V0CnEMXXENVQFYYYVScQ5VAW5oCWgHVQJp"
        "NEsASwGHUnEPKEsDVQE8Tk5OSv////9K/////0sAdGJVBAcAAACGUnEQVQFzaAloB1UCUzNLAEsBh1JxEShLA1UBfE5O"
        "TksDSwFLAHRiVQNiYWSGUnESVQF1WAIAAADDqVUBemgJaAdVAmY4SwBLAYdScRMoSwNVATxOTk5K/////0r/////SwB0"
        "YlUImpmZmZmZqT+GUnEUdXMu"
    ),
]
PLAIN = st.recursive(
    st.none()
    | st.booleans()
    | st.integers()
    | st.floats(allow_nan=False)
    | st.text()
    | st.binary(),
    lambda inner: st.lists(inner) | st.tuples(inner, inner) | st.dictionaries(st.text(), inner),
    max_leaves=8,
)


@pytest.mark.parametrize("data", PYTHON_2, ids=["protocol 0", "protocol 2"])
def test_python_2_pickles(data):
    values = {"z": 0.05, "n": 7, "a": [1.5, -2.0], "s": b"bad", "u": "é", "f": {"X"}, "b": True}
    assert load_plain(base64.b64decode(data), HERE) == {"PTF1": values}


@pytest.mark.parametrize("protocol", range(6))
def test_numpy_values(protocol):
    arrays = [np.arange(3.0), np.array(["a", "é"]), np.array([1, "x"], object), np.array([])]
    value = OrderedDict(arrays=arrays, scalars=[np.float32(0.5), np.str_("a"), np.uint8(3)])
    expected = {"arrays": [array.tolist() for array in arrays], "scalars": [0.5, "a", 3]}
    assert load_plain(pickle.dumps(value, protocol), HERE) == expected


@settings(max_examples=25)
@given(PLAIN, st.integers(0, 5))
def test_plain_data_survives(value, protocol):
    assert load_plain(pickle.dumps(value, protocol), HERE) == value


def test_nothing_that_a_pickle_names_is_called(tmp_path):
    class Toucher:
        def __reduce__(self):
            return Path.touch, (tmp_path / "touched",)

    with pytest.raises(InputError, match="not plain data"):
        load_plain(pickle.dumps({"a": Toucher()}), HERE)
    assert not (tmp_path / "touched").exists()


def test_a_pickle_cannot_set_attributes_on_what_it_may_call():
    with pytest.raises(InputError, match="damaged"):
        load_plain(b"cnumpy\ndtype\n(dVkey\nI1\nsb.", HERE)


@given(st.data())
def test_a_damaged_pickle_loads_or_is_refused(data):
    damaged = bytearray(base64.b64decode(data.draw(st.sampled_from(PYTHON_2))))
    damaged[data.draw(st.integers(0, len(damaged) - 1))] = data.draw(st.integers(0, 255))
    try:
        assert isinstance(as_text(load_plain(bytes(damaged), HERE), HERE), str)
    except InputError as error:
        assert error.problems[0].file == "META.pkl"


def test_a_list_that_holds_itself_has_an_end():
    endless = []
    endless.append(endless)
    with pytest.raises(InputError, match="characters long"):
        as_text(load_plain(pickle.dumps(endless), HERE), HERE)


@pytest.mark.parametrize(
    "data",
    [
        b"Np2000000\n.",
        b"N" + pickle.LONG_BINPUT + (2_000_000).to_bytes(4, "little") + b".",
        pickle.BYTEARRAY8 + (2_000_000).to_bytes(8, "little") + b".",
    ],
    ids=["memo index as text", "memo index", "bytearray"],
)
def test_a_size_that_a_pickle_only_claims_is_not_allocated(data):
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match="damaged"):
            load_plain(data, HERE)
        assert tracemalloc.get_traced_memory()[1] < 1_000_000
    finally:
        tracemalloc.stop()


def test_a_frame_that_ends_inside_an_opcode_does_not_change_what_is_loaded():
    data = pickle.dumps(["abcdef", 2.5], 4)
    assert data[2:3] == pickle.FRAME
    for length in range(len(data)):
        reframed = data[:3] + length.to_bytes(8, "little") + data[11:]
        assert load_plain(reframed, HERE) == ["abcdef", 2.5]


def test_a_registered_extension_is_refused():
    copyreg.add_extension(Path.__module__, "Path", 240)
    try:
        data = pickle.dumps(Path, 2)
        # This leaves the class in a cache that unpicklers consult before find_class.
        assert pickle.loads(data) is Path
        with pytest.raises(InputError, match="plain data"):
            load_plain(data, HERE)
    finally:
        copyreg.remove_extension(Path.__module__, "Path", 240)


def test_a_bytearray_loads_as_bytes():
    assert as_text(load_plain(pickle.dumps(bytearray(b"ab"), 5), HERE), HERE) == "ab"
