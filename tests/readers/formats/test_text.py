"""Text tables, however they were saved."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from blindtwins.readers.formats.parse import parse

FINITE = st.floats(allow_nan=False, allow_infinity=False)


@settings(max_examples=150)
@given(
    st.lists(st.tuples(FINITE, FINITE), min_size=1, max_size=12),
    st.sampled_from([(" ", "."), ("\t", "."), (",", "."), (";", "."), (";", ","), ("\t", ",")]),
    st.sampled_from(["", "A title\n", "# remark\n\n"]),
    st.sampled_from([None, "", "# "]),
    st.sampled_from(["\n", "\r\n", "\r", "\n\n"]),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-32", "cp1252"]),
    st.sampled_from([150, 1 << 20]),
)
def test_a_table_survives_any_dialect(cells, marks, title, heading, end, encoding, piece):
    delimiter, decimal = marks
    table = [[4000.5 + n, *pair] for n, pair in enumerate(cells)]
    body = [delimiter.join(f"{x:.17e}".replace(".", decimal) for x in row) for row in table]
    head = [] if heading is None else [heading + delimiter.join(["Wave", "FLUX", "err"])]
    text = title + end.join(head + body)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("blindtwins.readers.formats.text._PIECE_CHARACTERS", piece)
        (parsed,) = parse(text.encode(encoding), "a.txt")
    assert np.array(parsed.columns).T.tolist() == table
    assert [text.splitlines()[line - 1] for line in parsed.lines] == body
