"""The methods on a survey with light curves, and on supernovae that their spectra had to date."""

from dataclasses import replace

import numpy as np
import pytest

from blindtwins import load_protocol
from blindtwins.methods import Embedding, Salt, Spectral, prepare_supernovae, residuals
from blindtwins.simulate import SurveyParameters, simulate_survey
from tests.studies import photometric_survey

LEARNT = load_protocol("survey").dating.learnt


@pytest.fixture(scope="module")
def survey(data):
    made = photometric_survey(30, spectrum_share=0.7, redshift=(0.03, 0.5), spectral_scatter=0.0)
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("SNCOSMO_DATA_DIR", str(data("sncosmo/models/salt3").parents[1]))
        members = prepare_supernovae(made.supernovae, "survey")
    assert len(members) >= 27
    return members


def rms(method, members):
    return np.sqrt(np.mean(residuals(method, members)["residual"].to_numpy() ** 2))


def test_spectral_is_salt_where_there_is_no_spectrum(survey):
    salt, spectral = residuals(Salt(), survey), residuals(Spectral(learnt=LEARNT), survey)
    bare = np.array([not len(member.series.phase) for member in survey])
    assert 3 < bare.sum() < 15
    assert salt[bare].equals(spectral[bare])
    assert (salt["residual"] != spectral["residual"])[~bare].all()
    assert rms(Salt(), survey) < 0.15


def test_spectral_gains_where_the_spectra_say_something_and_learns_when_they_do_not(survey):
    offsets = np.random.default_rng(0).normal(0, 0.15, len(survey))
    told = [
        replace(m, offsets={LEARNT: (d + 0.2, 0.01)}) for m, d in zip(survey, offsets, strict=True)
    ]
    true = [m.scaled(10 ** (-0.4 * d)) for m, d in zip(told, offsets, strict=True)]
    assert rms(Spectral(learnt=LEARNT), true) < 0.75 * rms(Salt(), true)
    assert 0.97 < rms(Spectral(learnt=LEARNT), told) / rms(Salt(), told) < 1.15


def test_spectral_reads_the_spectra_itself_if_the_run_did_not(survey):
    method = Spectral(learnt=LEARNT)
    method.fit(survey)
    afresh = method.magnitudes([replace(member.scaled(100.0), offsets={}) for member in survey])
    np.testing.assert_allclose(afresh + np.array([[5], [0]]), method.magnitudes(survey), atol=1e-9)


def test_a_method_that_needs_a_spectrum_at_maximum_declines_the_others(survey):
    near = [bool(np.any(np.abs(member.series.phase) <= 5)) for member in survey]
    assert 5 < sum(near) < 20
    assert residuals(Embedding(), survey)["residual"].notna().tolist() == near


def test_the_error_of_a_date_from_spectra_reaches_the_distance():
    survey = simulate_survey(
        14,
        parameters=SurveyParameters(
            single_spectrum=True, pixel_kms=1000, diversity=0.5, mean_ebv=0.02
        ),
    )
    given = [
        replace(sn, t0=None, t0_err=None) if i < 4 else sn for i, sn in enumerate(survey.supernovae)
    ]
    members = prepare_supernovae(given, "distances")
    assert [len(member.redated) for member in members] == [2] * 4 + [0] * 10
    assert [m.t0 for m in members[:4]] == pytest.approx(survey.truth["t0"][:4], abs=3)
    assert all(0.5 < member.t0_err < 3 for member in members[:4])
    carried, ignored = (
        residuals(Spectral(), sample)
        for sample in (members, [replace(m, redated=()) for m in members])
    )
    assert carried["residual"].equals(ignored["residual"])
    assert (carried["residual_err"] > ignored["residual_err"]).tolist() == [True] * 4 + [False] * 10
    assert len(prepare_supernovae(given, load_protocol("distances", dating={"learnt": ""}))) == 10
