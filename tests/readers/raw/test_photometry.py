"""Tables of photometry: what is read, what is left out, and what is said of the rest."""

import numpy as np
import pytest

from blindtwins.readers import ReadOptions, read_dataset
from tests.readers.samples import refusal

HEADER = "# z: 0.05\n# zcmb: 0.05\n# mwebv: 0.1\n"


@pytest.fixture
def read(tmp_path):
    def table(headings="", cells=("", "", ""), header="", name="a.csv", **options):
        rows = (f"{55000 + day},bessellb,18.0,0.02,{cell}\n" for day, cell in enumerate(cells))
        (tmp_path / name).write_text(
            f"{HEADER}{header}mjd,band,mag,mag_err,{headings}\n{''.join(rows)}"
        )
        return read_dataset(tmp_path / name, ReadOptions(**options))

    return table


def days(dataset):
    return (dataset.supernovae[0].photometry.mjd - 55000).tolist()


@pytest.mark.parametrize(
    ("heading", "cells", "kind"),
    [
        ("quality", "A B A", "flags"),
        ("dq", "0 4 0", "flags"),
        ("limit", "20.1 20.4 19.9", "limits"),
        ("detected", "1 0 1", "limits"),
        ("is_vega", "1 1 1", "a magnitude system"),
        ("kcorr", "0.1 0.1 0.1", "a correction"),
        ("ERR_SCALE", "1.0 1.3 1.0", "a correction"),
        ("ERR_SCALE", "1.0 1.0 1.0", None),
        ("quality", "0 0 0", None),
        ("airmass", "1.1 1.2 1.3", None),
    ],
)
def test_an_unused_column_is_listed_and_warned_of_if_it_may_matter(read, heading, cells, kind):
    found = read(heading, cells.split())
    assert (days(found), found.unused) == ([0, 1, 2], (f"columns {heading}: a.csv",))
    assert [line.split(" (")[0] for line in found.warnings] == [
        f"{heading} is not used, and may hold {kind}"
    ] * bool(kind)


@pytest.mark.parametrize(
    ("heading", "cells"), [("limit", ("0", "1", "")), ("UL", ("no", "yes", "no")), ("bad", "FTF")]
)
def test_limits_and_masked_points_are_left_out(read, heading, cells):
    found = read(heading, cells)
    assert days(found) == [0, 2] and found.unused[0].startswith("points that are")


def test_a_magnitude_with_a_sign_of_inequality_is_a_limit(read, tmp_path):
    read()
    path = tmp_path / "a.csv"
    path.write_text(path.read_text().replace("18.0", ">20.5", 1))
    assert days(read_dataset(path)) == [1, 2]


def test_a_mask_rejects_only_its_bits(read, tmp_path):
    assert days(read("flags", ("1024", "1026", "0"), flag_mask=31)) == [0, 2]
    assert days(read("flags", ("1024", "1026", "0"), flag_mask=-1)) == [2]
    assert "there is no flag" in read(flag_mask=31).warnings[0]
    assert "not a whole number" in str(refusal(tmp_path / "a.csv", flag_mask="all"))


def test_header_keys_are_sealed_unless_they_stand_for_a_column(read, tmp_path):
    found = read(header="# type: 91T\n# k_corrected: yes\n# fainter than 17.25 on: Monday\n")
    assert found.sealed == {"a": {"type": "91T", "k_corrected": "yes"}}
    assert found.warnings == ("k_corrected is not used, and may hold a correction: a.csv",)
    (tmp_path / "b.csv").write_text(
        f"{HEADER}# zp: 20.5\nmjd,band,flux,flux_err\n55000,bessellb,10,1"
    )
    flux = read_dataset(tmp_path / "b.csv").supernovae[0].photometry.flux
    np.testing.assert_allclose(flux, found.supernovae[0].photometry.flux[0])


def test_dust_is_not_removed_twice(read):
    def mwebv(dataset):
        return dataset.supernovae[0].mwebv

    assert mwebv(read()) == 0.1
    assert mwebv(read("dereddened", "TTT")) == mwebv(read(dust="removed")) == 0
    assert mwebv(read(header="# dust: present\n", dust="removed")) == 0.1
    hinted = read(header="# Corrected for Galactic extinction\n")
    assert mwebv(hinted) == 0.1 and "taken to be still in this photometry" in hinted.warnings[0]


def test_lc_is_no_part_of_a_name_unless_the_catalogue_says_so(read, tmp_path):
    assert read(name="a_lc.csv").supernovae[0].name == "a"
    (tmp_path / "list.csv").write_text("name,z,zcmb\na_lc,0.05,0.05\n")
    assert read(name="a_lc.csv", catalogue=tmp_path / "list.csv").supernovae[0].name == "a_lc"


def test_ztf_forced_photometry(read, tmp_path):
    (tmp_path / "z.txt").write_text(
        f"{HEADER}# Order of columns below:\n"
        " index, field, filter, infobitssci, zpdiff, jd, forcediffimflux, forcediffimfluxunc\n#\n"
        " 0 600 ZTF_g 0 25.5 2455000.5 1000.0 20.0\n 1 600 ZTF_g 0 25.5 2455001.5 null null\n"
    )
    found = read_dataset(tmp_path / "z.txt", ReadOptions(bandpasses="ZTF_g=bessellb"))
    assert days(found) == [0] and "no baseline subtracted" in found.warnings[0]
    flux = read().supernovae[0].photometry.flux[0]
    np.testing.assert_allclose(found.supernovae[0].photometry.flux, flux)
