"""What the lines above a table say."""

import numpy as np
import pytest

from blindtwins.readers import read_dataset
from tests.readers.samples import assert_pixels


def test_a_csp_file_is_a_data_set_in_the_rest_frame(data):
    path = data("formats") / "SN04dt_040914_b01_DUP_WF.dat"
    dataset = read_dataset(path)
    (sn,) = dataset.supernovae
    wave, flux = np.loadtxt(path).T
    assert_pixels(sn.spectra[0], wave * 1.01973, flux)
    assert (sn.name, sn.t0) == ("SN2004dt", pytest.approx(53238.56, abs=1e-6))
    assert (sn.spectra[0].mjd - sn.t0) / (1 + sn.z_helio) == pytest.approx(23.19, abs=0.01)
    assert "estimated" in dataset.warnings[1] and "z_cmb" in dataset.warnings[0]
