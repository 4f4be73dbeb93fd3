"""Estimate the time-series weights from opened training magnitudes (the paper's Appendix B)."""

from collections.abc import Sequence
from itertools import combinations
from typing import Any

import numpy as np

from blindtwins.analysis.prepared import PreparedSupernova
from blindtwins.analysis.selection import far_from_phase
from blindtwins.analysis.twinness.pairing import average, compare_all
from blindtwins.analysis.unavailable import Number, Unavailable, to_plain
from blindtwins.analysis.workers import SERIAL, Workers
from blindtwins.astronomy.supernova import Floats
from blindtwins.protocol.schema import Protocol
from blindtwins.protocol.twinness import ALPHA_MAX, ALPHA_MIN

PHASES = (-5.0, 0.0, 5.0, 10.0, 15.0, 20.0, 25.0)
TWINS_SHARE = 0.1
MIN_TWINS = 3
MIN_SHARED_PAIRS = 10


def estimate_phase_weights(
    members: Sequence[PreparedSupernova],
    magnitudes: Floats,
    protocol: Protocol,
    workers: Workers = SERIAL,
) -> dict[str, Any]:
    """Repeat the near-maximum analysis at each of `PHASES`, on the training supernovae alone.

    `magnitudes[i]` added to member i's normalised magnitude gives its true one; those of other
    than training members are not read. The result is plain JSON:

    - `variances`: at each phase, the mean of ΔM² / 2 over the best tenth of the pairs;
    - `correlations`: of ΔM between two phases, over the pairs that both have;
    - `alpha`: of the exp(−α |Δp|) that fits the correlations best;
    - `protocol`: the keys to paste into `[twinness]`.

    What the sample cannot support is None, with the reason in `not_available`.
    """
    index = [i for i, member in enumerate(members) if member.subset == "training"]
    training, opened = [members[i] for i in index], np.asarray(magnitudes)[index]
    fits = [_pairs_at(phase, training, opened, protocol, workers) for phase in PHASES]
    xi, delta_m = np.stack(fits, axis=1)

    variances = [_twins_variance(*at_phase) for at_phase in zip(xi, delta_m, strict=True)]
    correlations = [[_correlation(one, other) for other in delta_m] for one in delta_m]
    alpha = _fit_alpha(correlations)
    return to_plain(
        {
            "n_supernovae": len(training),
            "phases": PHASES,
            "n_pairs": np.isfinite(delta_m).sum(axis=1),
            "variances": variances,
            "correlations": correlations,
            "alpha": alpha,
            "protocol": _protocol_keys(alpha, variances),
        }
    )


def _pairs_at(
    phase: float,
    training: Sequence[PreparedSupernova],
    magnitudes: Floats,
    protocol: Protocol,
    workers: Workers,
) -> Floats:
    """ξ and the true ΔM of every training pair, (2, pairs); ΔM is NaN for those not compared."""
    window = protocol.selection.near_max_window
    near = [i for i, each in enumerate(training) if not far_from_phase(each.series, phase, window)]
    settings = protocol.twinness.model_copy(update={"mode": "near-max"})
    directions = np.full((len(training), len(training), 4), np.nan)
    directions[np.ix_(near, near)] = compare_all(
        [training[i] for i in near], settings, workers, centre=phase, stage=f"pairs at {phase:+g} d"
    )
    a, b = np.triu_indices(len(training), 1)
    fits = average(directions[a, b], directions[b, a])
    return np.stack([fits[:, 0], fits[:, 1] + magnitudes[a] - magnitudes[b]])


def _twins_variance(xi: Floats, delta_m: Floats) -> Number:
    known = np.isfinite(delta_m)
    twins = delta_m[known][np.argsort(xi[known])[: int(TWINS_SHARE * known.sum())]]
    if len(twins) < MIN_TWINS:
        return Unavailable(f"a phase needs {MIN_TWINS / TWINS_SHARE:.0f} training pairs")
    return float(np.mean(twins**2) / 2)


def _correlation(one: Floats, other: Floats) -> Number:
    """Taken about zero, because the order within a pair is arbitrary."""
    both = np.isfinite(one + other)
    x, y = one[both], other[both]
    if len(x) < MIN_SHARED_PAIRS or not (x.any() and y.any()):
        return Unavailable(f"two phases must share {MIN_SHARED_PAIRS} training pairs")
    return float(x @ y / np.sqrt((x @ x) * (y @ y)))


def _fit_alpha(correlations: list[list[Number]]) -> Number:
    """Least squares, on a grid over all that a protocol allows: finer than α is ever known."""
    measured = [
        (PHASES[k] - PHASES[i], correlations[i][k])
        for i, k in combinations(range(len(PHASES)), 2)
        if not isinstance(correlations[i][k], Unavailable)
    ]
    if not measured:
        return Unavailable(f"no two phases share {MIN_SHARED_PAIRS} training pairs")
    days, correlation = np.array(measured).T
    alphas = np.geomspace(ALPHA_MIN, ALPHA_MAX, 10_000)
    misfit = np.sum((np.exp(-np.outer(alphas, days)) - correlation) ** 2, axis=1)
    return float(alphas[misfit.argmin()])


def _protocol_keys(alpha: Number, variances: Sequence[Number]) -> dict[str, Any] | Unavailable:
    keys: dict[str, Any] = {}
    if not isinstance(alpha, Unavailable):
        keys["phase_alpha"] = _rounded(alpha)
    known = {
        phase: _rounded(variance)
        for phase, variance in zip(PHASES, variances, strict=True)
        if not isinstance(variance, Unavailable) and variance > 0
    }
    if len(known) > 1:
        keys |= {"variance_phases": list(known), "variances": list(known.values())}
    return keys or Unavailable("there are too few training pairs to estimate anything")


def _rounded(value: float) -> float:
    return float(f"{value:.3g}")
