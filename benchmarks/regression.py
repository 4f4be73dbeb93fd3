"""The methods' regression with inducing points, against the exact Gaussian process.

    python benchmarks/regression.py [SIZE]

The supernovae are made up: a linear term, a smooth function of some features, and noise. With no
features the model is that of `salt`, where only the hyperparameters are approximate. Differences
are in the residuals and errors of 2,000 further supernovae.
"""

import sys
import time
from unittest.mock import patch

import numpy as np

from blindtwins.methods import regression
from blindtwins.methods.regression import Inputs, Regression


def made(size: int, features: int, seed: int) -> Inputs:
    rng = np.random.default_rng(seed)
    # As in spectra, each further way of differing is smaller than the last.
    x = rng.normal(size=(size, features)) / np.sqrt(1 + np.arange(features))
    linear, (quality, velocity) = rng.normal(size=(size, 1)), rng.uniform(0.01, 0.07, (2, size))
    noise = np.sqrt(0.06**2 + quality**2 + velocity**2) * rng.normal(size=size)
    magnitude = 0.3 * linear[:, 0] + 0.08 * np.sin(1.5 * x).sum(axis=1) + noise
    return Inputs(magnitude, linear, x, quality, velocity)


def fitted(training: Inputs, new: Inputs, most_exact: int) -> tuple[np.ndarray, np.ndarray, float]:
    with patch.object(regression, "MOST_EXACT", most_exact):
        started = time.process_time()
        model = Regression.fit(training)
    return *model.standardise(new), time.process_time() - started


def rms(values: np.ndarray) -> float:
    return float(np.sqrt(np.mean(values**2)))


def main(size: int = 1500) -> None:
    Regression.fit(made(10, 1, seed=0))  # The imports are not timed.
    for features in (0, 3, 10):
        training, new = made(size, features, seed=0), made(2000, features, seed=1)
        exact, exact_error, slow = fitted(training, new, size)
        close, error, quick = fitted(training, new, regression.MOST_EXACT)
        print(
            f"{features:2} features: residuals differ by {rms(close - exact):.4f} mag RMS and "
            f"{np.abs(close - exact).max():.4f} at most, and errors by "
            f"{rms(error / exact_error - 1):.1%}; scatter {rms(close):.4f} against "
            f"{rms(exact):.4f}; {quick:.2f} s against {slow:.1f}",
            flush=True,
        )


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
