"""The paper's table of dispersions, from stored results."""

from collections.abc import Mapping
from typing import Any

from blindtwins.protocol.twinness import MODES
from blindtwins.results.caution import caution
from blindtwins.results.sample import SAMPLES

_CELLS = ("rms", "rms_err", "rms_no_pv", "rms_no_pv_err")
_LARGE_SAMPLE = {
    "printed": "large-sample RMS_nw, as printed",
    "propagated": "large-sample RMS_nw, propagated",
}


def table3(summaries: Mapping[tuple[str, float, str], Mapping[str, Any]]) -> list[dict[str, Any]]:
    """One row for each statistic and each (mode, R_V, sample), in the paper's order.

    Every summary gives its best bin; combined samples give RMS_nw and its large-sample limits too.
    A row has the summary's `status`, if that has one, and None in cells that are not available.
    """
    keys = sorted(summaries, key=lambda key: (MODES.index(key[0]), SAMPLES.index(key[2]), key[1]))

    def row(
        key: tuple[str, float, str],
        statistic: str,
        percentile: float,
        counted: Mapping[str, Any],
        values: Mapping[str, Any] | None,
    ) -> dict[str, Any]:
        return {
            "statistic": statistic,
            "mode": key[0],
            "sample": key[2],
            "rv": key[1],
            "percentile": percentile,
            "n_supernovae": counted["n_supernovae"],
            "n_pairs": counted["n_pairs"],
            **{cell: values[cell] if values else None for cell in _CELLS},
            "note": caution(counted),
            "status": summaries[key].get("status"),
        }

    best = {key: summaries[key]["bins"][0] for key in keys}
    rows = [row(key, "best bin", cell["percentile_max"], cell, cell) for key, cell in best.items()]
    cutoffs = {key: summaries[key]["cutoff"] for key in keys if key[2] == "combined"}
    rows += [row(key, "RMS_nw", cell["percentile"], cell, cell) for key, cell in cutoffs.items()]
    for form, statistic in _LARGE_SAMPLE.items():
        for key, cell in cutoffs.items():
            limit = (cell["large_sample"] or {}).get(form)
            rows.append(row(key, statistic, cell["percentile"], cell, limit))
    return rows
