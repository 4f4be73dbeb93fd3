"""How much each spectrum counts in the twinness of a whole time series (the paper's Appendix B)."""

import numpy as np

from blindtwins.astronomy.nights import starts_night
from blindtwins.astronomy.supernova import Bools, Floats, Ints
from blindtwins.protocol.twinness import Twinness


def phase_weights(phase: Floats, pair: Ints, settings: Twinness) -> Floats:
    """The row sums of C⁻¹ for each pair's phases, kept from going negative.

        C_ik = σ(p_i) σ(p_k) exp(−α |p_i − p_k|)

    `phase` and `pair` are (rows,), sorted by pair and then by phase. A pair's weights add up to
    the number of them that are not zero, so that equal weights are all 1.

    The spectra of one night would make C singular: they count as one, at their mean phase, and
    share its weight. A negative weight would reward a poor match: that night is set to zero and
    the others are solved again. C⁻¹ has no positive element off its diagonal, so this ends at the
    non-negative weights of least variance.
    """
    if not len(phase):
        return np.empty(0)
    first = starts_night(phase) | (np.diff(pair, prepend=-1) != 0)
    night = np.cumsum(first) - 1
    spectra = np.bincount(night)
    night_phase, night_pair = np.bincount(night, phase) / spectra, pair[first]
    precision = _variance(night_phase, settings) ** -0.5

    kept = np.ones(len(spectra), dtype=bool)
    while True:
        sums = np.zeros(len(spectra))
        joined = np.diff(night_pair[kept]) == 0
        sums[kept] = _row_sums(night_phase[kept], precision[kept], joined, settings.phase_alpha)
        if np.all(sums >= 0):
            break
        kept &= sums >= 0
    weight = (sums / spectra)[night]
    return weight * np.bincount(pair, weight > 0)[pair] / np.bincount(pair, weight)[pair]


def _row_sums(phase: Floats, precision: Floats, joined: Bools, alpha: float) -> Floats:
    """C⁻¹ 1 for 1 / σ = `precision`. `joined` marks neighbours that belong to the same pair.

    An exponential correlation has a tridiagonal inverse, so each night feels only its neighbours.
    """
    rho = np.exp(-alpha * np.where(joined, np.diff(phase), np.inf))
    link = rho / (1 - rho**2)
    sums = precision.copy()
    sums[:-1] += link * (rho * precision[:-1] - precision[1:])
    sums[1:] += link * (rho * precision[1:] - precision[:-1])
    return precision * sums


def _variance(phase: Floats, settings: Twinness) -> Floats:
    """A monotone cubic spline, which cannot dip below zero, held level beyond its ends."""
    if len(set(settings.variances)) < 2:
        return np.ones_like(phase)
    from scipy.interpolate import PchipInterpolator

    knots = settings.variance_phases
    return PchipInterpolator(knots, settings.variances)(phase.clip(knots[0], knots[-1]))
