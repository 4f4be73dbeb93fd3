"""Predict each interior night of a series from the others. No threshold is applied here."""

from dataclasses import dataclass

import numpy as np

from blindtwins.analysis.gp.fit import refit
from blindtwins.analysis.gp.surface import to_single
from blindtwins.analysis.gp.template import Template
from blindtwins.analysis.series import TimeSeries
from blindtwins.astronomy.nights import starts_night
from blindtwins.astronomy.supernova import Bools, Floats
from blindtwins.protocol.gp import GP


@dataclass(frozen=True, eq=False, repr=False)
class Predicted:
    """One night's n spectra, predicted from all other nights.

    `phase` is (n,) and `prediction` is (n, bins). Over the night's observed bins:

    - `error` is RMS(prediction − flux) / RMS(flux);
    - `mismatch` is RMS(prediction − flux) less what the measurement noise explains at 3σ, over the
      geometric mean of the two RMS fluxes, so that too bright and too faint count alike;
    - `shift` is the largest factor by which θ_t or θ_λ moved when the night was left out.
    """

    phase: Floats
    prediction: Floats
    error: float
    mismatch: float
    shift: float


def interior_nights(phase: Floats, night_days: float) -> list[Bools]:
    """A mask of the spectra of each night but the first and the last."""
    night = np.cumsum(starts_night(phase, night_days)) - 1
    return [night == n for n in range(1, night.max(initial=0))]


def predict_nights(
    series: TimeSeries,
    start: dict[str, float],
    nights: list[Bools],
    settings: GP,
    template: Template,
) -> tuple[Predicted, ...]:
    """Leave out each night in turn. `start` has the hyperparameters of the whole series."""
    found = []
    for night in nights:
        out = series.keep(night)
        seen = np.isfinite(out.flux) & np.isfinite(out.variance)
        if not seen.any():
            continue
        prediction, theta = refit(series.keep(~night), settings, template, start, out.phase)
        error, mismatch = _differences(out.flux[seen], out.variance[seen], prediction[seen])
        moves = [theta[name] / start[name] for name in ("theta_t_days", "theta_lambda_kms")]
        shift = max(max(move, 1 / move) for move in moves)
        found.append(Predicted(out.phase, to_single(prediction), error, mismatch, shift))
    return tuple(found)


def _differences(flux: Floats, variance: Floats, prediction: Floats) -> tuple[float, float]:
    """`error` and `mismatch`, as `Predicted` defines them."""
    unit = np.sqrt(np.mean(prediction**2))
    flux, variance, prediction = flux / unit, variance / unit**2, prediction / unit
    squared = (prediction - flux) ** 2
    # Nearly equal, but a bin whose error exceeds the flux must not decide the matter.
    weight = (1 + variance) ** -2.0
    weight /= weight.sum()
    noise = weight @ variance + 3 * np.sqrt(2 * np.sum((weight * variance) ** 2))
    # The floors make a night of zeros fail by a finite amount.
    power = max(np.sqrt((weight @ flux**2) * (weight @ prediction**2)), 1e-6)
    error = np.sqrt(squared.mean() / max(np.mean(flux**2), 1e-12))
    return float(error), float(np.sqrt(max(weight @ squared - noise, 0.0) / power))
