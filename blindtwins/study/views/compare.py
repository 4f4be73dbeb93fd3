"""What changed between two runs, in terms that keep the blind."""

from typing import Any

import numpy as np
import pandas as pd

from blindtwins.analysis import pipeline
from blindtwins.analysis.checks import delta_m_shift
from blindtwins.audit.blind import Standing
from blindtwins.process.provenance import code_hash
from blindtwins.study.views import tables
from blindtwins.study.views.cosmology import usual_sample
from blindtwins.study.views.run import RunView

_MOVERS = 10
_CAUTION = ("blind", "training", "veiled", "post-unblinding")


def _absent(present: RunView, other: RunView) -> list[dict[str, str]]:
    """The supernovae in one sample and not in the other, with the reason why not."""
    reasons = {
        row["name"]: row["reason"] for row in other.record.exclusions if row["phase"] is None
    }
    names = sorted(set(present.record.sample.names) - set(other.record.sample.names))
    return [{"name": name, "reason": reasons.get(name, "not yet ingested")} for name in names]


def _ranks(first: RunView, second: RunView) -> dict[str, Any]:
    columns = ["sn_a", "sn_b", "percentile"]
    one, two = (tables.pairs(view)[columns] for view in (first, second))
    both = pd.merge(one, two, on=columns[:2], suffixes=("_before", "_after"))
    counts = {"pairs_before": len(one), "pairs_after": len(two), "pairs_in_both": len(both)}
    if len(both) < 2:
        return counts
    before, after = both["percentile_before"], both["percentile_after"]
    move = (after - before).abs()
    best = 100 / first.protocol.dispersion.bins
    movers = both.loc[move[move > 0].nlargest(_MOVERS).index]
    return {
        **counts,
        "rank_correlation": float(np.corrcoef(before.rank(), after.rank())[0, 1]),
        "median_percentile_move": float(move.median()),
        "best_bin_before": int((one["percentile"] < best).sum()),
        "best_bin_kept": int(((before < best) & (after < best)).sum()),
        "largest_moves": movers.to_dict("records"),
    }


def _shift(first: RunView, second: RunView) -> float | None:
    """The RMS change of ΔM. The pairs are fitted again, since the stored ones are sealed."""
    if any(
        (g.run.entry.code, g.run.entry.data) != (code_hash(), first.run.entry.data)
        for g in (first, second)
    ):
        return None
    one, two = (
        pipeline.pair(g.selected.members, g.protocol, g.workers)[0] for g in (first, second)
    )
    return delta_m_shift(first.record.sample.names, one, second.record.sample.names, two)["rms"]


def _methods(first: RunView, second: RunView) -> list[dict[str, Any]]:
    """Each method's RMS in both runs, and how far its residuals moved, as far as they are open."""
    rows = []
    for method in dict.fromkeys([*first.protocol.methods, *second.protocol.methods]):
        before, after = (
            pd.Series(g.residuals.values.get(method, np.nan), g.record.sample.names, float)
            for g in (first, second)
        )
        both = pd.DataFrame({"rms_before": before, "rms_after": after, "shift": after - before})
        both = both.dropna()
        rms = {key: float(np.sqrt(np.mean(both[key] ** 2))) if len(both) else None for key in both}
        runs = [view.run.id for view in (first, second) if method in view.protocol.methods]
        rows.append({"method": method, "runs": runs, "n_supernovae": len(both), **rms})
    return rows


def _cosmology(first: RunView, second: RunView) -> tuple[list[dict[str, Any]], list[Standing]]:
    """Each parameter in both runs, and its standings, if both have an open fit to one sample."""
    views, sample = (first, second), usual_sample(second)
    if not all(
        v.protocol.cosmology and sample in v.record.samples and v.gate.is_open(sample)
        for v in views
    ):
        return [], []
    (before, one), (after, two) = (view.cosmology(sample) for view in views)
    rows = [
        {"parameter": name, "before": before["value"].get(name), "after": value}
        for name, value in after["value"].items()
    ]
    return rows, [one, two]


def compare(first: RunView, second: RunView) -> dict[str, Any]:
    """The protocol difference, who entered and left the sample, and how the ranks moved."""
    old, new = first.run.entry, second.run.entry
    cosmology, standings = _cosmology(first, second)
    standings += (
        view.residuals_standing() if view.protocol.methods else view.gate.standing(stored=True)
        for view in (first, second)
    )
    return {
        **max(standings, key=lambda standing: _CAUTION.index(standing.status)).fields(),
        "runs": [first.run.id, second.run.id],
        "protocol_changes": first.gate.ledger.log.changes(old.protocol, new.protocol),
        "data_changed": old.data != new.data,
        "code_changed": old.code != new.code,
        "entered": _absent(second, first),
        "left": _absent(first, second),
        **_ranks(first, second),
        "delta_m_shift": _shift(first, second),
        "methods": _methods(first, second),
        **({"cosmology": cosmology} if cosmology else {}),
    }
