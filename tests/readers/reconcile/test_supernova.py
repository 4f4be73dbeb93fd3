"""A supernova's redshifts."""

import numpy as np
import pytest
from astropy import units as u
from astropy.coordinates import SkyCoord

from blindtwins.readers import read_dataset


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
