"""What changed between two runs, in terms that keep the blind."""

from typing import Any

import numpy as np
import pandas as pd

from blindtwins.analysis import pipeline
from blindtwins.analysis.checks import delta_m_shift
from blindtwins.provenance import code_hash
from blindtwins.study.gate import Gate
from blindtwins.study.views import tables

_MOVERS = 10
_CAUTION = ("blind", "training", "post-unblinding")


def _absent(present: Gate, other: Gate) -> list[dict[str, str]]:
    """The supernovae in one sample and not in the other, with the reason why not."""
    reasons = {
        row["name"]: row["reason"] for row in other.outcome.exclusions if row["phase"] is None
    }
    names = sorted(set(present.outcome.sample.names) - set(other.outcome.sample.names))
    return [{"name": name, "reason": reasons.get(name, "not yet ingested")} for name in names]


def _ranks(first: Gate, second: Gate) -> dict[str, Any]:
    columns = ["sn_a", "sn_b", "percentile"]
    one, two = (tables.pairs(gate)[columns] for gate in (first, second))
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


def _shift(first: Gate, second: Gate) -> float | None:
    """The RMS change of ΔM. The pairs are fitted again, since the stored ones are sealed."""
    if any(
        (g.run.entry.code, g.run.entry.data) != (code_hash(), first.run.entry.data)
        for g in (first, second)
    ):
        return None
    one, two = (
        pipeline.pair(g.selected.members, g.protocol, g.workers)[0] for g in (first, second)
    )
    return delta_m_shift(first.outcome.sample.names, one, second.outcome.sample.names, two)["rms"]


def _methods(first: Gate, second: Gate) -> list[dict[str, Any]]:
    """Each method's RMS in both runs, and how far its residuals moved, as far as they are open."""
    rows = []
    for method in dict.fromkeys([*first.protocol.methods, *second.protocol.methods]):
        before, after = (
            pd.Series(g.residuals.values.get(method, np.nan), g.outcome.sample.names, float)
            for g in (first, second)
        )
        both = pd.DataFrame({"rms_before": before, "rms_after": after, "shift": after - before})
        both = both.dropna()
        rms = {key: float(np.sqrt(np.mean(both[key] ** 2))) if len(both) else None for key in both}
        runs = [gate.run.id for gate in (first, second) if method in gate.protocol.methods]
        rows.append({"method": method, "runs": runs, "n_supernovae": len(both), **rms})
    return rows


def compare(first: Gate, second: Gate) -> dict[str, Any]:
    """The protocol difference, who entered and left the sample, and how the ranks moved."""
    old, new = first.run.entry, second.run.entry
    standings = (
        gate.residuals_standing() if gate.protocol.methods else gate.standing(stored=True)
        for gate in (first, second)
    )
    return {
        **max(standings, key=lambda standing: _CAUTION.index(standing.status)).fields(),
        "runs": [first.run.id, second.run.id],
        "protocol_changes": first.protocol_changes(second),
        "data_changed": old.data != new.data,
        "code_changed": old.code != new.code,
        "entered": _absent(second, first),
        "left": _absent(first, second),
        **_ranks(first, second),
        "delta_m_shift": _shift(first, second),
        "methods": _methods(first, second),
    }
