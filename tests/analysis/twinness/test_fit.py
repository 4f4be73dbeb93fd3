import extinction
import numpy as np
import pytest
from iminuit import Minuit

from blindtwins.analysis import fit_twinness
from blindtwins.errors import InputError

WAVE = np.geomspace(3305, 8586, 288)
MODEL = (WAVE / 5000) ** -2 * (1 + 0.4 * np.sin(WAVE / 150))


def reddened(magnitude, ebv, rv=3.1):
    return 10 ** (-0.4 * magnitude) * extinction.apply(extinction.ccm89(WAVE, rv * ebv, rv), MODEL)


def unlike(seed, snr=30):
    """A noisy spectrum with other lines than the model's, and both variances."""
    rng = np.random.default_rng(seed)
    flux = reddened(rng.normal(0, 0.5), rng.normal(0, 0.3))
    flux *= 1 + rng.uniform(0, 0.4) * np.sin(WAVE / rng.uniform(50, 900))
    error = np.sqrt(flux * flux.mean()) / snr
    return rng.normal(flux, error), error**2, (rng.uniform(0.01, 0.15) * MODEL) ** 2


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(
    ("rv", "gamma", "snr"), [(3.1, 0.12, 30), (2.8, 0.0, 100), (3.1, 0.02, 1), (1.5, 0.2, 10)]
)
def test_agrees_with_minuit(seed, rv, gamma, snr):
    flux, variance, model_variance = unlike(seed, snr)
    dust = extinction.ccm89(WAVE, rv, rv)

    def chi2(kappa, ebv, floor):
        alpha = kappa * 10 ** (-0.4 * dust * ebv)
        total = variance + alpha**2 * model_variance + (floor * flux) ** 2
        return np.sum((flux - alpha * MODEL) ** 2 / total)

    minuit = Minuit(chi2, kappa=1.0, ebv=0.0, floor=0.0)
    minuit.fixed["floor"], minuit.tol, minuit.strategy = True, 1e-4, 2
    minuit.limits["ebv"] = -5, 5
    minuit.migrad()
    minuit.values["floor"] = gamma
    assert minuit.migrad().hesse().valid
    kappa, ebv, _ = minuit.values

    fit = fit_twinness(WAVE, flux, variance, MODEL, model_variance, rv=rv, gamma=gamma)

    assert fit.xi == pytest.approx(minuit.fval / 286, rel=1e-5)
    assert fit.delta_m == pytest.approx(-2.5 * np.log10(kappa), abs=1e-4)
    assert fit.delta_ebv == pytest.approx(ebv, abs=3e-5)
    assert fit.fit_err == pytest.approx(2.5 / np.log(10) * minuit.errors[0] / kappa, rel=0.01)


@pytest.mark.parametrize(("magnitude", "ebv"), [(0.3, 0.1), (-0.2, -0.4), (37.0, 2.5), (-40, -2)])
def test_an_exact_twin_however_faint_or_red(magnitude, ebv):
    flux = reddened(magnitude, ebv)
    fit = fit_twinness(WAVE, flux, (flux / 100) ** 2, MODEL, (MODEL / 100) ** 2)
    assert fit[:3] == pytest.approx((0, magnitude, ebv), abs=1e-5)


def test_the_error_is_the_scatter_of_repeated_observations():
    flux = np.random.default_rng(0).normal(MODEL, MODEL / 20, (3000, 288))
    fit = fit_twinness(WAVE, flux, (MODEL / 20) ** 2, MODEL, gamma=0)
    assert fit.delta_m.std() == pytest.approx(fit.fit_err.mean(), rel=0.05)
    assert fit.xi.mean() == pytest.approx(1, abs=0.005)


def test_missing_bins_count_for_nothing():
    flux, variance, model_variance = unlike(1)
    holed = np.where(WAVE < 4500, np.nan, flux), variance, np.where(WAVE > 7000, np.nan, MODEL)
    rest = (
        x[(WAVE >= 4500) & (WAVE <= 7000)] for x in (WAVE, flux, variance, MODEL, model_variance)
    )
    assert fit_twinness(WAVE, *holed, model_variance) == pytest.approx(
        fit_twinness(*rest), rel=1e-4
    )


def test_a_scale_changes_only_delta_m():
    flux, variance, model_variance = unlike(2)
    plain = fit_twinness(WAVE, flux, variance, MODEL, model_variance)
    raw = fit_twinness(WAVE, flux * 2.0**-50, variance * 4.0**-50, MODEL * 8, model_variance * 64)
    assert (raw.xi, raw.delta_ebv, raw.fit_err) == (plain.xi, plain.delta_ebv, plain.fit_err)
    assert raw.delta_m - plain.delta_m == pytest.approx(2.5 * 53 * np.log10(2), abs=1e-12)


def test_arrays_broadcast_and_a_hopeless_row_spoils_only_itself():
    few = np.where(np.arange(288) < 3, MODEL, np.nan)
    flux = np.array([reddened(0.5, 0), -MODEL, 0 * MODEL, np.nan * MODEL, few])
    fit = fit_twinness(WAVE, flux[:, None], 1e-4, np.array([MODEL, reddened(0.2, 0)]))
    assert fit.delta_m[0] == pytest.approx([0.5, 0.3], abs=1e-5)
    assert np.shape(fit) == (4, 5, 2)
    assert np.isnan(np.array(fit)[:, 1:]).all()


@pytest.mark.parametrize(
    "arguments",
    [(WAVE[1:], MODEL, 1, MODEL), (WAVE, MODEL, [1, 2], MODEL), (WAVE, MODEL, -1, MODEL)],
)
def test_bad_arrays_are_refused(arguments):
    with pytest.raises(InputError):
        fit_twinness(*arguments)
