from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import minimize
from scipy.stats import multivariate_normal
from sklearn.gaussian_process.kernels import Matern

from blindtwins.analysis import FitError
from blindtwins.methods import regression
from blindtwins.methods.regression import Inputs, Regression


def made(size, seed=0, dimensions=2):
    rng = np.random.default_rng(seed)
    x, h = rng.normal(size=(size, dimensions)), rng.normal(size=(size, 1))
    quality, velocity = rng.uniform(0.02, 0.1, (2, size))
    noise = np.sqrt(0.05**2 + quality**2 + velocity**2) * rng.normal(size=size)
    magnitude = -19 + 0.3 * h[:, 0] + 0.2 * np.sin(x).sum(axis=1) + noise
    return Inputs(magnitude, h, x, quality, velocity)


def dense(theta, *parts):
    """The covariance of the signal and the noise's variance, by scikit-learn's kernel."""
    sigma, kappa, amplitude, length = theta
    x, h, u, v = (
        np.concatenate([getattr(part, name) for part in parts])
        for name in ("features", "linear", "quality", "velocity")
    )
    centre, u2 = parts[0].linear.mean(), np.maximum(u**2 - np.median(parts[0].quality) ** 2, 0)
    signal = amplitude**2 * Matern(length, nu=1.5)(x) + 100 * (1 + (h - centre) @ (h - centre).T)
    return signal, sigma**2 + kappa**2 * u2, v**2


def test_predictions_are_those_of_the_dense_gaussian_process():
    training, new = made(40), made(7, seed=1)
    model = Regression.fit(training)
    signal, own, velocity = dense(model.prior.theta, training, new)
    weights = np.linalg.solve(signal[:40, :40] + np.diag((own + velocity)[:40]), signal[:40, 40:])
    expected = new.magnitude - model.zero - weights.T @ (training.magnitude - model.zero)
    variance = np.diag(signal[40:, 40:] - signal[40:, :40] @ weights) + own[40:]
    residual, error = model.standardise(new)
    np.testing.assert_allclose(residual, expected, atol=1e-5)
    np.testing.assert_allclose(error / model.stretch, np.sqrt(variance), rtol=1e-4)


def test_the_hyperparameters_are_at_the_peak_of_their_posterior():
    inputs = made(40)
    theta = Regression.fit(inputs).prior.theta
    typical = regression._TYPICAL * [1, 1, 1, np.sqrt(inputs.features.var(axis=0).sum())]

    def cost(log_theta):
        signal, own, velocity = dense(np.exp(log_theta), inputs)
        centred = inputs.magnitude - inputs.magnitude.mean()
        prior = np.sum(((log_theta - np.log(typical)) / regression._PRIOR_WIDTH) ** 2) / 2
        return prior - multivariate_normal(cov=signal + np.diag(own + velocity)).logpdf(centred)

    best = minimize(cost, np.log(typical), method="Nelder-Mead").x
    np.testing.assert_allclose(theta, np.exp(best), rtol=0.01)


def test_with_no_features_and_equal_errors_it_is_least_squares():
    inputs = made(50, dimensions=0)
    inputs = replace(inputs, quality=np.zeros(50), velocity=np.zeros(50))
    line = np.polynomial.Polynomial.fit(inputs.linear[:, 0], inputs.magnitude, 1)
    residual, _ = Regression.fit(inputs).standardise(inputs)
    assert residual == pytest.approx(inputs.magnitude - line(inputs.linear[:, 0]), abs=1e-5)


def test_inducing_points_change_little(monkeypatch):
    training, new = made(300), made(100, seed=1)
    exact = Regression.fit(training).standardise(new)
    monkeypatch.setattr(regression, "MOST_EXACT", 100)
    close = Regression.fit(training).standardise(new)
    assert 0 < np.std(close[0] - exact[0]) < 0.1 * np.std(exact[0])


def test_heavy_tails_keep_an_outlier_from_moving_the_others():
    training, new = made(60), made(60, seed=1)
    spoilt = replace(training, magnitude=training.magnitude + 2.0 * (np.arange(60) == 7))

    def moved(tails):
        before, after = (Regression.fit(x, tails).standardise(new)[0] for x in (training, spoilt))
        return np.sqrt(np.mean((after - before) ** 2))

    assert moved(4) < moved(None) / 2


def test_unusable_rows_are_declined_and_too_few_are_refused():
    inputs = made(5)
    inputs.quality[0] = np.nan
    residual, error = Regression.fit(inputs).standardise(inputs)
    assert np.isnan([residual, error]).tolist() == [[True, False, False, False, False]] * 2
    with pytest.raises(FitError, match="can use 3 training supernovae, and needs 4"):
        Regression.fit(inputs.keep(np.arange(4)))
