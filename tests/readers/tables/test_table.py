"""Tables from Python objects."""

import pytest
from astropy.table import QTable
from astropy.time import Time
from astropy.utils import iers

from blindtwins.readers import read_spectrum
from tests.readers.samples import pixels


@pytest.mark.parametrize("where", ["column", "metadata"])
def test_a_time_is_converted_to_utc_with_downloads_off(where):
    downloads = []

    class Watched(Time):
        @property
        def utc(self):
            downloads.append(iers.conf.auto_download)
            with iers.conf.set_temp("auto_download", False):
                return Time(self).utc

    table = QTable(pixels(), names=["wave", "flux", "error"])
    if where == "column":
        table["mjd"] = Watched([55000.5] * len(table), format="mjd", scale="tai")
    else:
        table.meta["mjd"] = Watched(55000.5, format="mjd", scale="tai")
    with iers.conf.set_temp("auto_download", True):
        mjd = read_spectrum(table).mjd
    # TAI was 34 s ahead of UTC in 2009.
    assert mjd == pytest.approx(55000.5 - 34 / 86400, abs=1e-9)
    assert set(downloads) == {False}
