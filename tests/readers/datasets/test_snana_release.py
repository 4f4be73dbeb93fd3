"""SNANA folders with their LIST and IGNORE files, and the ways in which releases are written."""

import gzip
import shutil

import numpy as np
import pytest
from astropy.io import fits

from blindtwins.readers import ReadOptions, read_dataset
from tests.readers.samples import refusal, write_ab_kcor, write_fits

WAVE = np.arange(3000.0, 9000.0, 100.0)
POINTS = [(55000.1234, "g", 0), (55000.1234, "r", 8), (55000.1361, "g", 4), (55004.0, "r", 4096)]


def write_kcor(path, names=("X-g", "X-r")):
    curves = {name: 1.0 * (np.abs(WAVE - 4500 - 1000 * i) < 600) for i, name in enumerate(names)}
    write_ab_kcor(path, WAVE, curves, [0.0] * len(names))


def text(snid, points=POINTS, header=""):
    rows = "".join(f"OBS: {mjd} {band} NULL 500.0 9.0 {flag}\n" for mjd, band, flag in points)
    return (
        f"SURVEY: X\nSNID: {snid}\nIAUC: NULL\nREDSHIFT_HELIO: 0.05 +- 0.001\nREDSHIFT_CMB: 0.051\n"
        f"{header}NOBS: {len(points)}\nVARLIST: MJD BAND FIELD FLUXCAL FLUXCALERR PHOTFLAG\n{rows}"
    )


@pytest.fixture
def folder(tmp_path):
    (folder := tmp_path / "X").mkdir()
    write_kcor(folder / "kcor.fits")
    for snid in (7, 71, 8):
        (folder / f"{snid}.dat.gz").write_bytes(gzip.compress(text(snid).encode()))
    return folder


def sizes(dataset):
    return {sn.name: len(sn.photometry.mjd) for sn in dataset.supernovae}


def test_only_listed_files_are_read(folder, tmp_path):
    (folder / "X.LIST").write_text("7.dat\n71.dat.gz\n# 8.dat\n9.dat\n")
    (folder / "8.dat.gz").write_text(text(8) + "SPEC: damaged\n")
    (folder / "velocities_2019.txt").write_text("left here by the authors\n")
    for source in (folder, tmp_path, shutil.make_archive(tmp_path.parent / "all", "zip", folder)):
        found = read_dataset(source)
        assert sizes(found) == {"7": 4, "71": 4}
        assert any("does not name" in w and w.endswith("8.dat.gz") for w in found.warnings)
        assert any("files that are absent: 1 in" in w for w in found.warnings)


def test_the_list_named_after_the_folder_counts_or_else_all_do(folder):
    (folder / "X_TRAIN.LIST").write_text("7.dat\n")
    (folder / "X_VALID.LIST").write_text("8.dat\n")
    assert sizes(read_dataset(folder)).keys() == {"7", "8"}
    (folder / "X.LIST").write_text("71.dat\n")
    assert sizes(read_dataset(folder)).keys() == {"71"}


def test_a_list_of_other_things_leaves_nothing_out(folder):
    (folder / "X.LIST").write_text("7 55003.0\nkcor.fits\n")
    assert len(read_dataset(folder).supernovae) == 3


def test_ignored_points_are_left_out_and_counted(folder):
    (folder / "X.IGNORE").write_text(
        "Revised in May: see below\nIGNORE: 7 55000.125 g  a cloud\n# IGNORE: 8 55004.0 r\n"
        "IGNORE: 8 55004.003 r\nIGNORE: 6 55004.0 r\nIGNORE: 71 55004 r"
    )
    found = read_dataset(folder)
    assert sizes(found) == {"7": 3, "71": 3, "8": 4}
    left = found.supernovae[0].photometry
    assert [left.bandpasses[band].name for band in left.band] == ["X-r", "X-g", "X-r"]
    assert any(line.endswith("left out: 2 by date and band") for line in found.assumptions)
    assert any("PHOTFLAG is not used" in line for line in found.warnings)
    alone = read_dataset(folder / "7.dat.gz", ReadOptions(bandpasses=folder / "kcor.fits"))
    assert sizes(alone) == {"7": 3}


def test_an_ignore_file_speaks_only_for_its_folder(folder, tmp_path):
    (tmp_path / "Y").mkdir()
    (tmp_path / "Y/Y.IGNORE").write_text("IGNORE: 7 55004.0 r\nPHOTFLAG_MSKREJ: 8\n")
    assert set(sizes(read_dataset(tmp_path)).values()) == {4}


@pytest.mark.parametrize("line", ["PHOTFLAG_MSKREJ: 12", "PHOTFLAG_BITLIST_REJECT: 2,3"])
def test_photflag_rejects_the_bits_that_the_release_names(folder, line):
    (folder / "X.IGNORE").write_text(line)
    found = read_dataset(folder)
    assert found.supernovae[0].photometry.mjd.tolist() == [55000.1234, 55004.0]
    assert any(line.endswith("6 by PHOTFLAG") for line in found.assumptions)
    assert not any("PHOTFLAG" in line for line in found.warnings)


@pytest.mark.parametrize("line", ["IGNORE: 7 55004.0", "IGNORE: 7 r 55004", "PHOTFLAG_MSKREJ: x"])
def test_a_bad_ignore_line_is_refused(folder, line):
    (folder / "X.IGNORE").write_text(f"\n{line}\n")
    assert "X.IGNORE, line 2" in str(refusal(folder))


def test_fits_sets_follow_both_files(tmp_path):
    write_kcor(tmp_path / "kcor.fits")
    phot = dict(zip(("MJD", "BAND", "PHOTFLAG"), zip(*POINTS, strict=True), strict=True))
    for snid in "78":
        head = {"SNID": [snid], "REDSHIFT_HELIO": [0.05], "REDSHIFT_FINAL": [0.05]}
        write_fits(tmp_path / f"{snid}_HEAD.FITS", H=head | {"PTROBS_MIN": [1], "PTROBS_MAX": [4]})
        fluxes = {"FLUXCAL": [500.0] * 4, "FLUXCALERR": [9.0] * 4}
        write_fits(tmp_path / f"{snid}_PHOT.FITS", P=phot | fluxes)
    (tmp_path / "X.LIST").write_text("7_HEAD.FITS\n")
    (tmp_path / "X.IGNORE").write_text("PHOTFLAG_MSKREJ: 4\nIGNORE: 7 55004.0 r\n")
    assert sizes(read_dataset(tmp_path)) == {"7": 2}
    usual = read_dataset(tmp_path).supernovae[0].photometry.flux
    fits.setval(tmp_path / "7_HEAD.FITS", "HIERARCH ZP_FLUXCAL", value=30.0)
    np.testing.assert_allclose(read_dataset(tmp_path).supernovae[0].photometry.flux, usual / 10)


def test_a_header_may_give_the_zero_point(folder):
    (folder / "7.dat.gz").write_text(text(7, header="ZP_FLUXCAL: 30.0\n"))
    own, usual, _ = read_dataset(folder).supernovae
    np.testing.assert_allclose(own.photometry.flux, usual.photometry.flux / 10)


@pytest.mark.parametrize(
    ("band", "meant"),
    [("Y-i/A", "Y-i/C"), ("Y-i", "Y-i/C"), ("X-r/r", "X-r"), ("A", "Y-g/A"), ("u", "X-u")],
)
def test_a_band_is_found_by_its_filter_then_its_letter_then_its_survey(tmp_path, band, meant):
    write_kcor(tmp_path / "kcor.fits", ("Y-B/u", "Y-g/A", "Y-i/C", "X-u", "X-r"))
    (tmp_path / "7.dat").write_text(text(7, [(55000.0, band, 0)]))
    (found,) = read_dataset(tmp_path).supernovae
    assert [each.name for each in found.photometry.bandpasses] == [meant]


@pytest.mark.parametrize(
    ("cell", "mass"), [("0.000", None), ("-9.990 +- -9.0", None), ("128", None), ("9.5+-0.1", 9.5)]
)
def test_placeholders_in_a_header(folder, cell, mass):
    header = f"HOSTGAL_LOGMASS: {cell}\n10.6\nMWEBV: 0.000 # unknown\nPEAKMJD: -9.0\n"
    (folder / "7.dat.gz").write_text(text(7, header=header) + "OBS: 55009 g NULL -9 -9 0\n")
    found = read_dataset(folder).supernovae[0]
    assert (found.host_logmass, found.t0, len(found.photometry.mjd)) == (mass, None, 4)


def test_a_decimal_comma_in_a_header_is_refused_at_its_line(folder):
    (folder / "7.dat.gz").write_text(text(7, header="MWEBV: 0,03\n"))
    assert "7.dat.gz, line 6: mwebv is not a number" in str(refusal(folder))


def test_spectra_may_repeat_their_headings(folder):
    blocks = ""
    for day in (1, 5):
        blocks += f"VARLIST_SPEC: LAMMIN LAMMAX FLAM FLAMERR\nSPECTRUM_ID: {day}\n"
        blocks += f"SPECTRUM_MJD: {55000 + day}\n"
        blocks += "".join(f"SPEC: {w} {w + 100} {day + w / 1e4}e-16 1e-17\n" for w in WAVE)
    (folder / "7.dat.gz").write_text(text(7) + blocks)
    assert [s.mjd for s in read_dataset(folder).supernovae[0].spectra] == [55001, 55005]
