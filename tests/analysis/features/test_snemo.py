"""The shipped model, on SNEMO's test supernovae, which it has not seen."""

import shutil
from dataclasses import replace

import numpy as np
import pytest

from blindtwins import Prepare, Refusal, Spectrum, load_protocol, read_supernovae
from blindtwins.analysis.features.brightness import brightness_offset
from blindtwins.analysis.features.dating import _regressed, date_spectra
from blindtwins.analysis.features.model import FeatureModel, load_features, on_model_grid
from blindtwins.analysis.prepare import prepare
from blindtwins.analysis.salt2 import Salt2Fit
from blindtwins.simulate import SurveyParameters, simulate_survey
from blindtwins.simulate.light_curves import host_spectrum, through_slit
from tools.feature_learning import learn_features, pack

MODEL = load_features(load_protocol("survey").dating.learnt)


def epoch(series, index):
    return series.keep(np.arange(len(series.phase)) == index)


@pytest.fixture(scope="module")
def unseen(data, tmp_path_factory):
    """One spectrum within 10 days of maximum, chosen at random, of each of 20 supernovae."""
    folder, rng = tmp_path_factory.mktemp("unseen"), np.random.default_rng(0)
    files = sorted((data("snemo") / "sp").glob("Test_*"))
    names = sorted({path.name.rpartition("_")[0] for path in files})[:20]
    for path in (path for path in files if path.name.rpartition("_")[0] in names):
        shutil.copy(path, folder)
    every = [prepare(supernova, Prepare()) for supernova in read_supernovae(folder)]
    return [epoch(s, rng.choice(np.flatnonzero(np.abs(s.phase) <= 10))) for s in every]


def through(series, rng):
    host = 0.5 * np.nanmean(series.flux) * host_spectrum(series.wave, rng.random())
    clean = Spectrum(0.0, series.wave, series.flux[0], np.sqrt(series.variance[0]))
    seen = through_slit(rng, clean, host, 0.3)
    return replace(series, flux=seen.flux[None], variance=seen.error[None] ** 2)


def test_spectra_are_dated_to_a_day_and_a_half(unseen):
    hidden = [replace(series, phase=np.array([100.0])) for series in unseen]
    maximum, error = np.array([date_spectra(MODEL, series, None) for series in hidden]).T
    miss = 100 - maximum - [series.phase[0] for series in unseen]
    assert np.sqrt(np.mean(miss**2)) < 1.5
    assert 0.6 < np.sqrt(np.mean((miss / error) ** 2)) < 1.6


def test_host_light_and_a_bent_continuum_do_not_move_the_offset(unseen):
    rng = np.random.default_rng(1)
    clean, spoilt = (
        np.array([brightness_offset(MODEL, series, 0.0, 0.0, None)[0] for series in spectra])
        for spectra in (unseen, [through(series, rng) for series in unseen])
    )
    assert clean.std() > 0.03
    assert abs(np.mean(spoilt - clean)) < 0.005
    assert np.std(spoilt - clean) < 0.01


def test_a_spectrum_says_less_the_noisier_it_is(unseen):
    series = unseen[0]
    noisy = replace(series, variance=np.full_like(series.flux, (30 * np.nanmean(series.flux)) ** 2))
    assert (
        brightness_offset(MODEL, noisy, 0, 0, None)[1]
        < 0.01 * brightness_offset(MODEL, series, 0, 0, None)[1]
    )
    assert brightness_offset(MODEL, replace(series, phase=np.array([25.0])), 0, 0, None) == (0, 0)
    assert date_spectra(MODEL, replace(series, flux=-series.flux), None) is None


@pytest.fixture(scope="module")
def simulated():
    """A model learnt from 50 supernovae; 20 others; and the brightness that their spectra tell."""
    usual = {"pixel_kms": 1000, "cadence_days": 6, "first_phase": (-13, -8), "last_phase": 40}
    survey = simulate_survey(70, parameters=SurveyParameters(**usual))
    series = [prepare(supernova, Prepare()) for supernova in survey.supernovae]
    truth = survey.truth["spectral"]
    fits = [
        Salt2Fit(0.0, 0.0, *shape)
        for shape in zip(
            *np.random.default_rng(0).normal(0, [[1], [0.1]], (2, 70)), truth, strict=True
        )
    ]
    model = FeatureModel.unpack(
        pack(learn_features([*zip(series, fits, strict=True)][:50]), "a simulation")
    )
    return model, series[50:], truth[50:]


def test_learning_finds_the_brightness_that_was_injected(simulated):
    model, others, truth = simulated
    found = [brightness_offset(model, each, 0.0, 0.0, None)[0] for each in others]
    assert np.corrcoef(found, truth)[0, 1] > 0.8


def test_the_regression_corrects_a_first_estimate_and_counts_for_half(simulated):
    model, others, _ = simulated
    spectra = [epoch(series, np.abs(series.phase).argmin()) for series in others]
    for wrong in (-2.0, 2.0):
        misses = [
            _regressed(model, *np.vstack(on_model_grid(one)), one.phase[0] + wrong) - one.phase[0]
            for one in spectra
        ]
        assert abs(np.mean(misses)) < 1
    later = replace(model, local_days=model.local_days + 2 * np.eye(model.local_days.shape[1])[0])
    before, after = (date_spectra(each, spectra[0], None)[0] for each in (model, later))
    assert before - after == pytest.approx(1, abs=0.05)


def test_an_unknown_pin_is_refused():
    with pytest.raises(Refusal, match="not shipped"):
        load_features("0" * 64)
