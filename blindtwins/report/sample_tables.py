"""Tables of the sample and its pairs."""

from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np

from blindtwins.analysis.checks import occupancy as count_pairs
from blindtwins.analysis.pairs import Pairs
from blindtwins.astronomy.supernova import Floats, Ints
from blindtwins.audit.blind import Standing
from blindtwins.report.content import Missing, Number, Table, Words, count, number
from blindtwins.report.pair_plots import NO_PAIRS
from blindtwins.report.sample_plots import QUANTITIES, hyperparameter_labels

Rows: TypeAlias = Sequence[Mapping[str, Any]]

_BEST_PAIRS = 20


def cuts(rows: Rows, dropped_pairs: Mapping[str, int], status: str) -> Table:
    cells = [
        [
            row["requirement"] + ("" if row["applied"] else " (not applied)"),
            count(row["n_supernovae"]),
            count(row["n_spectra"]),
        ]
        for row in rows
    ]
    dropped = "; ".join(f"{n:,} ({reason})" for reason, n in dropped_pairs.items())
    caption = f"What is left after each cut. Pairs dropped: {dropped or 'none'}."
    headings = ["Requirement", "Supernovae", "Spectra"]
    return Table("cuts", "Selection cuts", caption, status, headings, cells)


def exclusions(rows: Rows, status: str) -> Table:
    cells = [
        [
            row["name"],
            Number("all") if row["phase"] is None else number(row["phase"], "+.1f"),
            row["cut"].replace("_", " "),
            row["reason"],
        ]
        for row in sorted(rows, key=lambda row: row["phase"] is not None)
    ]
    headings = ["Supernova", "Phase (days)", "Cut", "Reason"]
    caption = "Whole supernovae first, then single spectra."
    return Table("exclusions", "Exclusions", caption, status, headings, cells)


def balance(rows: Rows, status: str) -> Table:
    def subset(row: Mapping[str, Any], name: str) -> list[str]:
        return [count(row[f"n_{name}"]), number(row[f"mean_{name}"]), number(row[f"sd_{name}"])]

    cells = [
        [
            Words(QUANTITIES[row["quantity"]]),
            *subset(row, "training"),
            *subset(row, "validation"),
            number(row["standardised_difference"], "+.2f"),
        ]
        for row in rows
    ]
    headings = ["Quantity", "Training", "Mean", "SD", "Validation", "Mean", "SD", "Difference / SD"]
    caption = "For each subset, how many values are known, their mean and standard deviation."
    return Table("balance", "The two subsets", caption, status, headings, cells)


def supernovae(
    names: Sequence[str], subsets: Sequence[str], gp: Rows, order: Ints, status: str
) -> Table:
    labels = hyperparameter_labels(gp)
    cells = [
        [
            name,
            subset,
            count(place + 1),
            count(row["n_spectra"]),
            *(number(row.get(key), ".0f" if row.get(key, 0) > 100 else ".3g") for key in labels),
        ]
        for name, subset, place, row in zip(names, subsets, np.argsort(order), gp, strict=True)
    ]
    headings = ["Supernova", "Subset", "Place", "Spectra", *labels.values()]
    caption = "Each one's place in the twinness matrix, and its GP hyperparameters."
    return Table("supernovae", "Supernovae in the sample", caption, status, headings, cells)


def occupancy(names: Sequence[str], pairs: Pairs, bins: int, status: str) -> Table | Missing:
    title = "Occupancy of the twinness bins"
    if not len(pairs):
        return Missing(title, NO_PAIRS)
    counts = count_pairs(pairs, len(names), bins).tolist()
    cells = [[name, *map(count, row)] for name, row in zip(names, counts, strict=True)]
    caption = "How many of each supernova's pairs are in each bin. Bin 0 has the best twins."
    return Table("occupancy", title, caption, status, ["Supernova", *map(str, range(bins))], cells)


def best_pairs(names: Sequence[str], pairs: Pairs, error: Floats, status: str) -> Table | Missing:
    """The first pairs in order of ξ. A ΔM that is NaN is shown as sealed."""
    title = "The best pairs"
    if not len(pairs):
        return Missing(title, NO_PAIRS)

    def row(i: int) -> list[str]:
        delta_m = f"{number(pairs.delta_m[i], '+.3f')} ± {number(error[i])}"
        return [
            names[pairs.a[i]],
            names[pairs.b[i]],
            number(pairs.xi[i]),
            Number("sealed" if np.isnan(pairs.delta_m[i]) else delta_m),
            number(pairs.delta_ebv[i], "+.3f"),
        ]

    cells = [row(i) for i in range(min(len(pairs), _BEST_PAIRS))]
    headings = ["SN_A", "SN_B", "ξ", "ΔM (mag)", "ΔE(B−V) (mag)"]
    shown = bool(np.isfinite(pairs.delta_m[:_BEST_PAIRS]).any())
    return Table("best_pairs", title, "Differences are A − B.", status, headings, cells, shown)


def checks(found: Mapping[str, Any]) -> Table:
    """The blind consistency checks, with the reason for each that the sample cannot support."""
    rows: list[tuple[str, Number]] = []
    if fit := found["global_fit"]:
        rows += [
            ("RMS of ΔM about one global set of magnitudes (mag)", number(fit["rms_delta_m"])),
            ("RMS of ΔE(B−V) about one set of colours (mag)", number(fit["rms_delta_ebv"], ".4f")),
        ]
    for offset in found["phase_offsets"] or ():
        shift = f"RMS shift of ΔM for a phase error of {offset['days']:g} d"
        rows += [
            (f"{shift}, all pairs (mag)", number(offset["rms_shift"])),
            (f"{shift}, twins (mag)", number(offset["rms_shift_twins"])),
        ]
    if colour := found["colour"]:
        rows += [
            ("Correlation of ΔE(B−V) with Δc", number(colour["pearson"], ".2f")),
            ("Slope of ΔE(B−V) against Δc", number(colour["slope"], ".2f")),
            ("RMS of ΔE(B−V) − Δc (mag)", number(colour["rms_difference"])),
        ]
    if bins := found["occupancy"]:
        rows += [
            ("Supernovae in the best bin", count(bins["n_supernovae"][0])),
            ("Fewest supernovae in any bin", count(min(bins["n_supernovae"]))),
        ]
    caption = "Brightness cancels in each of these." + "".join(
        f" No {key.replace('_', ' ')} check: {reason}."
        for key, reason in found["not_available"].items()
    )
    title = "Blind consistency checks"
    return Table("checks", title, caption, str(Standing.of(found)), ["Check", "Value"], rows)
