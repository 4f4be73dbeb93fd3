from dataclasses import replace

import numpy as np

from blindtwins.protocol.dispersion import Dispersion
from blindtwins.results.rehearsal import make_up
from blindtwins.results.summary import summarise
from tests.results.made import toy


def magnitudes(sample):
    return np.concatenate([sample.pairs.delta_m, sample.salt2[:, 0], sample.salt2_spectral[:, 0]])


def test_only_the_seed_sets_the_magnitudes():
    sample = toy(20, salt2=True)
    made = magnitudes(make_up(sample, 3))
    assert np.isfinite(made).all()
    assert np.array_equal(made, magnitudes(make_up(sample.shifted(np.full(20, np.nan)), 3)))
    assert not np.any(made == magnitudes(make_up(sample, 4)))


def test_a_rehearsal_exercises_every_statistic_and_shows_a_twin_effect():
    sample = toy(salt2=True).shifted(np.full(49, np.nan))
    summary = summarise(make_up(sample, 0), Dispersion(mocks=50))
    assert summary["bins"][0]["rms"] < 0.8 * summary["rms_all"]
    assert None not in (summary["delta_bic"], summary["rms_nw"], *summary["salt2"].values())


def test_what_is_absent_stays_absent():
    sample = toy(8)
    made = make_up(replace(sample, pairs=sample.pairs.keep(np.arange(0))), 0)
    assert len(made.pairs) == 0
    assert np.isnan(made.salt2).all()
    assert make_up(toy(0), 0).names == ()
