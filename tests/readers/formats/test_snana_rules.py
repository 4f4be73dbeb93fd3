"""SNANA's own rules for its text, its FITS headers and its kcor files."""

import numpy as np
import pytest
from astropy.io import fits

from blindtwins.readers import ReadOptions, read_dataset
from tests.readers.datasets.test_snana_release import POINTS, text, write_kcor
from tests.readers.samples import refusal, write_fits


@pytest.fixture
def read(tmp_path):
    def found(contents):
        (tmp_path / "7.dat").write_text(contents)
        return read_dataset(tmp_path)

    write_kcor(tmp_path / "kcor.fits")
    return found


def plain(header="", bands="grgr"):
    return text(7, [(mjd, b, 0) for (mjd, _, _), b in zip(POINTS, bands, strict=True)], header)


@pytest.mark.parametrize(
    ("old", "new", "said"),
    [
        ("\n", " ", ""),
        ("SNID: 7", "SNID:\n7", ""),
        ("NULL 500.0", "NULL\n500.0", ""),
        ("SURVEY: X", "DOCUMENTATION:\n  Z: 2\n  Prose\nDOCUMENTATION_END:\nSURVEY: X(DEEP)", ""),
        ("PHOTFLAG", "PHOTFLAG FWHM NVAR: 6", ""),
        ("NOBS: 4", "NOBS: 4\nREDSHIFT_STATUS: note: z: 2\n-----", ""),
        ("SNID: 7", "SNID: 7\nleft here", "lines with no key are passed over: 7.dat, line 3"),
        ("SNID: 7", "SNID: 7 REDSHIFT_CMB: 0.052", "the last is used, as in SNANA (REDSHIFT_CMB)"),
        ("9.0 0\n$", "9.0 0\nEND:\nOBS: 55009 g NULL 9 9 0", "OBS rows after END are left out"),
        ("NOBS: 4", "NOBS: 3", "do not number NOBS"),
        ("NOBS: 4", "MAGSYS: VEGA\nNOBS: 4", "MAGSYS is not used, and may hold a magnitude system"),
        ("NOBS: 4", "MWEBV: 0 # SFD98 * 0.86\nNOBS: 4", ""),
    ],
)
def test_text_is_read_word_by_word(read, old, new, said):
    (usual,) = read(plain()).supernovae
    found = read(f"{plain()}$".replace(old, new).removesuffix("$"))
    (ours,) = found.supernovae
    assert (ours.name, ours.survey, ours.z_helio, ours.z_cmb) == ("7", "X", 0.05, 0.051)
    np.testing.assert_array_equal(ours.photometry.flux, usual.photometry.flux)
    assert len(found.warnings) == bool(said) and said in "".join(found.warnings)


def test_a_short_row_or_a_second_supernova_is_refused(read, tmp_path):
    (tmp_path / "7.dat").write_text(plain().replace("NULL 500.0", "500.0", 1))
    assert "line 8: the row does not match VARLIST" in str(refusal(tmp_path))
    (tmp_path / "7.dat").write_text(text(7) + text(8))
    assert "line 13: a second SNID begins" in str(refusal(tmp_path))


def test_other_keys_are_sealed(read):
    header = "SNTYPE: 1 spectroscopic\nHOSTGAL_MAG: 21.5 20.5\nPRIVATE(COSMO): 1\nFILTERS: gr\n"
    sealed = read(plain(header).replace("SURVEY: X", "SURVEY: X(DEEP)")).sealed["7"]
    others = {"HOSTGAL_MAG": "21.5 20.5", "PRIVATE(COSMO)": "1", "SUBSURVEY": "DEEP"}
    assert sealed == {"IAUC": "NULL", "SNTYPE": "1", **others}


@pytest.mark.parametrize(
    ("header", "velocity"),
    [
        ("VPEC: -120.5 +- 250.0", (-120.5, 250)),
        ("VPEC: 120.5\nVPEC_ERR: 150", (120.5, 150)),
        ("VPEC: 0.0 +- 0.0", (0, None)),
        ("SNANA_VERSION: v10_78c\nVPEC: 120.5", (-120.5, None)),
        ("SNANA_VERSION: v11_02\nVPEC: 120.5", (120.5, None)),
    ],
)
def test_peculiar_velocities(read, header, velocity):
    (found,) = read(plain(f"{header}\n")).supernovae
    assert (found.vpec, found.vpec_err) == velocity


def test_a_head_file_is_read_as_a_text_header_is(tmp_path):
    write_kcor(tmp_path / "kcor.fits")
    head = {"SNID": ["7", "8"], "REDSHIFT_HELIO": [0.05] * 2, "REDSHIFT_FINAL": [0.05] * 2}
    head |= {"MWEBV": [0.1] * 2, "VPEC": [50.0] * 2, "HOSTGAL_LOGMASS": [2.0] * 2, "SNTYPE": [1, 1]}
    write_fits(tmp_path / "X_HEAD.FITS", H=head | {"PTROBS_MIN": [1, 3], "PTROBS_MAX": [2, 2]})
    phot = {"MJD": [55000.0] * 2, "BAND": ["g", "r"], "FLUXCAL": [9.0] * 2, "FLUXCALERR": [1.0] * 2}
    write_fits(tmp_path / "X_PHOT.FITS", P=phot | {"ZEROPT": [31.0] * 2})
    fits.setval(tmp_path / "X_HEAD.FITS", "HIERARCH MWEBV_APPLYFLAG", value=1)
    fits.setval(tmp_path / "X_HEAD.FITS", "HIERARCH SNANA_VERSION", value="v10_60")
    found = read_dataset(tmp_path)
    (only,) = found.supernovae
    assert (only.mwebv, only.vpec, only.host_logmass) == (0, -50, None)
    assert (found.sealed["7"]["SNTYPE"], found.unused) == ("1", ("columns ZEROPT: X_PHOT.FITS",))
    assert found.warnings[-1].endswith("no usable photometry are left out: 8")


def test_a_letter_means_the_last_letter_of_a_filter_of_that_survey(read, tmp_path):
    names = ("a/F", "ACS_WFC_F435W_LONG_NAME-B/a", "One-r", "Two-r")
    (tmp_path / "kcor.fits").unlink()
    write_kcor(tmp_path / "kcor.fits", names)
    with fits.open(tmp_path / "kcor.fits", mode="update") as hdus:
        hdus["ZPoff"].data["Filter Name"][1] = names[1][:20]
        for number, survey in enumerate(("X", "X", "Y", "LOWZ,X"), 1):
            hdus[0].header[f"FILT{number:03}"] = names[number - 1], f"name; SURVEY={survey}"
    found = read(plain(bands="arar"))
    assert [band.name for band in found.supernovae[0].photometry.bandpasses] == [names[1], "Two-r"]
    assert found.warnings == ()


def test_an_ordinary_release_needs_no_assumption(data):
    found = read_dataset(
        data("snana") / "snls", ReadOptions(bandpasses=data("snana") / "kcor_SNLS3.fits")
    )
    assert (found.assumptions, found.warnings) == ((), ())
