"""Figures and tables of a cosmological fit, and of the criteria."""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from blindtwins.astronomy.supernova import Floats
from blindtwins.cosmology.diagram import Diagram
from blindtwins.cosmology.expansion import distance_modulus
from blindtwins.cosmology.fit import BOUNDS, CosmologyFit
from blindtwins.report.canvas import BLUE, GREY, SKY, VERMILION, literal, log_x, mathtext, panels
from blindtwins.report.content import Number, Plot, Table, Words, number
from blindtwins.report.distance_plots import points
from blindtwins.report.groups import styled

NAMES = {"omega_m": "Ω_m", "w": "w", "alpha": "α", "beta": "β", "mass_step": "Mass step (mag)"}
_COMPARED = {"z": "Redshift", "x1": "Width x_1", "c": "Colour c"}
# The rises of χ² within which 68 % and 95 % of two parameters lie.
_LEVELS = (0, 2.30, 6.18)
_BINS, _GRID = 12, 70


def headline(name: str, found: Mapping[str, Any]) -> str:
    return f"{number(found['value'][name])} ± {number(found['error'][name])}"


def hubble(diagram: Diagram, found: CosmologyFit, status: str) -> Plot:
    """The corrected distances, and their residuals from the best fit."""
    best = found.value["omega_m"], found.value.get("w", -1.0)
    z, error = diagram.z, found.mu_err
    residual = found.mu - distance_modulus(z, *best, z_helio=diagram.z_helio)

    def draw(figure: Figure) -> None:
        top, bottom = panels(figure, 2, 1, gap=0.25)
        pools = [pool for pool, _ in Counter(diagram.pool.tolist()).most_common()]
        groups = styled([(literal(pool), diagram.pool == pool) for pool in pools], len(z), "others")
        line = np.geomspace(z.min(), z.max(), 100)
        top.plot(line, distance_modulus(line, *best), color=GREY, linewidth=0.9, label="best fit")
        points(top, z, found.mu, error, groups)
        bottom.axhline(0, color=GREY, linewidth=0.9)
        points(bottom, z, residual, error, groups)
        place = np.digitize(z, np.geomspace(z.min(), z.max(), _BINS + 1)[1:-1])
        weight, at, mean = (np.bincount(place, each / error**2) for each in (1, z, residual))
        at, mean, weight = (each[weight > 0] for each in (at, mean, weight))
        bottom.errorbar(at / weight, mean / weight, weight**-0.5, fmt="o", color="k", zorder=3)
        shown = (f"{NAMES[name]} = {headline(name, vars(found))}" for name in found.interval)
        top.set(ylabel="Distance modulus (mag)", title=mathtext(", ".join(shown)))
        bottom.set(ylabel="Residual (mag)", xlabel="Redshift")
        for axes in (top, bottom):
            log_x(axes, z.min() / 1.08, z.max() * 1.08, (1, 2, 5))
        top.tick_params(labelbottom=False)
        top.legend(loc="lower right", ncols=2)

    caption = (
        f"χ² is {found.chi2:,.1f} for {found.dof:,} degrees of freedom. The black points are "
        "weighted means in bins, with statistical errors. The zero point is arbitrary."
    )
    return Plot("cosmology", "Hubble diagram about the best fit", caption, status, draw, (5.4, 4.8))


def contours(total: CosmologyFit, statistical: CosmologyFit | None, status: str) -> Plot:
    """The plane of Ωm and w, from fits in which w is free."""

    def axis(name: str) -> Floats:
        (low, high), best = total.interval[name], total.value[name]
        ends = np.clip([best - 3.6 * (best - low), best + 3.6 * (high - best)], *BOUNDS[name])
        return np.linspace(ends[0], ends[1], _GRID)

    def rise(fit: CosmologyFit) -> Floats:
        chi2: Callable[..., Floats] = np.vectorize(fit.chi2_at)
        return np.maximum(chi2(*grid) - chi2(fit.value["omega_m"], fit.value["w"]), 0)

    grid = np.meshgrid(axis("omega_m"), axis("w"))

    def draw(figure: Figure) -> None:
        (axes,) = panels(figure)
        axes.contourf(*grid, rise(total), _LEVELS, colors=[BLUE, SKY])
        axes.plot([], [], "s", color=BLUE, label="68 % and 95 %")
        if statistical:
            axes.contour(*grid, rise(statistical), _LEVELS[1:], colors=VERMILION, linewidths=0.9)
            axes.plot([], [], color=VERMILION, linewidth=0.9, label="without systematics")
        axes.plot(total.value["omega_m"], total.value["w"], "+", color="w", ms=8)
        axes.axhline(-1, color=GREY, linewidth=0.9, linestyle="--", label="ΛCDM")
        axes.set(xlabel=mathtext(NAMES["omega_m"]), ylabel="w")
        axes.legend(loc="upper right")

    caption = "Where χ² is within 2.30 and 6.18 of its least, with w free and any prior on Ω_m."
    return Plot("contours", "Ω_m and w", caption, status, draw, (5.4, 4.8))


def beside_simulation(comparison: Mapping[str, Any], status: str) -> Plot:
    def draw(figure: Figure) -> None:
        for axes, (key, found) in zip(
            panels(figure, 1, 3, gap=0.6), comparison.items(), strict=True
        ):
            edges, counts = found["edges"], found["data"]
            axes.stairs(found["simulated"], edges, fill=True, color=SKY, label="simulation")
            centres = (edges[1:] + edges[:-1]) / 2
            axes.errorbar(centres, counts, np.sqrt(counts), fmt="o", ms=3, color="k", label="data")
            title = f"χ² per degree of freedom: {number(found['chi2'], '.1f')}"
            axes.set(xlabel=mathtext(_COMPARED[key]), title=title, ylim=(0, None))
        figure.axes[0].set(ylabel="Supernovae")
        figure.axes[0].legend()

    caption = "After the same cuts. Each survey's simulation is scaled to its number of supernovae."
    return Plot("simulation", "The data beside the simulation", caption, status, draw, (11, 3.3))


def parameters(rows: Sequence[Mapping[str, Any]], sample: str, status: str) -> Table:
    cells = [
        [
            Words(NAMES[row["parameter"]]),
            *(number(row[k]) for k in ("value", "error", "error_stat")),
        ]
        for row in rows
    ]
    headings = ["Parameter", "Value", "Error", "Statistical error"]
    caption = "The mass step is how much fainter supernovae are in heavy hosts"
    caption += ", beyond any step that the simulation already has."
    return Table("cosmology", f"Cosmology: {sample}", caption, status, headings, cells)


def budget(rows: Sequence[Mapping[str, Any]], status: str) -> Table:
    cells = [
        [
            row["source"],
            Number(f"{row['weight']:g}"),
            number(row["shift"], "+.4f"),
            number(row["error"], ".4f"),
        ]
        for row in rows
    ]
    title = f"What each systematic does to {NAMES[rows[0]['parameter']]}"
    caption = (
        "The shift is that of the statistical fit. The error adds to that fit's in quadrature."
    )
    return Table("budget", title, caption, status, ["Source", "Weight", "Shift", "Error"], cells)


def criteria(rows: Sequence[Mapping[str, Any]], status: str) -> Table:
    def outcome(row: Mapping[str, Any]) -> str:
        return "passes" if row["passed"] else "unknown" if row["value"] is None else "FAILS"

    cells = [
        [row["criterion"], number(row["value"]), row["limit"], outcome(row), row["note"]]
        for row in rows
    ]
    title = f"Criteria: {sum(row['passed'] for row in rows)} of {len(rows)} hold"
    caption = "Validation opens only when all hold, or with a reason on the record."
    headings = ["Criterion", "Value", "Limit", "Outcome", "Where it is worst"]
    return Table("criteria", title, caption, status, headings, cells)
