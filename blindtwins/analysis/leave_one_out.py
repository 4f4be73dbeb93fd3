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
from blindtwins.analysis.series import TimeSeries
from blindtwins.protocol.gp import GP, LeaveOneOut
from blindtwins.supernova import Bools, Floats

__all__ = ["Trial", "Verdict", "leave_one_out"]

_CURVE_STEP_DAYS = 0.25


@dataclass(frozen=True, eq=False, repr=False)
class Trial:
    """One night's n spectra against their prediction from all other nights.

    `phase` is (n,); `flux` and `prediction` are (n, bins). Over the night's observed bins:

    - `error` is RMS(prediction − flux) / RMS(flux);
    - `mismatch` is RMS(prediction − flux) with the measurement noise taken out, over the geometric
      mean of the two RMS fluxes, so that too bright and too faint count alike;
    - `shift` is the largest factor by which θ_t or θ_λ moved when the night was left out.
    """

    phase: Floats
    flux: Floats
    prediction: Floats
    error: float
    mismatch: float
    shift: float


@dataclass(frozen=True, eq=False, repr=False)
class Verdict:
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
) -> Verdict:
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
    return Verdict(series, fit, tuple(dropped), rejection, tuple(in_order))


def interior_nights(phase: Floats, night_days: float) -> list[Bools]:
    """A mask of the spectra of each night but the first and the last."""
    night = np.zeros(len(phase), dtype=int)
    began = 0
    for i in range(1, len(phase)):
        if phase[i] - phase[began] > night_days:
            began = i
            night[i:] += 1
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
        squared = np.mean((prediction - out.flux)[seen] ** 2)
        observed, predicted = (np.sqrt(np.mean(x[seen] ** 2)) for x in (out.flux, prediction))
        excess = max(squared - out.variance[seen].mean(), 0.0)
        observed = max(observed, 1e-6 * predicted)  # a night of zeros fails, by a finite amount
        moves = [theta[name] / fit.theta[name] for name in ("theta_t_days", "theta_lambda_kms")]
        trial = Trial(
            phase=out.phase,
            flux=out.flux,
            prediction=prediction,
            error=float(np.sqrt(squared) / observed),
            mismatch=float(np.sqrt(excess / (observed * predicted))),
            shift=max(max(move, 1 / move) for move in moves),
        )
        trials.append(trial)
    return trials


def roughness(fit: GPFit) -> float:
    """How far the wavelength-averaged light curve is from rising once and falling once.

    It is the depth of the deepest dip between the first and last epochs, as a share of the peak.
    """
    steps = int(np.ptp(fit.phase) / _CURVE_STEP_DAYS) + 2
    curve = fit.predict(np.linspace(fit.phase[0], fit.phase[-1], steps))[0].mean(axis=1)
    filled = np.minimum(np.maximum.accumulate(curve), np.maximum.accumulate(curve[::-1])[::-1])
    return float((filled - curve).max() / np.abs(curve).max())


def _unstable(trials: list[Trial], thresholds: LeaveOneOut) -> str | None:
    worst = max(trials, key=lambda trial: trial.shift, default=None)
    if worst is None or worst.shift <= thresholds.shift_max:
        return None
    return (
        f"unstable: without the night at {worst.phase[0]:+.1f} d a length scale moves by a factor "
        f"of {worst.shift:.2f} (limit {thresholds.shift_max:.2f})"
    )


def _rough(fit: GPFit, thresholds: LeaveOneOut) -> str | None:
    if (dip := roughness(fit)) <= thresholds.dip_max:
        return None
    return f"the light curve dips by {dip:.1%} of its peak (limit {thresholds.dip_max:.1%})"
