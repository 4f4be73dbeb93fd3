"""Find the hyperparameters by Newton steps on the average information matrix."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from blindtwins.analysis.gp.likelihood import Kernel, Posterior
from blindtwins.astronomy.supernova import Floats

_MAX_STEPS = 60
_MAX_HALVINGS = 8


@dataclass(frozen=True, eq=False)
class Prior:
    """A Gaussian in ln θ between bounds; an infinite `width` makes it flat."""

    centre: Floats
    width: Floats
    lower: Floats
    upper: Floats

    def log_density(self, log_theta: Floats) -> float:
        return -0.5 * float(np.sum(((log_theta - self.centre) / self.width) ** 2))


def maximise(
    kernel: Kernel, prior: Prior, start: Floats, tolerance: float, single: bool = False
) -> Posterior:
    """The posterior at the best hyperparameters.

    The last step taken is the first that promises to gain less than `tolerance` in log density.
    `single` is as for `Posterior`.
    """
    best = Posterior(kernel, np.clip(start, prior.lower, prior.upper), single)
    visited: list[tuple[Floats, Floats]] = []
    for _ in range(_MAX_STEPS):
        here = best.log_theta
        gradient, information = best.derivatives()
        gradient -= (here - prior.centre) / prior.width**2
        information += np.diag(prior.width**-2.0)
        visited.append((here, gradient))
        step = _newton_step(gradient, _corrected(information, visited[-3:]), here, prior)
        better = _climb(best, step, prior)
        if better is None:
            break
        best = better
        if step @ gradient / 2 < tolerance:
            break
    return best


def _corrected(information: Floats, visited: list[tuple[Floats, Floats]]) -> Floats:
    """BFGS updates from the last short steps.

    Real spectra are not drawn from the kernel, so the information is not quite the curvature, and
    on its own it converges only linearly.
    """
    for (x0, g0), (x1, g1) in pairwise(visited):
        step, change = x1 - x0, g0 - g1
        expected = information @ step
        if np.abs(step).max() < 0.7 and change @ step > 0.1 * (expected @ step) > 0:
            information = information + np.outer(change, change) / (change @ step)
            information -= np.outer(expected, expected) / (expected @ step)
    return information


def _newton_step(gradient: Floats, curvature: Floats, here: Floats, prior: Prior) -> Floats:
    free = np.where(gradient > 0, here < prior.upper, here > prior.lower)
    # Where the likelihood is flat, this holds a step to about one e-fold.
    damping = np.maximum(np.abs(gradient) - np.diag(curvature), 0) + 1e-6
    step = np.zeros_like(here)
    step[free] = np.linalg.solve((curvature + np.diag(damping))[np.ix_(free, free)], gradient[free])
    return step / max(1.0, np.abs(step).max() / 1.5)


def _climb(best: Posterior, step: Floats, prior: Prior) -> Posterior | None:
    """The first of step, step / 2, ... that is no worse."""
    height = best.log_likelihood + prior.log_density(best.log_theta)
    for halvings in range(_MAX_HALVINGS):
        there = np.clip(best.log_theta + step / 2**halvings, prior.lower, prior.upper)
        if np.abs(there - best.log_theta).max() < 1e-5:
            break
        try:
            trial = Posterior(best.kernel, there, best.single)
        except np.linalg.LinAlgError:
            continue
        if trial.log_likelihood + prior.log_density(there) >= height:
            return trial
    return None
