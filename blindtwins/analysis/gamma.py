"""Choose the error floor γ so that being a good twin does not mean being noisy."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from blindtwins.analysis.prepared import PreparedSupernova
from blindtwins.analysis.series import TimeSeries
from blindtwins.analysis.twinness.direction import compared
from blindtwins.analysis.twinness.pairing import compare_all, join_directions
from blindtwins.analysis.unavailable import Unavailable, to_plain
from blindtwins.analysis.workers import SERIAL, Workers
from blindtwins.protocol.schema import Protocol

# The best pairs are at most one in this many. Any more, and they resemble all pairs at every γ.
_ONE_IN = 4
_FEWEST_BEST = 10


def scan_gamma(
    members: Sequence[PreparedSupernova], protocol: Protocol, workers: Workers = SERIAL
) -> dict[str, Any]:
    """Rank the training pairs at each γ, and test the best pairs' signal-to-noise against all.

    A pair's signal-to-noise is that of its difference, (1 / s_a² + 1 / s_b²)^(−1/2). `scan` has a
    row for each γ, and `best_gamma` is the first with the smallest Kolmogorov–Smirnov distance.
    Pairs share supernovae, so `p_value` is only a guide. The best pairs are `scan_best_pairs`, or
    a quarter of all pairs if that is fewer, and `note` then says so.
    """
    from scipy.stats import ks_2samp

    settings = protocol.twinness
    training = [member for member in members if member.subset == "training"]
    snr = np.array([signal_to_noise(compared(each.series, settings.mode)) for each in training])
    wanted = settings.scan_best_pairs
    needed = _ONE_IN * min(wanted, _FEWEST_BEST)
    scan, n_pairs, best = [], 0, 0
    for gamma in settings.scan_gammas:
        trial = settings.model_copy(update={"gamma": gamma})
        pairs, _ = join_directions(compare_all(training, trial, workers, stage=f"γ = {gamma:g}"))
        n_pairs = len(pairs)
        if n_pairs < needed:
            break
        best = min(wanted, n_pairs // _ONE_IN)
        pair_snr = snr[pairs.a] * snr[pairs.b] / np.hypot(snr[pairs.a], snr[pairs.b])
        test = ks_2samp(pair_snr[:best], pair_snr, method="asymp")
        scan.append(
            {
                "gamma": gamma,
                "ks": float(test.statistic),
                "p_value": float(test.pvalue),
                "median_snr_best": float(np.median(pair_snr[:best])),
                "median_snr_all": float(np.median(pair_snr)),
            }
        )

    reason = f"needs {needed} training pairs, and there are {n_pairs}"
    if members and all(member.subset is None for member in members):
        reason = "the supernovae are not yet split into training and validation"
    best_gamma = min(scan, key=lambda row: row["ks"])["gamma"] if scan else Unavailable(reason)
    note = (
        f"with only {n_pairs} pairs of {len(training)} supernovae, the scan takes the best {best} "
        f"and not {wanted}, and its choice of γ is rough"
    )
    return to_plain(
        {
            "n_supernovae": len(training),
            "n_pairs": n_pairs,
            "n_best_pairs": best,
            "gamma": settings.gamma,
            "best_gamma": best_gamma,
            "note": note if 0 < best < wanted else "",
            "scan": scan,
        }
    )


def signal_to_noise(series: TimeSeries) -> float:
    """The median of flux over error, per bin."""
    return float(np.nanmedian(series.flux / np.sqrt(series.variance)))
