"""The table of supernovae, as people save it, and what is refused."""

import csv
import gzip
import io
import unicodedata

import pandas as pd
import pytest
from astropy.table import Table

from blindtwins.readers import name_key, read_dataset
from tests.readers.samples import CATALOGUE, contents, edit, refusal


def _quoted(text):
    out = io.StringIO()
    csv.writer(out, quoting=csv.QUOTE_ALL).writerows(csv.reader(text.splitlines()))
    return out.getvalue()


SAVED = {
    "byte-order mark": lambda t: t.encode("utf-8-sig"),
    "utf-16": lambda t: t.replace(",", "\t").encode("utf-16"),
    "utf-16 with no mark": lambda t: t.encode("utf-16-le"),
    "windows": lambda t: t.replace("\n", "\r\n").encode("cp1252"),
    "old mac": lambda t: t.replace("\n", "\r").encode(),
    "decimal commas": lambda t: t.replace(",", ";").replace(".", ",").encode(),
    "spaces": lambda t: ("# " + t.replace(",", "   ")).encode(),
    "title": lambda t: ("Supernova redshift table, v2\nExported 2024-01-02\n,,,\n" + t).encode(),
    "empty rows": lambda t: t.replace("\n", "\n,,,,,,,\n\n").encode(),
    "empty edge columns": lambda t: "".join(f",{x},\n" for x in t.splitlines()).encode(),
    "padding": lambda t: t.replace(",", " , ").encode(),
    "quotes": lambda t: _quoted(t).encode(),
    "decomposed accents": lambda t: unicodedata.normalize("NFD", t).encode(),
    "usual names": lambda t: t.replace(
        "name,z_helio,z_cmb,mwebv,t0,x1,c", "SNID,zHEL,zCMB,MWEBV,PKMJD,X1,Colour"
    ).encode(),
    "jd": lambda t: t.replace("55000.5", "2455001.0").encode(),
    "iso": lambda t: t.replace("55100.25", "2009-09-26T06:00:00Z").encode(),
    "fortran": lambda t: t.replace("0.031", "3.1D-02").encode(),
    "real minus": lambda t: t.replace("-", "−").encode(),
    "gzip": lambda t: gzip.compress(t.encode()),
}


@pytest.mark.parametrize("way", SAVED)
def test_a_catalogue_reads_the_same_however_it_was_saved(native, way):
    clean = contents(read_dataset(native))
    (native / "supernovae.csv").write_bytes(SAVED[way](CATALOGUE))
    dataset = read_dataset(native)
    saved = contents(dataset)
    assert [name_key(row.pop("name")) for row in saved] == [name_key(r.pop("name")) for r in clean]
    assert saved == clean
    assert set(dataset.sealed["SNa"]) == {"mb", "survey"}
    assert any("Windows-1252" in line for line in dataset.assumptions) == (way == "windows")


@pytest.mark.parametrize("suffix", ["xlsx", "ecsv", "fits"])
def test_a_catalogue_may_be_in_any_table_format(native, suffix):
    edit(native / "spectra.csv", "é", "e")
    edit(native / "supernovae.csv", "é", "e")
    clean = contents(read_dataset(native))
    frame = pd.read_csv(native / "supernovae.csv")
    (native / "supernovae.csv").unlink()
    if suffix == "xlsx":
        frame.to_excel(native / "Supernovae.xlsx", index=False, startrow=2, startcol=1)
    else:
        Table.from_pandas(frame).write(native / f"supernovae.{suffix}")
    assert contents(read_dataset(native)) == clean


@pytest.mark.parametrize("heading", ["flux", "err", "qual", "date", "file", "mu", "x0"])
def test_a_column_that_the_catalogue_does_not_use_is_sealed_whatever_its_name(native, heading):
    edit(native / "supernovae.csv", ",mb", f",{heading}")
    edit(native / "supernovae.csv", "16.8765", '"faint,\nperhaps"')
    sealed = read_dataset(native).sealed
    assert (sealed["SNa"][heading], sealed["SNé"][heading]) == ("15.4321", "faint,\nperhaps")


@pytest.mark.parametrize(
    ("old", "new", "line", "cause"),
    [
        ("0.03,0.031", "8994,9293", 2, "km/s"),
        ("0.03,0.031", "0.03,0.31", 2, "too far apart"),
        ("0.03,0.031", "0.03,", 2, "no z_cmb"),
        ("0.03,0.031", ",", 2, "no redshift"),
        ("0.03,0.031", "0,0", 2, "other supernovae have one"),
        ("55000.5", "01/02/2009", 2, "not a date"),
        ("55000.5", "5001.0", 2, "ten years"),
        ("1.233", '"1,233"', 2, "thousands"),
        ("-0.05,", "", 2, "8 cells"),
        ("-0.05,15.4321", "15.4321,-0.05", 2, "c is not between"),
        ("SNé", "sna", 3, "duplicate name"),
        ("SNé", "SN\x1b[31m", 3, "control"),
        ("SNé", "SN\u202e", 3, "control"),
        ("x1,c", "c,C", 1, "two columns"),
    ],
)
def test_a_bad_catalogue_is_refused_by_line(native, old, new, line, cause):
    edit(native / "supernovae.csv", old, new)
    error = refusal(native)
    assert any(
        p.file == "supernovae.csv" and p.line == line and cause in p.cause for p in error.problems
    )
    assert "15.43" not in str(error)
