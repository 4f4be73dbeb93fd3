"""Milky Way dust across the spectra of one supernova."""

import extinction
import numpy as np

from blindtwins.readers import read_dataset
from tests.readers.samples import NAMED, assert_pixels, fits_bytes, pixels

W, F, E = pixels()


def test_dust_is_put_back_where_only_some_spectra_lost_it(tmp_path):
    clean = extinction.remove(extinction.ccm89(W, 0.31, 3.1), np.array([F, E]))
    (tmp_path / "a.fits").write_bytes(fits_bytes(clean[0], clean[1] ** 2, MWEBV=0.1, **NAMED))
    (tmp_path / "b.fits").write_bytes(fits_bytes(F, E**2, **NAMED))
    (supernova,) = read_dataset(tmp_path).supernovae
    assert supernova.mwebv == 0.1
    for spectrum in supernova.spectra:
        assert_pixels(spectrum, W, F, E)
