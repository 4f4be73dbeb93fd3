"""No public name, parameter, command or flag of a release is ever lost."""

import json
from pathlib import Path

import pytest

from tests.public_api import breaks, describe

RELEASES = sorted((Path(__file__).parent / "released").glob("*.json"))


@pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.stem)
def test_all_that_was_released_is_still_there(release):
    released = json.loads(release.read_text())
    assert {"blindtwins.Study.unblind", "$ blindtwins audit verify"} < released.keys()
    assert breaks(released, describe()) == []


@pytest.mark.parametrize(
    ("today", "fault"),
    [
        (None, "it is gone"),
        (["a positional_or_keyword required"], "b is gone"),
        (["a positional_or_keyword required", "b keyword_only 2"], "b has another default"),
        (["a keyword_only required", "b keyword_only 1"], "its positional parameters have moved"),
        (
            ["a positional_or_keyword required", "b keyword_only 1", "c keyword_only required"],
            "c is new and required",
        ),
    ],
)
def test_each_kind_of_break_is_noticed(today, fault):
    released = {"f": ["a positional_or_keyword required", "b keyword_only 1"]}
    assert breaks(released, {} if today is None else {"f": today}) == [f"f: {fault}"]
    assert breaks(released, {"f": [*released["f"], "c keyword_only None"]}) == []
