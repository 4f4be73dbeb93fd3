"""SNfactory's internal releases."""

import pytest

from blindtwins.readers import read_dataset
from tests.readers.samples import assert_pixels, pixels, refusal, write_release


@pytest.mark.parametrize("protocol", [0, 2, 5])
def test_the_snfactory_release(tmp_path, protocol):
    dataset = read_dataset(write_release(tmp_path, protocol=protocol))
    (sn,) = dataset.supernovae
    assert (sn.name, sn.subset, sn.z_helio, sn.z_cmb) == ("PTF1", "validation", 0.03, 0.031)
    assert (sn.mwebv, sn.t0, sn.x1, sn.c) == (0.04, 55000.5, 0.5, -0.02)
    assert [spectrum.mjd for spectrum in sn.spectra] == [54994.5, 55001.0]
    assert_pixels(sn.spectra[1], *pixels(1, 0.5))
    assert dataset.sealed == {
        "PTF1": {"salt2.RestFrameMag_0_B": "15.4321", "mag.BSNf": '["15.25", "16.25"]'}
    }
    assert sorted(line.split(": ")[-1] for line in dataset.warnings) == [
        "PTF1 08_2",
        "PTF2",
        "PTF3",
    ]
    (tmp_path / "training/0.fits").unlink()
    assert "training/0.fits is missing" in str(refusal(tmp_path / "META.pkl"))
