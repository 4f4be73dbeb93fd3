"""Figures of all the pairs that need no magnitude."""

from collections.abc import Mapping, Sequence
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from blindtwins.analysis.pairs import Pairs
from blindtwins.astronomy.supernova import Floats, Ints
from blindtwins.audit.blind import Standing
from blindtwins.report.canvas import BLUE, GREY, VERMILION, literal, log_x, panels
from blindtwins.report.content import Missing, Plot
from blindtwins.results.ranks import n_below

NO_PAIRS = "there are no pairs"
SCATTERED_PAIRS = 20_000
# A logarithmic axis has no place for the ξ of identical spectra.
LEAST_XI = 1e-4

_NAMED_SUPERNOVAE = 70
# Turning each branch of the tree the best way takes cubic time.
_OPTIMALLY_ORDERED = 500


def label_xi(axes: Axes, low: float, high: float) -> None:
    axes.set(xlabel="Twinness ξ")
    log_x(axes, low, high, (1, 2, 5) if high < 1000 * low else (1,))


def count_twins(pairs: Pairs, twin_percentile: float) -> int:
    """How many of the best pairs are twins: at least one, so that a figure can mark the last."""
    return max(int(n_below(twin_percentile, len(pairs))), 1)


def xi(pairs: Pairs, twin_percentile: float, status: str) -> Plot | Missing:
    """ξ against its percentile, and its histogram."""
    title = "Distribution of twinness"
    if not len(pairs):
        return Missing(title, NO_PAIRS)

    def draw(figure: Figure) -> None:
        # Up to 400 pairs are drawn, closest together at the ends, where ξ changes fastest.
        steps = (1 - np.cos(np.linspace(0, np.pi, 400))) / 2
        ranks = np.unique((steps * (len(pairs) - 1)).round().astype(int))
        values = np.maximum(pairs.xi, LEAST_XI)
        edges = np.geomspace(values[0] / 1.1, values[-1] * 1.1, 41)
        cutoff = values[count_twins(pairs, twin_percentile) - 1]
        left, right = panels(figure, 1, 2, margins=(0.7, 0.2, 0.55, 0.4), gap=0.9)
        left.plot(
            values[ranks], 100 * ranks / len(pairs), color=BLUE, marker="." * (len(pairs) < 50)
        )
        left.set(ylabel="Twinness percentile", ylim=(0, 100))
        right.stairs(np.histogram(values, edges)[0], edges, fill=True, color=BLUE, alpha=0.75)
        right.set(ylabel="Pairs")
        for axes in (left, right):
            twins = f"percentile {twin_percentile:g}: ξ = {cutoff:.3f}"
            axes.axvline(cutoff, color=VERMILION, linestyle="--", label=twins)
            label_xi(axes, edges[0], edges[-1])
        figure.legend(*left.get_legend_handles_labels(), loc="upper left")

    caption = "A lower ξ is a better twin. Pairs left of the dashed line count as twins."
    return Plot("xi", title, caption, status, draw, (10.8, 3.4))


def _percentiles(pairs: Pairs, n_supernovae: int) -> Floats:
    table = np.full((n_supernovae, n_supernovae), np.nan)
    table[pairs.a, pairs.b] = table[pairs.b, pairs.a] = np.linspace(0, 100, len(pairs), False)
    return table


def _tree(pairs: Pairs, n_supernovae: int, optimal: bool) -> Floats:
    """Average linkage on percentiles. A pair that was not compared is taken for a middling one."""
    from scipy.cluster.hierarchy import linkage

    distances = _percentiles(pairs, n_supernovae)[np.triu_indices(n_supernovae, 1)]
    return linkage(np.nan_to_num(distances, nan=50), "average", "euclidean", optimal)


def family_order(pairs: Pairs, n_supernovae: int) -> Ints:
    """The supernovae in an order that keeps twins together."""
    from scipy.cluster.hierarchy import leaves_list

    if n_supernovae < 3 or not len(pairs):
        return np.arange(n_supernovae)
    return leaves_list(_tree(pairs, n_supernovae, n_supernovae <= _OPTIMALLY_ORDERED))


def families(pairs: Pairs, n_supernovae: int, twin_percentile: float) -> list[Ints]:
    """The groups of three or more whose pairs are twins on average, the largest first."""
    from scipy.cluster.hierarchy import fcluster

    if n_supernovae < 3 or not len(pairs):
        return []
    labels = fcluster(_tree(pairs, n_supernovae, False), twin_percentile, "distance")
    groups = (np.flatnonzero(labels == label) for label in np.unique(labels))
    return sorted((group for group in groups if len(group) >= 3), key=len, reverse=True)


def matrix(pairs: Pairs, names: Sequence[str], order: Ints, status: str) -> Plot | Missing:
    """Every pair's percentile, with the supernovae in the given order."""
    title, n = "Twinness matrix", len(names)
    if not len(pairs):
        return Missing(title, NO_PAIRS)

    def draw(figure: Figure) -> None:
        labels = [literal(names[i]) for i in order] if n <= _NAMED_SUPERNOVAE else []
        size = min(8.0, 380 / n)
        edge = 0.55 + (max(map(len, labels)) * size * 0.0095 if labels else 0.2)
        (axes,) = panels(figure, margins=(edge, 1.1, edge, 0.4))
        colours = matplotlib.colormaps["viridis_r"].with_extremes(bad="white")
        shown = _percentiles(pairs, n)[np.ix_(order, order)]
        extent = (0.5, n + 0.5, n + 0.5, 0.5)
        image = axes.imshow(
            shown, colours, vmin=0, vmax=100, extent=extent, interpolation_stage="data"
        )
        if labels:
            axes.set_xticks(range(1, n + 1), labels, rotation=90)
            axes.set_yticks(range(1, n + 1), labels)
            axes.tick_params(length=0, labelsize=size)
        label = "Supernova" if labels else "Supernova (place in the matrix)"
        axes.set(xlabel=label, ylabel=label)
        bar = axes.inset_axes((1.03, 0, 0.035, 1))
        figure.colorbar(image, cax=bar, label="Twinness percentile (0 is the best)")

    caption = (
        "Supernovae are ordered by clustering, so a family of twins is a bright square on the "
        "diagonal. White cells have no pair. The table of supernovae gives each one's place."
    )
    return Plot("matrix", title, caption, status, draw, (8.2, 7.5))


def gamma(scan: Mapping[str, Any]) -> Plot | Missing:
    """Whether the best twins are only the noisiest, at each error floor."""
    title, rows = "Scan of the error floor γ", scan["scan"]
    if not rows:
        return Missing(title, scan["not_available"]["best_gamma"])

    def draw(figure: Figure) -> None:
        column = {key: [row[key] for row in rows] for key in rows[0]}
        left, right = panels(figure, 1, 2, gap=0.9)
        left.plot(column["gamma"], column["ks"], "o-", color=BLUE)
        left.set(ylabel="KS distance of best pairs from all", ylim=(0, None))
        best = f"best {scan['n_best_pairs']} of {scan['n_pairs']:,} pairs"
        right.plot(column["gamma"], column["median_snr_best"], "o-", color=BLUE, label=best)
        right.plot(column["gamma"], column["median_snr_all"], "--", color="k", label="all pairs")
        right.set(ylabel="Median signal-to-noise per bin")
        for axes in (left, right):
            axes.axvline(scan["gamma"], color=VERMILION, linestyle=":", label="protocol's γ")
            axes.set(xlabel="Error floor γ (share of the flux)")
        figure.legend(*right.get_legend_handles_labels(), loc="upper left", ncols=3)

    caption = (
        "At a good γ, the best pairs are neither noisier nor cleaner than the rest, and the "
        "Kolmogorov–Smirnov (KS) distance between their signal-to-noise is small. Among the "
        f"training pairs it is least at γ = {scan['best_gamma']:g}; the protocol has "
        f"{scan['gamma']:g}."
    )
    if scan["note"]:
        caption += f" Caution: {scan['note']}."
    return Plot("gamma", title, caption, str(Standing.of(scan)), draw, (10.8, 3.4))


def colour(pairs: Pairs, c: Floats, status: str) -> Plot | Missing:
    """The fitted difference in reddening against the difference in SALT2 colour."""
    title, delta_c = "Reddening against colour", c[pairs.a] - c[pairs.b]
    known = np.flatnonzero(np.isfinite(delta_c))
    if not len(known):
        return Missing(title, "no pair has SALT2 colours, from the catalogue or a fit")
    shown = known[:: -(-len(known) // SCATTERED_PAIRS)]

    def draw(figure: Figure) -> None:
        (axes,) = panels(figure, margins=(0.8, 0.2, 0.55, 0.4))
        faint = float(np.clip(20 / np.sqrt(len(shown)), 0.1, 0.8))
        points = (delta_c[shown], pairs.delta_ebv[shown])
        axes.plot(*points, ".", color=BLUE, alpha=faint, markeredgewidth=0, rasterized=True)
        axes.axline((0, 0), slope=1, color=GREY, linestyle="--", label="equal")
        axes.set(xlabel="SALT2 colour difference Δc (mag)", ylabel="ΔE(B−V) (mag)")
        figure.legend(loc="upper left")

    thinned = f" {len(shown):,} of the {len(known):,} are drawn." * (len(shown) < len(known))
    return Plot("colour", title, f"One point for each pair.{thinned}", status, draw)
