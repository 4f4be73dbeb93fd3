"""The leave-one-out cut, with the thresholds of the shipped protocols."""

from dataclasses import dataclass, replace

import numpy as np
import pytest

from blindtwins.analysis import gp
from blindtwins.analysis.gp.trials import interior_nights
from blindtwins.analysis.leave_one_out import leave_one_out, wiggle
from blindtwins.analysis.pipeline import select
from blindtwins.analysis.prepare import prepare
from blindtwins.astronomy.nights import count_nights
from blindtwins.protocol.gp import LeaveOneOut
from blindtwins.protocol.load import load_protocol
from blindtwins.readers import read_dataset
from blindtwins.simulate import simulate_survey
from tests.analysis.gp.made import PAPER, PHASES, WAVE, fit, observe, template, times, truth


@pytest.fixture(params=["paper", "default"])
def protocol(request):
    return load_protocol(request.param)


def one(series, fitted, *settings):
    return leave_one_out({"SN": (series, fitted)}, *settings)["SN"]


def cut(series, protocol, covered=lambda series: None, **changes):
    settings, thresholds = protocol.gp, protocol.leave_one_out.model_copy(update=changes)
    fitted = fit(series, settings)
    return one(series, fitted, settings, thresholds, template(settings), covered)


def planted(series, phase, factor):
    return times(series, np.where((np.abs(series.phase - phase) < 0.1)[:, None], factor, 1.0))


def test_spectra_within_half_a_day_go_together():
    days = np.array([-3.0, -2.9, 0.0, 0.0, 0.4, 0.8, 5.0, 9.0, 9.1])
    nights = interior_nights(days, 0.5)
    assert [np.flatnonzero(night).tolist() for night in nights] == [[2, 3, 4, 5], [6]]
    assert count_nights(days) == len(nights) + 2


@pytest.mark.parametrize(
    "factor", [1.35, 0.7, 0.0, (WAVE / 4500) ** 2], ids=["bright", "faint", "dark", "tilted"]
)
def test_a_miscalibrated_night_is_dropped_and_no_other(protocol, factor):
    series = observe((*PHASES[:4], 0.12, *PHASES[4:]))
    spoilt = replace(planted(series, 0.1, factor), variance=series.variance)

    verdict = cut(spoilt, protocol)

    assert [phase for phase, _ in verdict.dropped] == [0.1, 0.12]
    assert verdict.rejection is None
    assert verdict.fit.theta == fit(series.keep(np.abs(series.phase) > 1), protocol.gp).theta
    assert [trial.phase[0] for trial in verdict.trials] == list(PHASES[1:-1])


def test_a_night_planted_in_real_data(protocol, reference_spectra):
    [supernova] = [
        sn for sn in read_dataset(reference_spectra).supernovae if sn.name == "Train_SN3"
    ]
    series = prepare(supernova, protocol.prepare)
    series = series.keep(series.phase < 25)
    series = planted(series, series.phase[2], 0.7)
    settings, loaded = protocol.gp, gp.load_template(protocol.gp, series.wave)
    fitted = gp.fit_gp(series, settings, loaded)
    verdict = one(series, fitted, settings, protocol.leave_one_out, loaded, lambda _: None)
    assert [phase for phase, _ in verdict.dropped] == [series.phase[2]]


def test_a_supernova_that_cannot_spare_the_night(protocol):
    def covered(series):
        return "too few spectra" if len(series.phase) < len(PHASES) else None

    verdict = cut(planted(observe(), 2.9, 1.5), protocol, covered)
    assert verdict.rejection.endswith("too few spectra")


def test_noise_is_no_reason_to_drop_a_night(protocol):
    series, noisy = observe(), observe(snr=1.5)
    flux, variance = series.flux.copy(), series.variance.copy()
    flux[3], variance[3] = noisy.flux[3], noisy.variance[3]
    verdict = cut(replace(series, flux=flux, variance=variance), protocol)
    assert verdict.trials[2].error > 0.4
    assert (verdict.dropped, verdict.rejection) == ((), None)


def test_one_worthless_bin_does_not_hide_a_bad_night(protocol):
    series = planted(observe(), 2.9, 1.5)
    series.variance[4, 0] = 1e6
    assert [phase for phase, _ in cut(series, protocol).dropped] == [2.9]


@pytest.mark.parametrize("stretch", [0.8, 1.0, 1.2])
def test_a_noiseless_supernova_is_kept_whole(protocol, stretch):
    flux = truth(PHASES, stretch, ebv=0.2)
    verdict = cut(replace(observe(), flux=flux, variance=(1e-6 * flux) ** 2), protocol)
    assert (verdict.dropped, verdict.rejection) == ((), None)


def test_simulated_supernovae_are_kept_whole(protocol):
    coarse = protocol.prepare.model_copy(update={"bin_kms": 3000.0})
    survey = simulate_survey(6, seed=0)
    verdicts = select(survey.supernovae, protocol.model_copy(update={"prepare": coarse})).verdicts
    assert len(verdicts) >= 3
    assert {(verdict.dropped, verdict.rejection) for verdict in verdicts.values()} == {((), None)}


def test_hyperparameters_that_hang_on_one_night():
    # Too small to fail the prediction, but so precise that only short length scales can fit it.
    comb = 1 + 0.1 * (-1) ** np.arange(len(WAVE))
    series = planted(observe(snr=300.0), 2.9, comb)
    verdict = one(series, fit(series), PAPER, LeaveOneOut(), template(), lambda _: None)
    assert verdict.dropped == ()
    assert verdict.rejection.startswith("unstable: without the night at +2.9 d")


@dataclass(frozen=True, eq=False)
class Rippling(gp.GPFit):
    """A real light curve, plus a six-day ripple of known size."""

    size: float

    def predict(self, phase):
        mean = truth(phase) / truth([0.0]).mean() + self.size * np.sin(phase)[:, None]
        return mean, np.ones_like(mean)


@pytest.mark.parametrize(("size", "smooth"), [(0.0, True), (0.06, False)])
def test_a_light_curve_that_wiggles(protocol, size, smooth):
    series = observe((-10.0, 24.0))
    fitted = Rippling(series.phase, {}, size)
    verdict = one(series, fitted, PAPER, protocol.leave_one_out, template(), lambda _: None)
    assert wiggle(fitted) == pytest.approx(size, abs=0.015)
    assert verdict.rejection is None if smooth else "light curve wiggles" in verdict.rejection


@pytest.mark.parametrize("phase", [(0.0,), (-2.0, 3.0)])
def test_with_no_interior_night_there_is_nothing_to_fail(protocol, phase):
    verdict = cut(observe(phase), protocol)
    assert (verdict.trials, verdict.rejection) == ((), None)


def test_brightness_changes_no_verdict(protocol):
    series = planted(observe(), 2.9, 1.5)
    first, other = cut(series, protocol), cut(times(series, 2.0**-47), protocol)
    assert first.dropped == other.dropped != ()
    assert [(t.error, t.mismatch, t.shift) for t in first.trials] == [
        (t.error, t.mismatch, t.shift) for t in other.trials
    ]
