"""Which source is believed."""

import pytest
from astropy.io import fits

from blindtwins.readers import ReadOptions, read_dataset
from tests.readers.samples import NAMED, assert_pixels, fits_bytes, pixels, refusal, rows

W, F, E = pixels()
IN_THE_SKY = {"OBJECT": "A", "MJD": 55815.0, "ZHELIO": 0.01, "DEC": 5.0}


def test_headers_that_disagree_are_named(tmp_path):
    (tmp_path / "a.fits").write_bytes(fits_bytes(F, E**2, **NAMED))
    (tmp_path / "b.fits").write_bytes(fits_bytes(F * 1.1, E**2, **NAMED))
    fits.setval(tmp_path / "b.fits", "ZHELIO", value=0.012)
    assert "b.fits: z_helio differs from its value at a.fits" in str(refusal(tmp_path))


def test_headers_on_either_side_of_0h_agree_on_the_position(tmp_path):
    (tmp_path / "a.fits").write_bytes(fits_bytes(F, E**2, RA=359.99, **IN_THE_SKY))
    (tmp_path / "b.fits").write_bytes(fits_bytes(F * 1.1, E**2, RA=0.01, **IN_THE_SKY))
    assert read_dataset(tmp_path).warnings == ()


@pytest.mark.parametrize("first", range(5))
def test_a_unit_comes_from_the_list_the_catalogue_the_header_the_option_or_the_heading(
    tmp_path, first
):
    listed, catalogue, header, option = ("" if k < first else f"1e-{k + 1} Jy" for k in range(4))
    (tmp_path / "spectra.csv").write_text(f"name,mjd,file,flux_unit\na,55000.5,a.dat,{listed}\n")
    (tmp_path / "supernovae.csv").write_text(f"name,z,zcmb,flux_unit\na,0.03,0.03,{catalogue}\n")
    (tmp_path / "a.dat").write_text(f"# flux_unit: {header}\nwave fnu err\n" + rows(W, F, E))
    (supernova,) = read_dataset(tmp_path, ReadOptions(flux_unit=option or None)).supernovae
    fnu = F * (1e-24, 1e-25, 1e-26, 1e-27, 1)[first]
    assert_pixels(supernova.spectra[0], W, fnu * 2.99792458e18 / W**2)
