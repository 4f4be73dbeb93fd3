from dataclasses import replace

import numpy as np
import pytest
import sncosmo
from scipy.integrate import quad

from blindtwins.errors import InputError
from blindtwins.simulate import SurveyParameters, simulate_survey

C_KMS = 299_792.458
AT_MAXIMUM = SurveyParameters(first_phase=(0, 0), last_phase=0, pixel_kms=1000)


def comoving_pc(z):
    return 1e6 * C_KMS / 70 * quad(lambda x: (0.28 * (1 + x) ** 3 + 0.72) ** -0.5, 0, z)[0]


def all_flux(survey):
    return np.concatenate([s.flux for supernova in survey.supernovae for s in supernova.spectra])


@pytest.fixture(scope="module")
def crowd():
    return simulate_survey(600, seed=1, parameters=AT_MAXIMUM)


@pytest.mark.parametrize(("redshift", "rv"), [((0.03, 0.08), 3.1), ((0.15, 0.2), 2.0)])
def test_flux_is_what_sncosmo_makes_of_the_truth(redshift, rv):
    parameters = SurveyParameters(
        redshift=redshift,
        rv=rv,
        diversity=0,
        signal_to_noise=1e9,
        mean_ebv=0.3,
        mean_mwebv=0.2,
        first_phase=(-9, -5),
        wave_range=(3900, 9700),
    )
    survey = simulate_survey(4, parameters=parameters)
    model = sncosmo.Model(
        "hsiao-subsampled",
        effects=[sncosmo.CCM89Dust(), sncosmo.CCM89Dust()],
        effect_names=["host", "mw"],
        effect_frames=["rest", "obs"],
    )
    for i, supernova in enumerate(survey.supernovae):
        truth = {key: values[i] for key, values in survey.truth.items()}
        # sncosmo divides by one factor of 1 + z and leaves the luminosity distance to the caller.
        # `magnitude` is defined at the catalogue redshift.
        distance_pc = (1 + supernova.z_helio) * comoving_pc(supernova.z_cmb)
        model.set(
            z=supernova.z_helio,
            t0=truth["t0"],
            amplitude=10 ** (-0.4 * (truth["magnitude"] - 19.3)) * (10 / distance_pc) ** 2,
            hostebv=truth["ebv"],
            hostr_v=rv,
            mwebv=supernova.mwebv,
        )
        for spectrum, grey in zip(supernova.spectra, survey.grey[i], strict=True):
            expected = model.flux(spectrum.mjd, spectrum.wave) * 10 ** (-0.4 * grey)
            ratio = spectrum.flux / expected
            # The simulator interpolates a table of the template, which rounds off sharp lines.
            assert np.median(ratio) == pytest.approx(1, abs=5e-4)
            assert np.std(ratio) < 0.003


def test_terms_have_the_sizes_asked_for_and_add_up(crowd):
    truth = crowd.truth
    sizes = {"spectral": 0.11, "unexplained": 0.045, "grey": 0.025, "peculiar_velocity_kms": 300}
    for term, size in sizes.items():
        assert truth[term].std() == pytest.approx(size, rel=0.1)
    assert truth["ebv"].mean() == pytest.approx(0.08, rel=0.12)
    total = truth["spectral"] + truth["unexplained"] + truth["peculiar"]
    np.testing.assert_allclose(truth["magnitude"], total, atol=1e-12)


def test_a_receding_host_is_nearer_than_its_redshift_says(crowd):
    z = np.array([supernova.z_cmb for supernova in crowd.supernovae])
    first_order = -5 / np.log(10) * crowd.truth["peculiar_velocity_kms"] / (C_KMS * z) * (1 + z)
    np.testing.assert_allclose(crowd.truth["peculiar"], first_order, rtol=0.07)


def test_the_catalogue_follows_the_truth(crowd):
    def column(name):
        return np.array([getattr(supernova, name) for supernova in crowd.supernovae], dtype=float)

    assert np.corrcoef(column("x1"), crowd.truth["stretch"])[0, 1] > 0.95
    assert np.corrcoef(column("c"), crowd.truth["ebv"])[0, 1] > 0.9
    assert np.std((column("t0") - crowd.truth["t0"]) / column("t0_err")) == pytest.approx(
        1, abs=0.1
    )
    assert 0 < np.isnan(column("host_logmass")).mean() < 0.1
    absolute = crowd.mb - crowd.truth["distance_modulus"] - 4.1 * crowd.truth["ebv"]
    np.testing.assert_allclose(absolute - crowd.truth["intrinsic"], -19.3, atol=0.13)


def test_errors_describe_the_noise():
    noisy = simulate_survey(5)
    clean = simulate_survey(5, parameters=SurveyParameters(signal_to_noise=1e9))
    error = np.concatenate([s.error for supernova in noisy.supernovae for s in supernova.spectra])
    pulls = (all_flux(noisy) - all_flux(clean)) / error
    assert pulls.mean() == pytest.approx(0, abs=0.02)
    assert pulls.std() == pytest.approx(1, abs=0.02)


@pytest.mark.parametrize("pixel_kms", [250, 1000])
def test_signal_to_noise_is_snfactorys_whatever_the_pixel(pixel_kms):
    """Fakhouri et al. give 35 in 1000 km/s at maximum and 15 at +20 to +25 days."""
    for phase, expected in ((0, 35), (22, 15)):
        parameters = SurveyParameters(
            first_phase=(phase, phase), last_phase=phase, pixel_kms=pixel_kms
        )
        spectra = [sn.spectra[0] for sn in simulate_survey(60, parameters=parameters).supernovae]
        in_pixel = np.median([spectrum.flux / spectrum.error for spectrum in spectra])
        assert in_pixel * np.sqrt(1000 / pixel_kms) == pytest.approx(expected, rel=0.25)


def best_twins_over_all(survey):
    """RMS ΔM of the closest 6 % of pairs over that of all, from a plain fit to ln F at maximum."""
    wave = np.geomspace(3400, 8500, 200)
    log_flux = np.log(
        [
            np.interp(wave * (1 + sn.z_helio), sn.spectra[0].wave, np.abs(sn.spectra[0].flux))
            for sn in survey.supernovae
        ]
    )
    smooth = np.linalg.qr(np.vander(5000 / wave, 3))[0]
    shape = log_flux - log_flux @ smooth @ smooth.T
    products = shape @ shape.T
    a, b = np.triu_indices(len(shape), 1)
    order = np.argsort(products[a, a] + products[b, b] - 2 * products[a, b])
    delta_m = (survey.truth["magnitude"][a] - survey.truth["magnitude"][b])[order]
    return np.sqrt(np.mean(delta_m[: a.size // 17] ** 2) / np.mean(delta_m**2))


def test_twins_agree_in_brightness_unless_the_effect_is_off(crowd):
    null = simulate_survey(600, seed=1, parameters=replace(AT_MAXIMUM, twin_effect=False))
    assert 0.5 < best_twins_over_all(crowd) < 0.8
    assert best_twins_over_all(null) == pytest.approx(1, abs=0.08)
    assert null.truth["magnitude"].std() == pytest.approx(crowd.truth["magnitude"].std(), rel=0.1)
    ratio = null.supernovae[0].spectra[0].flux / crowd.supernovae[0].spectra[0].flux
    np.testing.assert_allclose(ratio, ratio[0], rtol=1e-12)


def test_a_seed_fixes_each_supernova_whatever_the_size():
    small, large = all_flux(simulate_survey(2, seed=4)), all_flux(simulate_survey(3, seed=4))
    np.testing.assert_array_equal(small, large[: small.size])
    assert not np.isin(all_flux(simulate_survey(2, seed=5)), large).any()


def test_distant_targets_with_one_spectrum():
    parameters = SurveyParameters(
        prefix="far", redshift=(0.9, 1.1), single_spectrum=True, wave_range=(4000, 10_000)
    )
    survey = simulate_survey(10, parameters=parameters)
    assert survey.supernovae[3].name == "far0003"
    for supernova, t0 in zip(survey.supernovae, survey.truth["t0"], strict=True):
        (spectrum,) = supernova.spectra
        assert abs(spectrum.mjd - t0) / (1 + supernova.z_helio) <= 2
        assert (spectrum.wave[0], spectrum.wave[-1]) == (4000, 10_000)
        assert np.isfinite(spectrum.flux).all() and (spectrum.error > 0).all()


@pytest.mark.parametrize(("n", "seed"), [(0, 0), (5, -1)])
def test_an_impossible_size_or_seed_is_refused(n, seed):
    with pytest.raises(InputError, match="at least one supernova"):
        simulate_survey(n, seed=seed)


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("prefix", "../up"),
        ("redshift", (0.08, 0.03)),
        ("redshift", (0.0, 0.05)),
        ("diversity", 3),
        ("grey_scatter", float("nan")),
        ("signal_to_noise", 0),
        ("first_phase", (-30, 0)),
        ("cadence_days", 0),
        ("weather", 1),
        ("wave_range", (1000, 9000)),
        ("pixel_kms", 1e5),
    ],
)
def test_a_bad_parameter_is_named(name, value):
    with pytest.raises(InputError, match=name):
        SurveyParameters(**{name: value})
