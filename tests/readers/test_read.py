"""Damaged files, from their bytes to a supernova or a refusal."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from blindtwins.errors import InputError
from blindtwins.readers import read_dataset
from tests.readers.samples import CATALOGUE, fits_bytes, pixels, rows

W, F, E = (column[::9] for column in pixels())
ABOUT = "# name: SNa\n# z_helio: 0.03\n# mjd: 55000.5\n"
SNANA = (
    "SNID: a\nREDSHIFT_HELIO: 0.03\nNSPECTRA: 1\nVARNAMES_SPEC: LAMMIN LAMMAX FLAM FLAMERR\n"
    "SPECTRUM_ID: 1\nSPECTRUM_MJD: 55000.5\n" + rows(["SPEC:"] * len(W), W, W + 9, F, E)
)
LONG = "name,z,zcmb,mjd,wave,flux,err\n" + rows(
    ["a,0.03,0.03,55000.5"] * len(W), W, F, E, delimiter=","
)
FILES = {
    "a.dat": (ABOUT + "wave flux(Jy) err\n" + rows(W, F, E)).encode(),
    "a.snana": SNANA.encode(),
    "a.csv": LONG.encode(),
    "a.fits": fits_bytes(F, E**2, OBJECT="SNa", MJD=55000.5, Z=0.03),
    "supernovae.csv": CATALOGUE.encode(),
}
JUNK = st.binary(max_size=3) | st.sampled_from(b'\n , ; " # : - e999 nan 0 \t'.split(b" "))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("file", FILES)
@given(st.lists(st.tuples(st.floats(0, 1), st.integers(0, 9), JUNK), max_size=3))
def test_a_damaged_file_gives_sound_spectra_or_a_refusal(tmp_path_factory, file, changes):
    data = bytearray(FILES[file])
    for where, length, junk in changes:
        start = int(where**2 * len(data))
        data[start : start + (len(junk) if file == "a.fits" else length)] = junk
    folder = tmp_path_factory.mktemp("damaged")
    (folder / file).write_bytes(data)
    if file == "supernovae.csv":
        (folder / "a.dat").write_bytes(FILES["a.dat"])
    try:
        dataset = read_dataset(folder)
    except InputError as error:
        assert changes and error.problems and "e-1" not in str(error).replace("1e-17", "")
        return
    for spectrum in (s for supernova in dataset.supernovae for s in supernova.spectra):
        usable = ~np.isnan(spectrum.flux)
        assert (np.diff(spectrum.wave) > 0).all() and np.isfinite(spectrum.mjd)
        assert np.isfinite(spectrum.flux[usable]).all() and (spectrum.error[usable] > 0).all()
