"""The leave-one-out cut: can each night be predicted from the others?

Every interior night is left out in turn and the Gaussian process is fitted again. While a night
fails, the worst one is dropped and the test starts over. What remains must still pass the coverage
cuts, have stable hyperparameters and give a smooth light curve. No statistic here depends on the
unit of the flux.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from blindtwins.analysis.gp import FitError, GPFit, Template, fit_gp
from blindtwins.analysis.gp.fit import refit
from blindtwins.analysis.gp.surface import spline_basis
from blindtwins.analysis.series import TimeSeries
from blindtwins.nights import starts_night
from blindtwins.protocol.gp import GP, LeaveOneOut
from blindtwins.supernova import Bools, Floats

_SMOOTH_DAYS = 10.0


@dataclass(frozen=True, eq=False, repr=False)
class Trial:
    """One night's n spectra against their prediction from all other nights.

    `phase` is (n,); `flux` and `prediction` are (n, bins). Over the night's observed bins:

    - `error` is RMS(prediction − flux) / RMS(flux);
    - `mismatch` is RMS(prediction − flux) less what the measurement noise explains at 3σ, over the
      geometric mean of the two RMS fluxes, so that too bright and too faint count alike;
    - `shift` is the largest factor by which θ_t or θ_λ moved when the night was left out.
    """

    phase: Floats
    flux: Floats
    prediction: Floats
    error: float
    mismatch: float
    shift: float


@dataclass(frozen=True, eq=False, repr=False)
class LeaveOneOutResult:
    """What the cut made of one supernova.

    `series` and `fit` are without the dropped nights. `dropped` has the phase of each spectrum
    dropped and the reason, and `rejection` the reason to drop the supernova, if any. `trials` has
    the last trial of every night that was tried, dropped or not, in order of phase.
    """

    series: TimeSeries
    fit: GPFit
    dropped: tuple[tuple[float, str], ...]
    rejection: str | None
    trials: tuple[Trial, ...]


def leave_one_out(
    series: TimeSeries,
    fit: GPFit,
    settings: GP,
    thresholds: LeaveOneOut,
    template: Template,
    covered: Callable[[TimeSeries], str | None],
) -> LeaveOneOutResult:
    """Apply the cut. `covered` says why a thinned series fails the coverage cuts, or None."""
    failed: list[Trial] = []
    trials: list[Trial] = []
    try:
        while True:
            trials = try_nights(series, fit, settings, template, thresholds.night_days)
            worst = max(trials, key=lambda trial: trial.mismatch, default=None)
            if worst is None or worst.mismatch <= thresholds.mismatch_max:
                rejection = _unstable(trials, thresholds) or _rough(fit, thresholds)
                break
            trials.remove(worst)
            failed.append(worst)
            series = series.keep(~np.isin(series.phase, worst.phase))
            fit = fit_gp(series, settings, template)
            if reason := covered(series):
                rejection = f"without the nights that cannot be predicted: {reason}"
                break
    except FitError as error:
        rejection = f"with a night left out, {error.message}"

    limit = f"limit {thresholds.mismatch_max:.1%}"
    dropped = sorted(
        (float(phase), f"differs from its prediction by {trial.mismatch:.1%} ({limit})")
        for trial in failed
        for phase in trial.phase
    )
    in_order = sorted([*trials, *failed], key=lambda trial: trial.phase[0])
    return LeaveOneOutResult(series, fit, tuple(dropped), rejection, tuple(in_order))


def interior_nights(phase: Floats, night_days: float) -> list[Bools]:
    """A mask of the spectra of each night but the first and the last."""
    night = np.cumsum(starts_night(phase, night_days)) - 1
    return [night == n for n in range(1, night.max(initial=0))]


def try_nights(
    series: TimeSeries, fit: GPFit, settings: GP, template: Template, night_days: float
) -> list[Trial]:
    """Leave out each interior night in turn."""
    trials = []
    for night in interior_nights(series.phase, night_days):
        out = series.keep(night)
        seen = np.isfinite(out.flux) & np.isfinite(out.variance)
        if not seen.any():
            continue
        prediction, theta = refit(series.keep(~night), settings, template, fit, out.phase)
        error, mismatch = _differences(out.flux[seen], out.variance[seen], prediction[seen])
        moves = [theta[name] / fit.theta[name] for name in ("theta_t_days", "theta_lambda_kms")]
        shift = max(max(move, 1 / move) for move in moves)
        trials.append(Trial(out.phase, out.flux, prediction, error, mismatch, shift))
    return trials


def _differences(flux: Floats, variance: Floats, prediction: Floats) -> tuple[float, float]:
    """`error` and `mismatch`, as `Trial` defines them."""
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


def wiggle(fit: GPFit) -> float:
    """How far the wavelength-averaged light curve strays from a smooth one, as a share of its peak.

    The smooth one is the cubic spline, in pieces of up to ten days, that best follows it between
    the first and last epochs.
    """
    first, last = fit.phase[0], fit.phase[-1]
    if first == last:
        return 0.0
    pieces = int(np.ceil((last - first) / _SMOOTH_DAYS))
    phase = np.linspace(first, last, 40 * pieces)
    curve = fit.predict(phase)[0].mean(axis=1)
    basis = spline_basis(phase, first, last, pieces + 3)
    smooth = basis @ np.linalg.lstsq(basis, curve)[0]
    return float(np.abs(curve - smooth).max() / np.abs(curve).max())


def _unstable(trials: list[Trial], thresholds: LeaveOneOut) -> str | None:
    worst = max(trials, key=lambda trial: trial.shift, default=None)
    if worst is None or worst.shift <= thresholds.shift_max:
        return None
    return (
        f"unstable: without the night at {worst.phase[0]:+.1f} d a length scale moves by a factor "
        f"of {worst.shift:.2f} (limit {thresholds.shift_max:.2f})"
    )


def _rough(fit: GPFit, thresholds: LeaveOneOut) -> str | None:
    if (size := wiggle(fit)) <= thresholds.wiggle_max:
        return None
    return f"the light curve wiggles by {size:.1%} of its peak (limit {thresholds.wiggle_max:.1%})"
