import numpy as np
import pytest

from blindtwins.analysis.rebin import rebin

EDGES = np.geomspace(3300, 8600, 289)
CENTRES = np.sqrt(EDGES[1:] * EDGES[:-1])
PIXELS = np.arange(3200.0, 8800.0, 2.5)


def missing(wave, flux=None, variance=None):
    ones = np.ones(len(wave))
    flux, variance = rebin(
        wave, ones if flux is None else flux, ones if variance is None else variance, EDGES
    )
    assert np.array_equal(np.isnan(flux), np.isnan(variance))
    return np.isnan(flux)


def touching(blue, red):
    return (EDGES[1:] > blue) & (EDGES[:-1] < red)


@pytest.mark.parametrize("step", [2.5, 7.0, 40.0])
def test_flux_and_variance_follow_the_overlap_matrix(step):
    wave = np.arange(3200.0, 8800.0, step)
    flux, variance = np.random.default_rng(0).uniform(0.5, 2, (2, len(wave)))
    overlap = np.minimum(EDGES[1:, None], wave + step / 2)
    overlap = (overlap - np.maximum(EDGES[:-1, None], wave - step / 2)).clip(0)
    matrix = overlap / np.diff(EDGES)[:, None]
    binned, binned_variance = rebin(wave, flux, variance, EDGES)
    np.testing.assert_allclose(binned, matrix @ flux, rtol=1e-10)
    np.testing.assert_allclose(binned_variance, matrix**2 @ variance, rtol=1e-10)


def test_a_line_keeps_its_flux():
    line = np.exp(-0.5 * ((PIXELS - 6100) / 6) ** 2)
    binned, _ = rebin(PIXELS, line, np.ones(len(PIXELS)), EDGES)
    assert binned @ np.diff(EDGES) == pytest.approx(6 * np.sqrt(2 * np.pi))


def test_bins_that_are_partly_covered_are_missing():
    wave = PIXELS[(PIXELS >= 4000) & (PIXELS <= 7000)]
    assert np.array_equal(missing(wave), touching(0, 3998.75) | touching(7001.25, 1e4))


@pytest.mark.parametrize("red", [5000.0, 5300.0])
def test_absent_rows_are_not_bridged(red):
    wave = PIXELS[(PIXELS < 5000) | (red < PIXELS)]
    assert np.array_equal(missing(wave), touching(4998.75, red + 1.25))


@pytest.mark.parametrize(("flux", "variance"), [(np.nan, np.nan), (np.inf, 1), (1, 0)])
def test_a_bad_pixel_spoils_only_its_own_bin(flux, variance):
    bad = PIXELS == 5000
    spoilt = missing(PIXELS, np.where(bad, flux, 1.0), np.where(bad, variance, 1.0))
    assert np.array_equal(spoilt, touching(4998.75, 5001.25))


def test_a_change_of_dispersion_is_no_gap():
    assert not missing(np.r_[np.arange(3200.0, 5500, 1), np.arange(5501.0, 8800, 4)]).any()


@pytest.mark.parametrize("wave", [[], [5000.0], [9000.0, 9002.0, 9004.0]])
def test_a_spectrum_that_covers_nothing(wave):
    assert missing(np.array(wave)).all()


@pytest.mark.parametrize("rows", [np.s_[:], np.s_[115:], np.r_[:100, 140:288]])
def test_rounded_grid_wavelengths_are_copied(rows):
    flux = np.random.default_rng(1).uniform(1, 2, 288)
    expected = np.full(288, np.nan)
    expected[rows] = flux[rows]
    binned, variance = rebin(CENTRES.round()[rows], flux[rows], flux[rows] / 9, EDGES)
    np.testing.assert_array_equal(binned, expected)
    np.testing.assert_array_equal(variance, expected / 9)


def test_gridded_data_moves_to_another_grid():
    flux = np.random.default_rng(2).uniform(1, 2, 288)
    part, _ = rebin(CENTRES.round(), flux, flux, EDGES[50:201])
    np.testing.assert_array_equal(part, flux[50:200])
    coarse, variance = rebin(CENTRES.round(), flux, np.ones(288), EDGES[::3])
    np.testing.assert_allclose(coarse, flux.reshape(-1, 3).mean(axis=1), rtol=0.02)
    np.testing.assert_allclose(variance, 1 / 3, rtol=0.04)
