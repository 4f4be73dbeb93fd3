import numpy as np
import pytest
from scipy.ndimage import gaussian_filter1d

from blindtwins import InputError, read_spectrum
from blindtwins.readers.assembly.noise import mismatch
from tests.readers.samples import pixels

WAVE, FLUX, ERROR = pixels(scale=1e15)


@pytest.mark.parametrize("factor", [1, 2.0**-50])
@pytest.mark.parametrize(
    ("flux", "error", "verdict"),
    [
        (FLUX, ERROR, None),
        (FLUX, 4 * ERROR, None),
        (gaussian_filter1d(FLUX, 5), ERROR, None),
        (np.ones(len(FLUX)), np.full(len(FLUX), 0.05), None),
        (FLUX, np.ones(len(FLUX)), "above"),
        (FLUX, np.full(len(FLUX), 1e15), "above"),
        (FLUX, ERROR**2, "below"),
    ],
)
def test_errors_are_judged_by_the_scatter_at_any_brightness(flux, error, verdict, factor):
    assert mismatch(flux * factor, error * factor) == verdict


def test_a_variance_is_not_used_as_an_error():
    with pytest.warns(UserWarning, match="far below.*variances"):
        spectrum = read_spectrum((WAVE, FLUX, ERROR**2))
    assert np.median(spectrum.error / ERROR) == pytest.approx(1, abs=0.25)


def test_a_placeholder_error_does_not_make_an_empty_spectrum_usable():
    flux = np.where(np.arange(len(WAVE)) < 3, FLUX, 0)
    with pytest.raises(InputError, match="too few usable pixels"):
        read_spectrum((WAVE, flux, np.ones(len(WAVE))))
