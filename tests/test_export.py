import csv
import io
import json

import numpy as np
import pandas as pd
import pytest
from astropy.table import Table

from blindtwins import InputError, export_table
from blindtwins.wording.export import aligned

TABLE = pd.DataFrame(
    {"name": ["a,b", 'SN "x"'], "xi": [0.1 + 0.2, -1e-20], "n": [1, 2], "delta_m": [np.nan, -0.5]}
)


def test_csv_reads_back_to_the_last_digit():
    back = pd.read_csv(io.StringIO(export_table(TABLE, "csv")))
    pd.testing.assert_frame_equal(back, TABLE, check_exact=True)


def test_json_has_null_for_what_is_missing():
    assert json.loads(export_table(TABLE, "json"))[0] == {
        "name": "a,b",
        "xi": 0.1 + 0.2,
        "n": 1,
        "delta_m": None,
    }


def test_json_has_no_infinity():
    assert export_table(pd.DataFrame({"x": [np.inf, 1.0]}), "json") == '[{"x": null}, {"x": 1.0}]\n'


def test_astropy_reads_the_ecsv():
    back = Table.read(export_table(TABLE, "ecsv"), format="ascii.ecsv")
    assert list(back["name"]) == list(TABLE["name"])
    assert list(back["xi"]) == list(TABLE["xi"])
    assert list(back["delta_m"].mask) == [True, False]


@pytest.mark.parametrize("name", ["=1+1", "+1", "-2+3", "@SUM(A1)", " =1", "\t=1", "x\r=1", "x;=1"])
@pytest.mark.parametrize("delimiter", [",", ";"])
def test_text_never_becomes_a_formula(name, delimiter):
    text = export_table(pd.DataFrame({"xi": [1.0], "name": [name], name: [2]}), "csv")
    cells = [cell for row in csv.reader(io.StringIO(text), delimiter=delimiter) for cell in row]
    assert not any(cell.lstrip().startswith(("=", "+", "-", "@")) for cell in cells)


def test_a_table_on_screen_is_aligned_and_inert():
    rows = [{"name": "\x1b[31m[red]", "xi": 0.5}, {"name": "b", "xi": None}]
    assert aligned(rows) == [
        "name               xi",
        "-------------  ------",
        r"\x1b[31m[red]  0.5000",
        "b",
    ]


def test_an_unknown_format_is_bad_input():
    with pytest.raises(InputError, match="csv, json or ecsv"):
        export_table(TABLE, "xls")
