import json
from dataclasses import replace

import numpy as np
import pytest
from astropy.cosmology import FlatLambdaCDM

from blindtwins.analysis.pipeline import calibrate, pair, select
from blindtwins.protocol.schema import Protocol
from blindtwins.results import distance
from blindtwins.results.new_supernovae import without_sample_cuts
from blindtwins.results.sample import Sample
from blindtwins.simulate import SurveyParameters, simulate_survey
from blindtwins.vault.normalise import normalise

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

# Exact twins of one brightness, so that whatever is measured is distance.
CANDLES = SurveyParameters(
    diversity=0.0,
    unexplained_scatter=0.0,
    velocity_kms=0.0,
    grey_scatter=0.0,
    t0_err=0.0,
    first_phase=(-6.0, -4.0),
    last_phase=9.0,
    weather=0.0,
    signal_to_noise=100.0,
)
DISTANT = replace(CANDLES, redshift=(1.0, 1.0), wave_range=(7000.0, 13_000.0))
COMMON_MODULUS = FlatLambdaCDM(70, 0.28).distmod(0.05).value


def protocol(mode="near-max", **dispersion):
    return Protocol.model_validate(
        {
            "prepare": {"bin_kms": 3000.0},
            "selection": {"leave_one_out": False, "min_spectra": 3},
            "salt2": {"enabled": False},
            "twinness": {"mode": mode},
            "dispersion": {"twin_percentile": 100.0, "velocity_kms": 0.0, **dispersion},
        }
    )


def measure_distance(supernova, members, magnitudes, sample, settings):
    new = calibrate([supernova], without_sample_cuts(settings))
    return distance.measure_distance(new, supernova.name, members, magnitudes, sample, settings)


def opened(n, parameters):
    survey = simulate_survey(n, seed=1, parameters=parameters)
    blinded = {sn.name: normalise(sn) for sn in survey.supernovae}
    members = select([sn for sn, _ in blinded.values()], protocol()).members
    names, no_fits = tuple(m.name for m in members), np.full((len(members), 3), np.nan)
    magnitudes = -2.5 * np.log10([blinded[name][1] for name in names])
    z = np.array([member.z_cmb for member in members])
    sample = Sample(names, z, no_fits, no_fits, pair(members, protocol())[0])
    return members, magnitudes, sample.shifted(magnitudes)


@pytest.fixture(scope="module")
def candles():
    return opened(10, CANDLES)


def new(parameters=CANDLES, seed=2, **changes):
    survey = simulate_survey(1, seed=seed, parameters=replace(parameters, prefix="NEW", **changes))
    return survey.supernovae[0], {key: value[0] for key, value in survey.truth.items()}


def changed(supernova, flux, error=1.0):
    spectra = (replace(s, flux=s.flux * flux, error=s.error * error) for s in supernova.spectra)
    return replace(supernova, spectra=tuple(spectra))


@pytest.mark.parametrize("parameters", [CANDLES, DISTANT], ids=["nearby", "z=1"])
@pytest.mark.parametrize("mode", ["near-max", "time-series"])
@pytest.mark.parametrize("single", [True, False])
def test_a_standard_candle_comes_out_at_its_true_distance(candles, parameters, mode, single):
    supernova, truth = new(parameters, single_spectrum=single)
    found = measure_distance(supernova, *candles, protocol(mode))
    assert found.mu == pytest.approx(truth["distance_modulus"] - COMMON_MODULUS, abs=0.025)
    assert found.residual == pytest.approx(0, abs=0.025)
    assert (len(found.phases) == 1) == (single or mode == "near-max")
    assert (found.coverage < 0.7) == (parameters is DISTANT)
    assert json.loads(json.dumps(found.to_dict(), allow_nan=False)) == found.to_dict()


def test_twins_give_the_difference_in_dust(candles):
    supernova, truth = new(mean_ebv=0.3)
    theirs = simulate_survey(10, seed=1, parameters=CANDLES).truth["ebv"]
    twins = measure_distance(supernova, *candles, protocol()).twins
    expected = [truth["ebv"] - theirs[int(twin.name[3:])] for twin in twins]
    assert len(twins) >= 4
    assert [twin.delta_ebv for twin in twins] == pytest.approx(expected, abs=0.005)


def test_a_fainter_copy_is_farther_and_otherwise_the_same(candles):
    supernova, _ = new()
    near = measure_distance(supernova, *candles, protocol())
    far = measure_distance(changed(supernova, 0.01, 0.01), *candles, protocol())
    assert (far.mu - near.mu, far.residual - near.residual) == pytest.approx((5, 5), abs=1e-4)
    assert far.mu_err == pytest.approx(near.mu_err, rel=1e-3)
    assert [t.name for t in far.twins] == [t.name for t in near.twins]


def test_only_the_residual_has_the_supernovas_own_velocity(candles):
    supernova, _ = new()
    found = measure_distance(supernova, *candles, protocol(velocity_kms=300.0))
    own = np.sqrt(found.residual_err**2 - found.mu_err**2)
    assert own == pytest.approx(0.00217 / supernova.z_cmb, rel=0.005)


def test_the_cutoff_and_the_error_follow_the_quality_of_the_data(candles):
    settings = protocol()
    typical = {"single_spectrum": True, "parameters": DISTANT}
    clean = measure_distance(new(**typical)[0], *candles, settings)
    noisy = measure_distance(new(**typical, signal_to_noise=4.0)[0], *candles, settings)
    undated = measure_distance(replace(new(**typical)[0], t0_err=6.0), *candles, settings)
    # Noise lifts even an exact twin above the cutoff for clean spectra.
    assert clean.xi_cutoff < noisy.twins[0].xi <= noisy.twins[-1].xi <= noisy.xi_cutoff
    assert noisy.mu_err > 1.5 * clean.mu_err
    assert undated.mu_err > 1.5 * clean.mu_err


def test_salt2_dates_a_series_that_has_no_t0(candles, salt2_files):
    supernova, _ = new(last_phase=20.0)
    settings = protocol().model_copy(update={"salt2": Protocol().salt2})
    dated = measure_distance(supernova, *candles, settings)
    found = measure_distance(replace(supernova, t0=None), *candles, settings)
    # SALT2 and the simulator's template do not peak on quite the same day.
    assert found.phases == pytest.approx(dated.phases, abs=1)
    assert found.notes == ("its date of maximum is from a SALT2 fit",)
    one_night = replace(supernova, t0=None, spectra=supernova.spectra[:1])
    assert "three nights" in measure_distance(one_night, *candles, settings).problem


def test_a_peculiar_supernova_has_too_few_twins(candles):
    supernova, _ = new()
    peculiar = changed(supernova, 1 + 0.5 * np.sin(supernova.spectra[0].wave / 100))
    found = measure_distance(peculiar, *candles, protocol(twin_percentile=20.0))
    assert found.problem.startswith("too few twins: 0 of the 4 needed")
    assert found.mu is None


@pytest.mark.parametrize(
    ("spoil", "problem"),
    [
        (lambda sn: replace(sn, t0=None), "no date of maximum"),
        (lambda sn: replace(sn, t0=sn.t0 - 20), "within 2.5 days of maximum: the nearest is at +1"),
        (lambda sn: replace(sn, spectra=()), "no spectrum covers"),
        (lambda sn: replace(sn, z_helio=1.6, z_cmb=1.6), "no spectrum covers 25% of 3300–8600"),
        (lambda sn: replace(sn, z_cmb=-0.001), "redshift is not positive"),
        (lambda sn: changed(sn, 0.0), "positive flux"),
        (lambda sn: changed(sn, np.nan, np.nan), "no spectrum covers"),
    ],
)
def test_unusable_data_get_a_statement(candles, spoil, problem):
    found = measure_distance(spoil(new()[0]), *candles, protocol())
    assert problem in found.problem
    assert json.loads(json.dumps(found.to_dict(), allow_nan=False))["mu"] is None


@pytest.mark.parametrize(("n", "problem"), [(0, "no two"), (1, "no two"), (5, "too small")])
def test_a_tiny_sample_gets_a_statement(candles, n, problem):
    members, magnitudes, sample = candles
    few = members[:n], magnitudes[:n], sample.keep(np.arange(len(members)) < n)
    supernova, _ = new(signal_to_noise=1000.0)
    assert problem in measure_distance(supernova, *few, protocol()).problem


def test_a_member_is_not_its_own_twin(candles):
    member = simulate_survey(1, seed=1, parameters=CANDLES).supernovae[0]
    found = measure_distance(member, *candles, protocol())
    assert found.twins
    assert member.name not in [twin.name for twin in found.twins]
    assert "not used as a twin" in found.notes[0]


def test_a_sample_without_redshifts_has_no_zero_point(candles):
    members, magnitudes, sample = candles
    members = [replace(member, z_cmb=None) for member in members]
    found = measure_distance(new()[0], members, magnitudes, sample, protocol())
    assert "zero point is arbitrary" in found.notes[0]
