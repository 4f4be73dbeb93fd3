from dataclasses import replace

import extinction
import numpy as np
import pytest
from numpy.testing import assert_allclose

from blindtwins.analysis.leave_one_out import LeaveOneOutResult, Trial
from blindtwins.protocol.twinness import Twinness
from blindtwins.report import browser_data
from blindtwins.report.supernova_view import SupernovaView, overlay
from tests.report.made import WAVE, fitted, random_pairs, view


@pytest.mark.parametrize("mode", ["near-max", "time-series"])
def test_an_exact_twin_behind_dust_overlays_exactly(mode):
    dusty = view("A", 0.3 * extinction.apply(extinction.ccm89(WAVE, 0.2 * 2.8, 2.8), WAVE**0))
    clear = view("B", phase=(-3, 2, 9, 15))
    phase, flux, model = overlay(dusty, clear, 0.2, Twinness(mode=mode, rv=2.8))
    reached = (phase >= -5.5) & (phase <= 17.5)
    assert reached.tolist() == [False, True, True, True, True, False]
    assert_allclose(model[reached], flux[reached], rtol=1e-9)
    assert np.isnan(model[~reached]).all()


def test_the_browser_gets_no_amplitude_from_which_to_work_out_a_pair_magnitude():
    faint, bright = (browser_data.view(view("SN", f), Twinness()) for f in (1, 4))
    assert faint == bright


def test_a_sealed_magnitude_takes_its_error_with_it():
    pairs = random_pairs(4)
    sealed = replace(pairs, delta_m=np.full(6, np.nan))
    assert set(browser_data.pair_columns(sealed, pairs.fit_err)) == {"a", "b", "xi", "delta_ebv"}


def test_a_dropped_night_is_put_back_in_its_place():
    whole, fit = fitted()
    trials = tuple(
        Trial(whole.phase[[i]], i * whole.flux[[i]], 0, 0, 1, whole.flux[[i]]) for i in (1, 2, 3, 4)
    )
    series = whole.keep(whole.phase != 3)
    drawn = SupernovaView.of(
        "SN", series, fit, LeaveOneOutResult(series, fit, ((3.0, "is off"),), None, trials)
    )
    assert drawn.dropped.tolist() == [False, False, True, False, False, False]
    assert_allclose(drawn.flux * drawn.peak, whole.flux)
    assert_allclose((drawn.trial / drawn.flux)[:, 0], [np.nan, 1, 2, 3, 4, np.nan])


def test_a_spectrum_with_missing_bins_still_lies_on_the_light_curve():
    series, fit = fitted(WAVE**-2)
    expected = series.flux.mean(axis=1)
    series.flux[2, :100] = np.nan
    drawn = SupernovaView.of("SN", series, fit, None)
    assert_allclose(drawn.points() * drawn.peak, expected)
