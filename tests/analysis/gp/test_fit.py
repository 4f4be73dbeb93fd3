"""What must hold for every kernel."""

from dataclasses import replace

import numpy as np
import pytest

from blindtwins.analysis import gp
from blindtwins.analysis.gp.fit import refit
from blindtwins.analysis.series import TimeSeries
from tests.analysis.gp.made import (
    PAPER,
    PHASES,
    RATIO,
    UNLEARNT,
    fit,
    observe,
    ragged,
    template,
    times,
    truth,
)

pytestmark = pytest.mark.parametrize(
    "settings", [PAPER, RATIO, UNLEARNT], ids=["paper", "ratio", "unlearnt"]
)
BETWEEN = np.array([-3.8, 1.5, 8.0])
IN_FLUX_UNITS = ("theta_a", "theta_s", "theta_n")


def error(fitted, phase):
    return np.sqrt(np.mean((fitted.predict(phase)[0] / truth(phase) - 1) ** 2))


def test_the_truth_is_found_between_ragged_spectra(settings):
    fitted = fit(ragged(), settings)
    mean, variance = fitted.predict(BETWEEN)
    assert error(fitted, BETWEEN) < 0.05
    assert 0.3 < np.std((mean - truth(BETWEEN)) / np.sqrt(variance)) < 1.5


@pytest.mark.parametrize(
    ("factor", "rtol"), [(1.0, 0), (2.0**-50, 0), (3.7e-15, 1e-7), (1e40, 1e-7)]
)
def test_the_unit_of_flux_changes_only_amplitudes(settings, factor, rtol):
    plain, scaled = fit(ragged(), settings), fit(times(ragged(), factor), settings)
    for name, value in plain.hyperparameters().items():
        expected = value * factor if name in IN_FLUX_UNITS else value
        np.testing.assert_allclose(scaled.hyperparameters()[name], expected, rtol=rtol)
    for power, one, other in zip(
        (1, 2), plain.predict(BETWEEN), scaled.predict(BETWEEN), strict=True
    ):
        np.testing.assert_allclose(other, one * factor**power, rtol=rtol)


@pytest.mark.parametrize("phase", [(0.5,), (0.0, 0.0), (-3.0, 4.0), (-2.0, 30.0, 80.0)])
def test_few_epochs(settings, phase):
    fitted = fit(observe(phase, grey=0.0), settings)
    assert error(fitted, np.array(phase[:1])) < 0.04
    mean, variance = fitted.predict(np.linspace(-40, 120, 33))
    assert np.isfinite(mean).all()
    assert (variance > 0).all()


def test_spectra_with_no_noise_and_no_errors(settings):
    flux = truth(PHASES)
    series = replace(observe(), flux=flux, variance=np.zeros_like(flux))
    fitted = fit(series, settings)
    ratio = fitted.predict(BETWEEN)[0] / truth(BETWEEN)
    assert ratio.std(axis=1).max() < 0.01
    # The paper's nugget takes part of a real difference from the template for a grey error.
    grey = 2 * fitted.theta["theta_n_over_theta_a"] if settings is PAPER else 0.01
    np.testing.assert_allclose(ratio.mean(axis=1), 1, atol=grey)


def test_the_template_itself(settings):
    flux = 3 * template().flux(np.array(PHASES))
    fitted = fit(replace(observe(), flux=flux, variance=(flux / 1000) ** 2), settings)
    np.testing.assert_allclose(fitted.predict(BETWEEN)[0], 3 * template().flux(BETWEEN), rtol=0.02)


def test_an_empty_spectrum_is_ignored(settings):
    others = np.arange(len(PHASES)) != 2
    emptied = times(observe(), np.where(others, 1.0, np.nan)[:, None])
    assert fit(emptied, settings).theta == fit(observe().keep(others), settings).theta


def test_a_spectrum_with_huge_errors_has_no_weight(settings):
    others = np.arange(len(PHASES)) != 2
    series = observe()
    vague = replace(series, variance=series.variance * np.where(others, 1, 1e38)[:, None])
    expected = fit(series.keep(others), settings).predict(BETWEEN)[0]
    np.testing.assert_allclose(fit(vague, settings).predict(BETWEEN)[0], expected, rtol=3e-3)


def test_a_grid_beyond_what_was_learnt(settings):
    wave, phase = np.geomspace(2800, 10000, 90), np.array([-5.0, -1.0, 3.0, 8.0])
    exact = gp.load_template(PAPER, wave).flux
    series = TimeSeries(wave, phase, exact(phase / 1.05), (exact(phase / 1.05) / 50) ** 2)
    mean, _ = gp.fit_gp(series, settings).predict(np.array([1.0]))
    assert np.std(mean / exact(np.array([1 / 1.05]))) < 0.02


def test_a_warm_refit_agrees_with_a_cold_fit(settings):
    thinned = observe().keep(np.arange(len(PHASES)) != 3)
    mean, theta = refit(
        thinned, settings, template(settings), fit(observe(), settings).theta, BETWEEN
    )
    cold = fit(thinned, settings)
    np.testing.assert_allclose(mean, cold.predict(BETWEEN)[0], rtol=0.01)
    for name in ("theta_t_days", "theta_lambda_kms"):
        assert theta[name] == pytest.approx(cold.theta[name], rel=0.03)


@pytest.mark.parametrize(
    ("factor", "reason"), [(np.nan, "no spectrum"), (0.0, "not positive"), (-1.0, "not positive")]
)
def test_a_series_that_cannot_be_fitted_gives_the_reason(settings, factor, reason):
    with pytest.raises(gp.FitError, match=reason):
        fit(times(observe(), factor), settings)


def test_a_template_for_another_grid(settings):
    with pytest.raises(ValueError, match="another wavelength grid"):
        fit(replace(observe(), wave=observe().wave * 1.01), settings)
