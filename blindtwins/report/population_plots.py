"""Figures of how the spectra at maximum differ. They need no magnitude."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from blindtwins.analysis.pairs import Pairs
from blindtwins.methods.between_lines import DISPERSION_FLOOR
from blindtwins.methods.population import REDDER, UNLIKE
from blindtwins.report.canvas import BLUE, GREY, literal, panels
from blindtwins.report.content import Missing, Plot
from blindtwins.report.groups import Group, styled
from blindtwins.report.pair_plots import families

_TOO_FEW = "the protocol has no methods, or there are too few training supernovae"
_LINES = {"Ca II H&K": 3750, "Mg II": 4350, "S II": 5400, "Si II": 6130, "O I": 7500, "Ca II": 8150}
_MOST_NAMED = 8


def intrinsic_dispersion(population: Mapping[str, Any], status: str) -> Plot | Missing:
    title, wave = "Intrinsic dispersion by wavelength", population.get("wave", ())
    if not len(wave):
        return Missing(title, _TOO_FEW)

    def draw(figure: Figure) -> None:
        (axes,) = panels(figure)
        axes.plot(wave, population["dispersion"], color=BLUE)
        axes.axhline(DISPERSION_FLOOR, color=GREY, linestyle=":")
        top = 1.15 * population["dispersion"].max()
        for name, centre in _LINES.items():
            if wave[0] < centre < wave[-1]:
                axes.text(centre, top, name, ha="center", va="top", size=7.5, color=GREY)
        axes.set(xlabel="Rest-frame wavelength (Å)", ylabel="Dispersion / flux", ylim=(0, top))

    caption = (
        "How much training spectra at maximum differ once brightness and dust are fitted out. "
        "Brightness is measured where this is low. It is never below the dotted line."
    )
    return Plot("intrinsic_dispersion", title, caption, status, draw)


def embedding(
    population: Mapping[str, Any],
    names: Sequence[str],
    pairs: Pairs,
    twin_percentile: float,
    status: str,
    by: Sequence[Group] = (),
) -> Plot | Missing:
    """Each supernova's place in the embedding, coloured by its family of twins or as `by` says."""
    title, places = "The embedding", population.get("coordinates")
    if places is None or places.shape[1] < 2:
        return Missing(title, _TOO_FEW if places is None or not places.size else "it has one axis")

    flags = enumerate(population["flags"])
    odd = [i for i, flag in flags if UNLIKE in flag or REDDER in flag][:_MOST_NAMED]

    def draw(figure: Figure) -> None:
        groups = by or _family_groups(pairs, len(names), twin_percentile)
        others = range(1, min(places.shape[1], 3))
        grid = panels(figure, 1, len(others), margins=(0.7, 2.7 if by else 2.1, 0.55, 0.4), gap=0.9)
        for axes, other in zip(grid, others, strict=True):
            x, y = places[:, 0], places[:, other]
            look: dict[str, Any] = {"rasterized": len(x) > 2000}
            for label, rows, colour, marker in groups:
                axes.plot(x[rows], y[rows], marker, color=colour, label=label, **look)
            for place, i in enumerate(odd, start=1):
                axes.annotate(f" {place}", (x[i], y[i]), size=8, weight="bold", va="center")
            axes.set(xlabel="Coordinate 1", ylabel=f"Coordinate {other + 1}")
        key = grid[-1].get_legend_handles_labels()[0]
        key += [
            Line2D([], [], ls="", label=f"{n}: {literal(names[i])}") for n, i in enumerate(odd, 1)
        ]
        grid[-1].legend(handles=key, loc="upper left", bbox_to_anchor=(1.02, 1))

    caption = "Similar spectra at maximum lie close together."
    if odd:
        caption += " Numbered supernovae are unlike any that the methods learnt from."
    if len(pairs) and not by:
        caption += (
            " A family is a group of three or more whose pairs are twins on average; it comes from "
            "the pair fits and not from this map."
        )
    return Plot("embedding", title, caption, status, draw, (10.8, 4.2))


def _family_groups(pairs: Pairs, size: int, twin_percentile: float) -> list[Group]:
    found = families(pairs, size, twin_percentile)
    labelled = [(f"family of {len(rows)}", np.isin(np.arange(size), rows)) for rows in found]
    return styled(labelled, size, "the rest" if found else "supernovae")
