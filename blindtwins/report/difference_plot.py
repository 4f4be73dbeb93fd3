"""The figure of every open pair's ΔM against its twinness, with the outliers named."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from blindtwins.analysis.pairs import Pairs
from blindtwins.report.canvas import BLUE, GREEN, GREY, ORANGE, PURPLE, VERMILION, literal, panels
from blindtwins.report.content import Missing, Plot
from blindtwins.report.pair_plots import LEAST_XI, NO_PAIRS, SCATTERED_PAIRS, count_twins, label_xi
from blindtwins.results.caution import FEW, cautioned
from blindtwins.results.outliers import SIGMAS, stray_supernovae, stray_twins

_LOOKS = ((VERMILION, "s"), (BLUE, "^"), (GREEN, "D"), (ORANGE, "v"), (PURPLE, "P"))
_RINGS = "osD^v"


def delta_m(
    names: Sequence[str], pairs: Pairs, twin_percentile: float, sample: str, status: str
) -> Plot | Missing:
    """|ΔM| against ξ for an open sample. ΔM's sign says only which supernova is first."""
    title = f"ΔM against twinness: {sample}"
    pairs = pairs.keep(np.isfinite(pairs.xi + pairs.delta_m))
    if not len(pairs):
        return Missing(title, NO_PAIRS)
    n_twins = count_twins(pairs, twin_percentile)
    strays, ranks = stray_supernovae(pairs, len(names)), stray_twins(pairs, n_twins)
    step = -(-len(pairs) // SCATTERED_PAIRS)

    def draw(figure: Figure) -> None:
        (axes,) = panels(figure, margins=(0.7, 4.2, 0.55, 0.55))
        x, y = np.maximum(pairs.xi, LEAST_XI), np.abs(pairs.delta_m)
        faint = float(np.clip(25 / np.sqrt(len(x) / step), 0.2, 0.9))
        look: dict[str, Any] = {"linestyle": "", "markeredgewidth": 0, "rasterized": True}
        key = [
            *axes.plot(x[::step], y[::step], ".", color=GREY, alpha=faint, ms=6, **look),
            axes.axvline(x[n_twins - 1], color="k", linestyle="--", linewidth=0.9),
        ]
        labels = ["pairs", f"twins end here, at percentile {twin_percentile:g}"]
        for (index, offset), (colour, marker) in zip(strays.items(), _LOOKS, strict=False):
            rows = (pairs.a == index) | (pairs.b == index)
            key += axes.plot(x[rows], y[rows], marker=marker, color=colour, **look)
            way = "fainter" if offset > 0 else "brighter"
            labels.append(f"pairs of {literal(names[index])}, {abs(offset):.2f} mag {way}")
        for rank, marker in zip(ranks, _RINGS, strict=False):
            key += axes.plot(x[rank], y[rank], marker, color="k", fillstyle="none", ms=9)
            first, second = (literal(names[side[rank]]) for side in (pairs.a, pairs.b))
            labels.append(f"twins {first} and {second}")
        label_xi(axes, x.min() / 1.15, x.max() * 1.15)
        size = {"n_pairs": len(pairs), "n_supernovae": len(names)}
        heading = cautioned(f"{sample.capitalize()} sample", size)
        axes.set(ylabel="|ΔM| (mag)", ylim=(0, 1.06 * y.max() or None), title=heading)
        axes.legend(key, labels, loc="upper left", bbox_to_anchor=(1.01, 1), labelspacing=0.8)

    caption = (
        f"One point for each pair. Supernovae over {SIGMAS}σ from the median magnitude: "
        f"{len(strays)}, in colour. Twins whose ΔM is over {SIGMAS}σ from zero: {len(ranks)}, "
        f"ringed. Only the worst {len(_LOOKS)} of each kind are marked, and none is left out of "
        "any statistic."
    )
    if min(len(names), n_twins) < FEW:
        caption += (
            f" None is looked for among fewer than {FEW} supernovae, or {FEW} pairs of twins."
        )
    if step > 1:
        caption += f" One in {step} of the grey points is drawn."
    return Plot(f"delta_m-{sample}", title, caption, status, draw, (10.8, 4.2))
