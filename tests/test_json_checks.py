"""Canonical JSON, against the library that implements the RFC."""

import pytest
import rfc8785

from blindtwins.files.json_checks import canonical

EVERY_CHARACTER = "".join(map(chr, [*range(0xD800), *range(0xE000, 0x10100)]))


@pytest.mark.parametrize(
    "value",
    [
        pytest.param([EVERY_CHARACTER], id="characters"),
        pytest.param({chr(code): code for code in reversed(range(128))}, id="ASCII keys"),
        {"b": [None, True, False, 0, 2**53 - 1, 1 - 2**53], "a": {"": [[], {}]}, "B": ""},
        {"\ufb33": 1, "\U0001f600": 2},
        {"rows": [{"z": 1.0}, {"z": 1e-7}, {"z": 1e21}]},
        [(1.0, "tuple")],
    ],
)
def test_it_is_what_the_library_writes(value):
    assert canonical(value) == rfc8785.dumps(value)


@pytest.mark.parametrize("value", [[2**53], [-(2**53)], [float("nan")], {1: 2}, [b""]])
def test_what_the_rfc_forbids_is_refused(value):
    with pytest.raises(rfc8785.CanonicalizationError):
        canonical(value)


def test_a_lone_surrogate_is_kept_as_its_escape():
    assert canonical(["\udcff"]) == b'["\\udcff"]'
    assert canonical(["\udcff", 0.5]) == b'["\\udcff",0.5]'
