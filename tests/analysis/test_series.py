"""Arrays that users give are checked, and the message says what to do."""

import numpy as np
import pytest

from blindtwins import InputError, load_protocol
from blindtwins.analysis import TimeSeries, fit_gp, fit_pair, fit_twinness, load_template
from tests.analysis.toys import WAVE

PHASE = np.array([-3.0, 0.0, 4.0])
FLUX = np.ones((3, len(WAVE)))
GOOD = {"wave": WAVE, "phase": PHASE, "flux": FLUX, "variance": FLUX / 1e4}


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"wave": np.linspace(3300, 8600, len(WAVE))}, "not evenly spaced in ln λ.*\n.*geomspace"),
        ({"wave": WAVE[::-1]}, "positive, ascending"),
        ({"wave": np.tile(WAVE, (3, 1))}, "one row"),
        ({"phase": PHASE[::-1]}, "ascending order\n.*argsort"),
        ({"phase": [0, np.nan, 1]}, "finite"),
        ({"flux": FLUX.T}, "flux has shape.*\n.*transpose"),
        ({"variance": 0.1}, r"variance has shape \(\)"),
        ({"flux": [[1, 2], [3]]}, "flux is not an array of numbers"),
    ],
)
def test_a_wrong_array_is_refused(change, message):
    with pytest.raises(InputError, match=message):
        TimeSeries(**GOOD | change)


def test_lists_masks_rounded_wavelengths_and_equal_phases_are_taken():
    masked = np.ma.masked_array(FLUX, np.eye(*FLUX.shape, dtype=bool))
    series = TimeSeries(WAVE.round().tolist(), [0, 0, 4], masked, FLUX.tolist())
    assert np.isnan(series.flux).sum() == 3
    assert series.keep(series.phase > 1).variance.shape == (1, len(WAVE))


def test_the_fits_check_what_they_are_given():
    series, protocol = TimeSeries(**GOOD), load_protocol("default")
    fit = fit_gp(series, protocol.gp)
    for call, message in [
        (lambda: fit_gp(FLUX), "series must be a TimeSeries"),
        (lambda: fit_gp(series, protocol), "settings must be a GP"),
        (lambda: fit_gp(series, protocol.gp, load_template(protocol.gp, WAVE[1:])), "another"),
        (lambda: load_template(protocol.gp, np.linspace(4000, 7000, 50)), "evenly spaced"),
        (lambda: fit_pair(series, series, fit, fit), "fit_a must be a GPFit"),
        (lambda: fit_twinness(WAVE, "flux", 1, FLUX), "flux is not an array"),
    ]:
        with pytest.raises(InputError, match=message):
            call()
