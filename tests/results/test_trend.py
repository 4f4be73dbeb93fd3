import numpy as np
import pytest
from scipy.optimize import curve_fit, minimize
from scipy.special import erf
from scipy.stats import gamma

from blindtwins import load_protocol
from blindtwins.results.summary import summarise
from blindtwins.results.trend import fit_trend, follow_points, sigmoid
from tests.results.made import toy

X = (np.arange(17) + 0.5) * 100 / 17
COVARIANCE = 0.005**2 * (np.eye(17) + 0.8 ** np.abs(np.subtract.outer(range(17), range(17))))


def printed(x, y0, y100, k):
    return np.sqrt(y0**2 + ((y100 - y0) ** 2 - y0**2) * erf(x * k) / erf(100 * k))


def test_the_sigmoid_is_the_printed_curve_with_its_end_renamed():
    assert sigmoid(np.array([0.0, 100.0]), 0.07, 0.15, 0.03) == pytest.approx([0.07, 0.15])
    assert sigmoid(X, 0.07, 0.15, 0.03) == pytest.approx(printed(X, 0.07, 0.22, 0.03))


def test_fits_agree_with_curve_fit():
    rms = np.random.default_rng(0).multivariate_normal(sigmoid(X, 0.07, 0.15, 0.03), COVARIANCE)
    fits = fit_trend(X, rms, COVARIANCE)
    given = {"sigma": COVARIANCE, "absolute_sigma": True}
    values, covariance = curve_fit(sigmoid, X, rms, [0.07, 0.15, 0.03], **given)
    names = ("y0", "y100", "k")
    assert [fits["sigmoid"][name] for name in names] == pytest.approx(values, rel=1e-3)
    errors = [fits["sigmoid"][f"{name}_err"] for name in names]
    assert errors == pytest.approx(np.sqrt(np.diag(covariance)), rel=1e-2)
    [level], [[variance]] = curve_fit(lambda x, c: c + 0 * x, X, rms, [0.1], **given)
    assert fits["constant"] == pytest.approx({"rms": level, "rms_err": variance**0.5})
    for key, model in (("chi2_constant", level), ("chi2_sigmoid", sigmoid(X, *values))):
        assert fits[key] == pytest.approx((rms - model) @ np.linalg.solve(COVARIANCE, rms - model))
    # The paper's Table 2 fixes the penalty: 33.69 − 13.51 gives ΔBIC = 14.51.
    penalty = fits["chi2_constant"] - fits["chi2_sigmoid"] - fits["delta_bic"]
    assert penalty == pytest.approx(33.69 - 13.51 - 14.51, abs=0.01)


@pytest.mark.parametrize("seed", range(12))
def test_no_point_of_a_grid_beats_the_fit_to_noise(seed):
    rms = np.random.default_rng(seed).multivariate_normal(np.full(17, 0.13), 4 * COVARIANCE)
    ends = np.linspace(0.03, 0.2, 50)
    grid = np.meshgrid(ends, ends, np.geomspace(1e-3, 1, 30))
    residuals = sigmoid(X, *(axis.reshape(-1, 1) for axis in grid)) - rms
    lowest = np.sum(residuals @ np.linalg.inv(4 * COVARIANCE) * residuals, axis=1).min()
    assert fit_trend(X, rms, 4 * COVARIANCE)["chi2_sigmoid"] <= lowest + 1e-3


def test_a_singular_covariance_gives_no_fit():
    fits = fit_trend(X, np.full(17, 0.1), np.full((17, 17), 1e-4))
    assert all("singular" in value.reason for value in fits.values())


def test_three_bins_give_only_a_constant():
    fits = fit_trend(X[:3], np.array([0.1, 0.2, 0.3]), 0.01 * np.eye(3))
    assert fits["chi2_constant"] == pytest.approx(2)
    assert "four bins" in fits["delta_bic"].reason


def curve(fits):
    return sigmoid(X, *(fits["sigmoid"][name] for name in ("y0", "y100", "k")))


def test_the_independent_fit_is_the_most_likely_for_equal_fractional_errors():
    rms = sigmoid(X, 0.07, 0.15, 0.03) * np.random.default_rng(0).gamma(100, 0.01, 17)
    likeliest = minimize(
        lambda p: -gamma.logpdf(rms, 100, scale=sigmoid(X, *p) / 100).sum(),
        [0.07, 0.15, 0.03],
        method="Nelder-Mead",
        options={"xatol": 1e-7},
    )
    fits = follow_points(X, rms, 0.01 * np.eye(17))
    assert curve(fits) == pytest.approx(sigmoid(X, *likeliest.x), rel=1e-3)
    assert fits["constant"]["rms"] == pytest.approx(rms.mean())


def test_the_independent_fit_stays_among_points_that_the_correlated_one_misses():
    # Peelle's puzzle: a shared error that is a fraction of each measured value.
    rms = sigmoid(X, 0.07, 0.15, 0.03) * (1 + 0.06 * (-1) ** np.arange(17))
    fractional = 0.15**2 + 0.03**2 * np.eye(17)
    assert all(curve(fit_trend(X, rms, fractional * np.outer(rms, rms))) < rms)
    ratio = rms / curve(follow_points(X, rms, fractional))
    assert ratio.mean() == pytest.approx(1, abs=1e-4)
    assert np.sum(ratio > 1) == 9


def test_the_independent_fits_errors_are_its_scatter_under_correlated_noise():
    fractional = COVARIANCE / 0.15**2
    draws = np.random.default_rng(0).multivariate_normal(np.ones(17), fractional, 200)
    fits = [follow_points(X, sigmoid(X, 0.1, 0.2, 0.02) * draw, fractional) for draw in draws]
    for fit, name in (("sigmoid", "y0"), ("sigmoid", "y100"), ("constant", "rms")):
        values, errors = np.array([(f[fit][name], f[fit][f"{name}_err"]) for f in fits], float).T
        # 200 draws measure a scatter to 5 %.
        assert np.median(errors) == pytest.approx(values.std(), rel=0.15)


@pytest.mark.filterwarnings("error")
def test_a_bin_with_no_scatter_still_has_an_independent_fit():
    assert np.isfinite(curve(follow_points(X, np.linspace(0, 0.2, 17), 0.01 * np.eye(17)))).all()


def test_the_default_protocol_changes_the_curve_and_not_the_test_for_a_trend():
    settings = load_protocol("default", dispersion={"mocks": 100}).dispersion
    assert load_protocol("paper").dispersion.trend_fit == "correlated"
    new = summarise(toy(), settings)
    old = summarise(toy(), settings.model_copy(update={"trend_fit": "correlated"}))
    changed = {key for key in new if new[key] != old[key]} - {"not_available"}
    assert changed == {"trend_fit", "constant", "sigmoid"}
    rms = np.array([row["rms"] for row in new["bins"]])
    assert np.mean(rms / curve(new)) == pytest.approx(1, abs=1e-4)
