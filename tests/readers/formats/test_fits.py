"""FITS images and tables, and what their headers say of dust."""

import gzip

import numpy as np
import pytest
from astropy.table import Table
from astropy.wcs import WCS

from blindtwins.errors import InputError
from blindtwins.readers import ReadOptions, read_dataset, read_spectrum
from tests.readers.samples import NAMED, assert_pixels, fits_bytes, pixels, refusal

W, F, E = pixels()
STEPS = np.arange(len(W))


@pytest.fixture
def read(tmp_path):
    def read(data):
        (tmp_path / "s.fits").write_bytes(data)
        return read_spectrum(tmp_path / "s.fits")

    return read


@pytest.mark.parametrize(("name", "power"), [("VARIANCE", 2), ("IVAR", -2), ("ERR", 1)])
def test_errors_come_from_a_named_extension(read, name, power):
    assert_pixels(read(gzip.compress(fits_bytes(F, E**power, name))), W, F, E)


def test_units_are_honoured(read):
    axis = {"CRVAL1": 352.5, "CD1_1": 2.5, "CUNIT1": "nm", "BUNIT": "1E-17 erg/cm^2/s/Ang"}
    assert_pixels(read(fits_bytes(F * 1e17, (E * 1e17) ** 2, **axis)), W, F, E)


@pytest.mark.parametrize("kind", ["WAVE", "WAVE-LOG"])
def test_a_standard_axis_agrees_with_wcslib(read, kind):
    axis = {
        "CTYPE1": kind,
        "CUNIT1": "Angstrom",
        "CRVAL1": 3600.0,
        "CDELT1": 12.0,
        "CRPIX1": 7,
    }
    metres = WCS(axis).wcs_pix2world(STEPS, 0)[0]
    assert_pixels(read(fits_bytes(F, E**2, **axis)), metres * 1e10, F, E)


@pytest.mark.parametrize(
    "axis",
    [{"DC-FLAG": 1, "CRVAL1": 3.6, "CDELT1": 1e-3, "CRPIX1": 1}, {"COEFF0": 3.6, "COEFF1": 1e-3}],
)
def test_axes_in_the_logarithm_of_wavelength(read, axis):
    assert_pixels(read(fits_bytes(F, E**2, **axis)), 10 ** (3.6 + 1e-3 * STEPS), F, E)


def test_iraf_bands(read):
    bands = {"BANDID1": "spectrum - weights", "BANDID2": "background", "BANDID3": "sigma - weights"}
    assert_pixels(read(fits_bytes(np.array([[F], [W], [E]]), **bands)), W, F, E)


@pytest.mark.parametrize("one_row", [False, True])
def test_tables(tmp_path, one_row):
    columns = {"WAVE": W / 10, "FLUX": F, "ERR": E}
    table = Table({k: [v] if one_row else v for k, v in columns.items()}, units={"WAVE": "nm"})
    table.meta["MJD-OBS"] = 55000.25
    table.write(tmp_path / "s.fits")
    spectrum = read_spectrum(tmp_path / "s.fits")
    assert_pixels(spectrum, W, F, E)
    assert spectrum.mjd == 55000.25


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (fits_bytes(F, E**2)[:-2900], "damaged"),
        (fits_bytes(F, E**2)[:-4000], "damaged"),
        (fits_bytes(F, E**2)[:100], "damaged"),
        (fits_bytes(F, E**2, None), "does not say so"),
        (fits_bytes(F, E**2, DOPCOR01="9000. all"), "rest frame"),
        (fits_bytes(F, CDELT1=0), "no wavelength axis"),
        (fits_bytes(F, CTYPE1="MULTISPE"), "neither linear"),
        (fits_bytes(np.array([F, E])), "several rows"),
        (fits_bytes(F, E**2, BUNIT="counts"), "calibrated"),
    ],
    ids=range(9),
)
def test_what_cannot_be_understood_is_refused(read, data, cause):
    with pytest.raises(InputError, match=cause):
        read(data)


def test_snfactory_mwebv_is_already_applied_and_tmax_is_the_phase(tmp_path):
    (tmp_path / "a.fits").write_bytes(fits_bytes(F, E**2, MWEBV=0.05, TMAX=2.0, **NAMED))
    (tmp_path / "supernovae.csv").write_text("name,mwebv\nSN2011fe,0.05\n")
    (supernova,) = read_dataset(tmp_path).supernovae
    assert (supernova.mwebv, supernova.t0) == (0, pytest.approx(55815 - 2 * 1.01, abs=1e-9))
    assert_pixels(supernova.spectra[0], W, F, E)


def test_any_other_mwebv_needs_the_custodians_word(tmp_path):
    (tmp_path / "a.fits").write_bytes(fits_bytes(F, E, "ERR", MWEBV=0.05, **NAMED))
    assert "dust was already removed" in str(refusal(tmp_path))
    for dust, left in (("present", 0.05), ("removed", 0)):
        assert read_dataset(tmp_path, ReadOptions(dust=dust)).supernovae[0].mwebv == left
