"""An answer that cannot be settled is a problem only where it is needed."""

import pytest

from blindtwins.errors import InputError
from blindtwins.readers import read_spectrum
from tests.readers.samples import assert_pixels, edit, pixels, rows


def test_a_bad_redshift_matters_only_in_the_rest_frame(tmp_path):
    path = tmp_path / "a.dat"
    path.write_text("# z: 9000\n# frame: observer\n" + rows(*pixels()))
    assert_pixels(read_spectrum(path, z_helio=0.03), *pixels())
    edit(path, "observer", "rest")
    with pytest.raises(InputError, match="km/s"):
        read_spectrum(path, z_helio=0.03)


def test_damaged_rows_are_reported_before_a_doubtful_unit(tmp_path):
    path = tmp_path / "a.dat"
    path.write_text("# Calibrated in Jy\n" + rows(*pixels()))
    with pytest.raises(InputError, match="per unit frequency"):
        read_spectrum(path)
    edit(path, "3550.0", "3525.0")
    with pytest.raises(InputError, match="repeated or out of order"):
        read_spectrum(path)
