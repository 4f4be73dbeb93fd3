"""What each approximation in the methods does to their residuals, against the fit without it.

    python benchmarks/approximations.py

The supernovae are simulated, each with one spectrum near maximum, good enough for Isomap to learn
from. A method is fitted twice to the same training supernovae, and both fits measure 500 others.
"""

import time
from unittest.mock import patch

import numpy as np

from blindtwins import load_protocol
from blindtwins.methods import (
    Embedding,
    Spectral,
    between_lines,
    embedding,
    prepare_supernovae,
    regression,
)
from blindtwins.simulate import SurveyParameters, simulate_survey

MEASURED = 500
# The method, the size of training, and a constant with the value that takes its approximation away.
TRIALS = [
    (Embedding, 3000, embedding, "_MOST_LEARNT", 3000),
    (Embedding, 1200, regression, "MOST_EXACT", 1200),
    (Spectral, 1200, regression, "MOST_EXACT", 1200),
    (Spectral, 200, regression, "_REWEIGHTINGS", 20),
    (Spectral, 200, between_lines, "_ROUNDS", 120),
    (Spectral, 200, between_lines, "_STEPS", 80),
]


def measure(kind, training, others):
    method, started = kind(), time.process_time()
    method.fit(training)
    seconds = time.process_time() - started
    if kind is Embedding:
        print(f"  Isomap learnt from {len(method._map.isomap.embedding_)}")
    return *method.magnitudes(others), seconds


def rms(values):
    return float(np.sqrt(np.mean(values**2)))


def main():
    size = MEASURED + max(trial[1] for trial in TRIALS)
    parameters = SurveyParameters(single_spectrum=True, signal_to_noise=150)
    survey = simulate_survey(size, parameters=parameters)
    protocol = load_protocol(
        "distances", salt2={"enabled": False}, selection={"x1_max": 10.0, "c_max": 10.0}
    )
    members = prepare_supernovae(survey.supernovae, protocol)
    others, training = members[:MEASURED], members[MEASURED:]
    Embedding().fit(training[:10])  # The imports are not timed.
    for kind, size, module, constant, value in TRIALS:
        close, error, quick = measure(kind, training[:size], others)
        with patch.object(module, constant, value):
            exact, exact_error, slow = measure(kind, training[:size], others)
        # Paired, since both fits measure the same supernovae.
        ratio_err = np.std(close**2 - exact**2) / (2 * rms(exact) ** 2 * np.sqrt(MEASURED))
        print(
            f"{kind.__name__}, {len(training[:size])} in training, {constant} = {value}: residuals "
            f"differ by {rms(close - exact):.2g} mag RMS and {np.abs(close - exact).max():.2g} at "
            f"most, and errors by {rms(error / exact_error - 1):.1%}; scatter {rms(close):.4f}, "
            f"ratio {rms(close) / rms(exact):.3f} ± {ratio_err:.3f}; time ratio {quick / slow:.2f}",
            flush=True,
        )


if __name__ == "__main__":
    main()
