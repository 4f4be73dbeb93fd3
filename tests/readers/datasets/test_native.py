"""The native format, its tables as people save them, and what is refused."""

import csv
import gzip
import io
import json
import unicodedata

import numpy as np
import pandas as pd
import pytest
from astropy import units as u
from astropy.coordinates import SkyCoord
from astropy.table import Table

from blindtwins.readers import name_key, read_dataset
from tests.readers.samples import (
    CATALOGUE,
    assert_pixels,
    contents,
    edit,
    pixels,
    places,
    refusal,
)


def test_values_arrive_as_written_and_other_columns_are_sealed(native):
    dataset = read_dataset(native)
    first = dataset.supernovae[0]
    assert (first.name, first.z_helio, first.z_cmb, first.mwebv) == ("SNa", 0.03, 0.031, 0.02)
    assert (first.t0, first.x1, first.c, first.subset) == (55000.5, 1.233, -0.05, None)
    assert [spectrum.mjd for spectrum in first.spectra] == [54994.5, 55001.0, 55009.5]
    assert_pixels(first.spectra[1], *pixels(1, 0.5), rtol=0)
    assert dataset.sealed["SNé"]["mb"] == "16.8765"
    assert json.loads(dataset.sealed["SNa"]["survey"]) == ["survey0", "survey1", "survey2"]
    assert dataset.warnings == ()


def test_lowz_matches_a_plain_reading_of_its_files(shared):
    folder = shared / "data" / "lowz"
    dataset = read_dataset(folder)
    spectra = {(sn.name, s.mjd): s for sn in dataset.supernovae for s in sn.spectra}
    listing = pd.read_csv(folder / "spectra.csv", converters={"mjd": float})
    assert len(dataset.supernovae) == 125
    assert sum(len(supernova.spectra) for supernova in dataset.supernovae) == 972
    for row in listing.drop_duplicates(["name", "mjd"], keep=False)[::20].itertuples():
        assert_pixels(spectra[row.name, row.mjd], *np.loadtxt(folder / row.file).T, rtol=0)
    assert {column for row in dataset.sealed.values() for column in row} == {"mb", "survey"}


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


def test_paths_may_be_written_for_windows_or_since_gzipped(native):
    clean = contents(read_dataset(native))
    edit(native / "spectra.csv", "spectra/0_0.dat", "Spectra\\0_0.DAT")
    plain = native / "spectra/0_1.dat"
    plain.with_suffix(".dat.gz").write_bytes(gzip.compress(plain.read_bytes()))
    plain.unlink()
    assert contents(read_dataset(native / "spectra.csv")) == clean


@pytest.mark.parametrize("heading", ["flux", "err", "qual", "date", "file", "mu", "x0"])
def test_a_column_that_the_catalogue_does_not_use_is_sealed_whatever_its_name(native, heading):
    edit(native / "supernovae.csv", ",mb", f",{heading}")
    edit(native / "supernovae.csv", "16.8765", '"faint,\nperhaps"')
    sealed = read_dataset(native).sealed
    assert (sealed["SNa"][heading], sealed["SNé"][heading]) == ("15.4321", "faint,\nperhaps")


def test_z_cmb_comes_from_coordinates(native):
    (native / "supernovae.csv").write_text(
        "name,zhel,RA,Dec\nSNa,0.03044,127.88867,-1.19944\nSNé,0.05,23:11:46.1,-00:30:00\n"
    )
    dataset = read_dataset(native)
    apex = SkyCoord(l=264.021 * u.deg, b=48.253 * u.deg, frame="galactic")
    sky = SkyCoord(["127.88867d", "23h11m46.1s"], ["-1.19944d", "-0d30m"])
    beta = 369.82 / 299792.458
    for supernova, angle in zip(dataset.supernovae, apex.separation(sky).rad, strict=True):
        expected = (1 + supernova.z_helio) / (1 - beta * np.cos(angle)) - 1
        assert supernova.z_cmb == pytest.approx(expected, abs=2e-6)
    # The value that SNANA's file of SN 2007bd has for these coordinates.
    assert dataset.supernovae[0].z_cmb == pytest.approx(0.031411, abs=1e-5)
    assert dataset.supernovae[0].t0 is None
    assert any("no mwebv" in line for line in dataset.assumptions)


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


def test_all_problems_come_in_one_pass(native):
    edit(native / "supernovae.csv", "0.03,0.031", "8994,0.031")
    (native / "spectra/0_0.dat").unlink()
    edit(native / "spectra/0_1.dat", "3600.0 ", "36OO.0 ")
    edit(native / "spectra/1_0.dat", "3600.0 ", "3500.0 ")
    edit(native / "spectra.csv", "1_2.dat", "1_1.dat")
    assert places(refusal(native)) == {
        ("supernovae.csv", 2),
        ("spectra.csv", 2),
        ("spectra/0_1.dat", 5),
        ("spectra/1_0.dat", 5),
        ("spectra.csv", 7),
    }


def test_a_copied_file_is_a_duplicate(native):
    (native / "spectra/1_1.dat").write_bytes((native / "spectra/0_1.dat").read_bytes())
    assert "1_1.dat has the very same values as spectra/0_1.dat" in str(refusal(native))


def test_hundreds_of_problems_are_summarised(native):
    with (native / "spectra.csv").open("a") as file:
        file.writelines(f"SNa,55002.5,gone/{n}.dat,x\n" for n in range(400))
        file.write("SNz,55002.5,spectra/0_0.dat,x\n")
    error = refusal(native)
    assert len(error.problems) == 402
    assert len(str(error).splitlines()) < 15
    assert "395 more" in str(error) and "SNz is not in the table" in str(error)


def test_a_row_with_no_spectra_is_left_out_unchecked(native):
    (native / "supernovae.csv").write_text(CATALOGUE + "SNz,0.02,,,,,,\n")
    dataset = read_dataset(native)
    assert [supernova.name for supernova in dataset.supernovae] == ["SNa", "SNé"]
    assert dataset.warnings == ("supernovae with no spectra are left out: SNz",)


def test_the_custodians_folders_stay_out_of_the_notes(native):
    edit(native / "spectra.csv", "spectra/", f"{native}/spectra/")
    dataset = read_dataset(native)
    assert any("0_0.dat" in line for line in dataset.assumptions)
    assert str(native) not in " ".join(dataset.assumptions)
