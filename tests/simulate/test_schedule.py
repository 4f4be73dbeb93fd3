import numpy as np
import pytest

from blindtwins.simulate import SurveyParameters
from blindtwins.simulate.schedule import draw_phases


def schedules(z=0.05, **changes):
    rng, parameters = np.random.default_rng(0), SurveyParameters(**changes)
    return [draw_phases(rng, parameters, z) for _ in range(500)]


def test_some_supernovae_fail_each_of_the_papers_cuts_and_most_pass():
    early = [phase[phase < 25] for phase in schedules()]
    late_start = np.array([phase[0] > 2.5 for phase in early])
    gap = np.array([np.diff(phase).max(initial=0) > 10 for phase in early])
    few = np.array([phase.size < 5 for phase in early])
    assert late_start.any() and gap.any() and few.any()
    assert 0.05 < np.mean(late_start | gap | few) < 0.25


@pytest.mark.parametrize("z", [0.05, 1.0])
def test_clear_weather_keeps_the_cadence_in_observed_nights(z):
    drawn = schedules(z, weather=0, first_phase=(-8, -4), last_phase=20)
    days = np.concatenate([np.diff(phase) for phase in drawn]) * (1 + z)
    assert set(days.round()) == {2, 3}
    assert days.mean() == pytest.approx(2.5, abs=0.03)
    assert all(-8 <= phase[0] <= -4 and 16 < phase[-1] <= 20 for phase in drawn)


def test_follow_up_slows_after_25_days():
    drawn = schedules(weather=0, last_phase=60)
    days = np.concatenate([np.diff(phase[phase > 25]) for phase in drawn]) * 1.05
    assert set(days.round()) == {7, 8}
