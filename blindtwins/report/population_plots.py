"""Figures of how the spectra at maximum differ. They need no magnitude."""

from collections.abc import Mapping, Sequence
from typing import Any

import matplotlib
from matplotlib.figure import Figure

from blindtwins.analysis.pairs import Pairs
from blindtwins.methods.between_lines import DISPERSION_FLOOR
from blindtwins.report.canvas import BLUE, GREY, literal, mathtext, panels
from blindtwins.report.content import Missing, Plot
from blindtwins.report.groups import Group
from blindtwins.report.pair_plots import families

_TOO_FEW = "the protocol has no methods, or there are too few training supernovae"
_LINES = {"Ca II H&K": 3750, "Mg II": 4350, "S II": 5400, "Si II": 6130, "O I": 7500, "Ca II": 8150}
_MOST_FAMILIES, _MOST_NAMED = 8, 8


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
        axes.set(xlabel="Rest wavelength (Å)", ylabel="η, as a share of the flux", ylim=(0, top))

    caption = (
        "How much training spectra at maximum differ once brightness and dust are fitted out. "
        "Brightness is measured where this is low. It includes a floor, the dotted line."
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
    title, places = "The embedding, and its families of twins", population.get("coordinates")
    if places is None or places.shape[1] < 2:
        return Missing(title, _TOO_FEW if places is None or not places.size else "it has one axis")

    def draw(figure: Figure) -> None:
        groups = [] if by else families(pairs, len(names), twin_percentile)[:_MOST_FAMILIES]
        flagged = [i for i, flag in enumerate(population["flags"]) if "in training" in flag]
        others = range(1, min(places.shape[1], 3))
        grid = panels(figure, 1, len(others), margins=(0.7, 1.7, 0.55, 0.4))
        for axes, other in zip(grid, others, strict=True):
            x, y = places[:, 0], places[:, other]
            alone = "in no family" if groups else "supernovae"
            for label, among, ink, shape in by:
                axes.plot(x[among], y[among], shape, color=ink, label=label)
            if not by:
                axes.plot(x, y, ".", color=GREY, alpha=0.6, label=alone, rasterized=len(x) > 2000)
            for index, rows in enumerate(groups):
                colour, marker = matplotlib.colormaps["Dark2"](index), "os^vDP<>"[index]
                axes.plot(x[rows], y[rows], marker, color=colour, label=f"family of {len(rows)}")
            for i in flagged[:_MOST_NAMED]:
                axes.annotate(f" {literal(names[i])}", (x[i], y[i]), size=7, va="center")
            axes.set(xlabel=mathtext("ξ_1"), ylabel=mathtext(f"ξ_{other + 1}"))
        grid[-1].legend(loc="upper left", bbox_to_anchor=(1.02, 1))

    caption = (
        "Similar spectra at maximum lie close together. A family is a group of three or more whose "
        "pairs are twins on average; it comes from the pair fits and not from this map. Named "
        "supernovae are unlike any in training."
    )
    if by:
        title, caption = "The embedding", "Similar spectra at maximum lie close together."
    return Plot("embedding", title, caption, status, draw, (10.8, 4.2))
