from itertools import product

from blindtwins.protocol.dispersion import Dispersion
from blindtwins.results.summary import summarise
from blindtwins.results.table3 import table3
from tests.results.made import toy

QUICK = Dispersion(mocks=20)


def test_rows_come_in_the_papers_order_with_their_own_numbers_and_status():
    keys = [*product(["near-max"], [3.1, 2.8], ["combined", "validation", "training"])]
    keys.insert(0, ("time-series", 3.1, "combined"))
    summaries = {
        key: {**summarise(toy(25, seed), QUICK), "status": f"status {seed}"}
        for seed, key in enumerate(keys)
    }
    rows = table3(summaries)
    assert [(row["mode"], row["sample"], row["rv"]) for row in rows[:7]] == [
        *product(["near-max"], ["training", "validation", "combined"], [2.8, 3.1]),
        ("time-series", "combined", 3.1),
    ]
    assert len(rows) == 7 + 3 * 3
    for row in rows:
        summary = summaries[row["mode"], row["rv"], row["sample"]]
        limits = summary["cutoff"]["large_sample"]
        cell = {
            "best bin": summary["bins"][0],
            "RMS_nw": summary["cutoff"],
            "large-sample RMS_nw, as printed": limits["printed"],
            "large-sample RMS_nw, propagated": limits["propagated"],
        }[row["statistic"]]
        assert all(row[k] == cell[k] for k in ("rms", "rms_err", "rms_no_pv", "rms_no_pv_err"))
        assert round(row["percentile"]) == (6 if row["statistic"] == "best bin" else 20)
        assert row["status"] == summary["status"]


def test_an_empty_sample_gives_empty_cells():
    rows = table3({("near-max", 3.1, "combined"): summarise(toy(0), QUICK)})
    assert [row["rms"] for row in rows] == [None] * 4
