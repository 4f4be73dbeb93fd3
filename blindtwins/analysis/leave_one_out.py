"""The leave-one-out cut: can each night be predicted from the others?

Every interior night is left out in turn and the Gaussian process is fitted again. While a night
fails, the worst one is dropped and the test starts over. What remains must still pass the coverage
cuts, have stable hyperparameters and give a smooth light curve. No statistic here depends on the
unit of the flux.

The work goes in rounds, and workers are never given a threshold. So what they found stays in the
cache when one changes, and a supernova is fitted again only if it then loses another night.
"""

import itertools
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import TypeAlias

import numpy as np

from blindtwins.analysis import per_supernova
from blindtwins.analysis.gp import GPFit, Template
from blindtwins.analysis.gp.surface import spline_basis
from blindtwins.analysis.gp.trials import Predicted, interior_nights
from blindtwins.analysis.series import TimeSeries
from blindtwins.analysis.workers import SERIAL, Workers
from blindtwins.astronomy.supernova import Floats
from blindtwins.protocol.gp import GP, LeaveOneOut

_SMOOTH_DAYS = 10.0

# Says why a series that has lost nights fails the coverage cuts, or gives None.
Covered: TypeAlias = Callable[[TimeSeries], str | None]


@dataclass(frozen=True, eq=False, repr=False)
class Trial(Predicted):
    """A night's prediction, beside the `flux` that was observed, (n, bins)."""

    flux: Floats


@dataclass(frozen=True, eq=False, repr=False)
class LeaveOneOutResult:
    """What the cut made of one supernova.

    `series` is without the dropped nights. So is `fit`, but for a night whose loss ended the test.
    `dropped` has the phase of each spectrum dropped and the reason, and `rejection` the reason to
    drop the supernova, if any. `trials` has the last trial of every night that was tried, dropped
    or not, in order of phase.
    """

    series: TimeSeries
    fit: GPFit
    dropped: tuple[tuple[float, str], ...]
    rejection: str | None
    trials: tuple[Trial, ...]


@dataclass(eq=False, repr=False)
class _Candidate:
    """One supernova, from round to round."""

    series: TimeSeries
    fit: GPFit
    trials: list[Trial] = field(default_factory=list)
    failed: list[Trial] = field(default_factory=list)
    rejection: str | None = None

    def goes_on(
        self, found: tuple[Predicted, ...] | str, thresholds: LeaveOneOut, covered: Covered
    ) -> bool:
        """Drop the worst night if it fails, and say whether what is left is to be tested again."""
        if isinstance(found, str):
            self.rejection = f"with a night left out, {found}"
            return False
        phase, flux = self.series.phase, self.series.flux
        self.trials = [Trial(**vars(p), flux=flux[np.isin(phase, p.phase)]) for p in found]
        worst = max(self.trials, key=lambda trial: trial.mismatch, default=None)
        if worst is None or worst.mismatch <= thresholds.mismatch_max:
            self.rejection = _unstable(self.trials, thresholds) or _rough(self.fit, thresholds)
            return False
        self.trials.remove(worst)
        self.failed.append(worst)
        self.series = self.series.keep(~np.isin(phase, worst.phase))
        if reason := covered(self.series):
            self.rejection = f"without the nights that cannot be predicted: {reason}"
        return not reason

    def takes(self, fit: GPFit | str) -> bool:
        """Take the fit to what is left, if there is one."""
        if isinstance(fit, str):
            self.rejection = f"with a night left out, {fit}"
            return False
        self.fit = fit
        return True

    def verdict(self, thresholds: LeaveOneOut) -> LeaveOneOutResult:
        limit = f"limit {thresholds.mismatch_max:.1%}"
        dropped = sorted(
            (float(phase), f"differs from its prediction by {trial.mismatch:.1%} ({limit})")
            for trial in self.failed
            for phase in trial.phase
        )
        trials = tuple(sorted([*self.trials, *self.failed], key=lambda trial: trial.phase[0]))
        return LeaveOneOutResult(self.series, self.fit, tuple(dropped), self.rejection, trials)


def leave_one_out(
    sample: Mapping[str, tuple[TimeSeries, GPFit]],
    settings: GP,
    thresholds: LeaveOneOut,
    template: Template,
    covered: Covered,
    workers: Workers = SERIAL,
) -> dict[str, LeaveOneOutResult]:
    """Apply the cut to each supernova."""
    candidates = {name: _Candidate(*fitted) for name, fitted in sample.items()}
    # The slowest go first, so that no core is left to finish a round alone.
    left, again = sorted(candidates.values(), key=lambda each: -len(each.series.phase)), ""
    for number in itertools.count(2):
        nights = [interior_nights(each.series.phase, thresholds.night_days) for each in left]
        tests = [
            (each.series, each.fit.theta, own, settings, template)
            for each, own in zip(left, nights, strict=True)
        ]
        found = workers.map(f"leave-one-out{again}", per_supernova.try_nights, tests, cache=True)
        left = [
            each
            for each, own in zip(left, found, strict=True)
            if each.goes_on(own, thresholds, covered)
        ]
        tasks, again = [(each.series, settings, template) for each in left], f", round {number}"
        fits = workers.map(f"GP{again}", per_supernova.try_fit, tasks, cache=True)
        left = [each for each, fit in zip(left, fits, strict=True) if each.takes(fit)]
        if not left:
            break
    return {name: candidate.verdict(thresholds) for name, candidate in candidates.items()}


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
