"""Figures of the methods' distances, for a sample that is open."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba
from matplotlib.figure import Figure

from blindtwins.astronomy.supernova import STEP_LOGMASS, Bools, Floats
from blindtwins.report.canvas import BLUE, GREY, VERMILION, literal, log_x, mathtext, panels
from blindtwins.report.content import Missing, Plot, measured
from blindtwins.report.groups import Group
from blindtwins.results.caution import cautioned
from blindtwins.results.method_table import shared_by, why_not
from blindtwins.results.residuals import Catalogue, Residuals

_AGAINST = {
    "z_cmb": "Redshift",
    "c": "Colour c",
    "x1": "Width x_1",
    "host_logmass": "log_10 of host mass (solar masses)",
}
_RESIDUAL = "Residual (mag)"
# Beyond this many points, error bars hide the data.
_WITH_BARS = 400
_BINS, _FEWEST_IN_BIN = 12, 10


@dataclass(frozen=True, eq=False, repr=False)
class Distances:
    """One sample's residuals and catalogue, with `rows` from `compare_methods`."""

    sample: str
    status: str
    residuals: Residuals
    catalogue: Catalogue
    is_training: Bools
    rows: Sequence[Mapping[str, Any]]

    def row(self, method: str) -> Mapping[str, Any]:
        return next(row for row in self.rows if row["method"] == method)

    def errors(self, method: str) -> Floats:
        return np.hypot(self.residuals.errors[method], np.nan_to_num(self.catalogue.velocity_err))


def _subsets(found: Distances) -> list[Group]:
    return [
        Group("training", found.is_training, BLUE, "o"),
        Group("validation", ~found.is_training, VERMILION, "s"),
    ]


def points(axes: Axes, x: Floats, y: Floats, error: Floats, groups: Sequence[Group]) -> None:
    """Each supernova with its error bar or, if there are many, as a faint dot."""
    colours, crowded = np.zeros((len(x), 4)), len(x) > _WITH_BARS
    for label, rows, colour, marker in groups:
        if not (rows := rows & np.isfinite(x + y)).any():
            continue
        if crowded:
            colours[rows] = to_rgba(colour, 0.35)
            axes.plot([], [], "o", color=colour, label=label)
        else:
            look: dict[str, Any] = {"color": colour, "elinewidth": 0.4, "label": label}
            axes.errorbar(x[rows], y[rows], np.nan_to_num(error[rows]), fmt=marker, ms=3, **look)
    if crowded:
        # In random order, or the last group would cover the others.
        order = np.random.default_rng(0).permutation(np.flatnonzero(colours[:, 3]))
        size = max(2, 200 / np.sqrt(len(x)))
        axes.scatter(x[order], y[order], s=size, c=colours[order], linewidths=0, rasterized=True)


def _binned_means(
    axes: Axes, x: Floats, y: Floats, groups: Sequence[Group], *, log: bool = False
) -> None:
    """Each group's mean in bins of x, with its error, where there are too many dots to judge."""
    known = np.isfinite(x + y)
    if len(x) <= _WITH_BARS or not known.any():
        return
    # A few stray values must not stretch the bins, so they join those at the ends.
    low, high = np.percentile(x[known], [0.5, 99.5])
    place = np.digitize(x, (np.geomspace if log else np.linspace)(low, high, _BINS + 1)[1:-1])
    for _, rows, colour, marker in groups:
        bins = [rows & known & (place == index) for index in range(_BINS)]
        if bins := [each for each in bins if each.sum() >= _FEWEST_IN_BIN]:
            axes.errorbar(
                [x[each].mean() for each in bins],
                [y[each].mean() for each in bins],
                [y[each].std(ddof=1) / np.sqrt(each.sum()) for each in bins],
                fmt=marker,
                ms=6.5 if marker == "o" else 3.5,  # A circle shows from behind an equal mean.
                color="k",
                markerfacecolor=colour,
                markeredgewidth=0.7,
                elinewidth=0.7,
                zorder=3,
            )


def _about_means(found: Distances) -> str:
    if len(found.is_training) <= _WITH_BARS:
        return ""
    return " Each dot is a supernova, and the outlined points are mean residuals in bins."


def hubble(found: Distances, method: str) -> Plot | Missing:
    """Distance modulus against redshift, and the residuals below it."""
    title, z, modulus = "Hubble diagram", found.catalogue.z_cmb, found.catalogue.modulus
    residual = found.residuals.values[method]
    if not np.isfinite(z).any():
        return Missing(title, "the supernovae have no redshifts")
    if not np.isfinite(residual).any():
        return Missing(title, f"the method {method} measured no supernova")

    def draw(figure: Figure) -> None:
        top, bottom = panels(figure, 2, 1, gap=0.25)
        order, subsets = np.argsort(z), _subsets(found)
        top.plot(z[order], modulus[order], color=GREY, linewidth=0.9, label="flat ΛCDM")
        points(top, z, modulus + residual, found.residuals.errors[method], subsets)
        bottom.axhline(0, color=GREY, linewidth=0.9)
        points(bottom, z, residual, found.errors(method), subsets)
        _binned_means(bottom, z, residual, subsets, log=True)
        row = found.row(method)
        heading = cautioned(f"{literal(method)}: RMS {measured(row)} mag", row)
        top.set(ylabel="Distance modulus (mag)", title=heading)
        bottom.set(ylabel=_RESIDUAL, xlabel="Redshift")
        low, high = np.nanmin(z), np.nanmax(z)
        for axes in (top, bottom):
            log_x(axes, low / 1.08, high * 1.08, (1, 2, 5) if high > 5 * low else range(1, 10))
        top.tick_params(labelbottom=False)
        top.legend(loc="lower right")  # The distances rise with redshift, so this corner is empty.

    caption = (
        "Every distance is out of sample, and none is corrected for selection. The zero point is "
        "the training supernovae's, with H_0 = 70 km/s/Mpc."
    ) + (_about_means(found) or " Only the residuals' error bars include peculiar velocities.")
    return Plot(f"hubble-{found.sample}", title, caption, found.status, draw, (5.4, 4.8))


def side_by_side(found: Distances) -> Plot | Missing:
    """Each method's residuals, and beside them its RMS and NMAD."""
    title = f"Methods side by side: {found.sample}"
    if not (rows := [row for row in found.rows if row["rms"] is not None]):
        return Missing(title, why_not(found.rows[0]))

    def draw(figure: Figure) -> None:
        left, right = panels(figure, 1, 2, margins=(1.5, 0.2, 0.55, 0.7), gap=0.5)
        shared = shared_by(found.residuals, len(found.is_training))
        offsets = np.random.default_rng(0).uniform(-0.25, 0.25, shared.sum())
        left.axvline(0, color=GREY, linewidth=0.9)
        for y, row in enumerate(rows):
            values = found.residuals.values[row["method"]][shared]
            left.plot(values, y + offsets, ".", color=BLUE, alpha=0.6, rasterized=True)
            right.annotate(measured(row), (row["rms"], y - 0.14), ha="center", size=8)
        rms, error, nmad = ([row[key] for row in rows] for key in ("rms", "rms_err", "nmad"))
        places = np.arange(len(rows))
        right.errorbar(rms, places, xerr=error, fmt="o", color="k", label="RMS")
        right.plot(nmad, places + 0.15, "D", color=VERMILION, label="NMAD, which ignores outliers")
        labels = [f"{literal(row['method'])} ({row['n_supernovae']:,})" for row in rows]
        left.set_yticks(places, labels)
        left.set(xlabel=_RESIDUAL, ylim=(len(rows) - 0.5, -0.5))
        right.set(xlabel="Scatter (mag)", ylim=left.get_ylim(), yticks=[])
        right.set_xlim(0, 1.15 * right.dataLim.x1 or None)
        right.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=2)

    caption = (
        "Each dot is a supernova, and the brackets say how many there are. A method with fewer "
        "declined the rest, so judge it by its ratio in the table and not by its RMS."
    )
    size = (10.8, 1.5 + 0.55 * len(rows))
    return Plot(f"methods-{found.sample}", title, caption, found.status, draw, size)


def residuals(found: Distances, method: str, groups: Sequence[Group] = ()) -> Plot | Missing:
    """One method's residuals against whichever of redshift, colour, width and mass are known."""
    # In a title, an underscore would start a subscript.
    title = f"Residuals of {method.replace('_', ' ')}: {found.sample}"
    values = found.residuals.values[method]
    known = [key for key in _AGAINST if np.isfinite(getattr(found.catalogue, key) + values).any()]
    if not known:
        return Missing(title, "no supernova that it measured has a redshift, x1, c or host mass")

    def draw(figure: Figure) -> None:
        grid = panels(figure, 1, len(known), margins=(0.7, 0.2, 0.55, 0.7), gap=0.35)
        for axes, key in zip(grid, known, strict=True):
            axes.axhline(0, color=GREY, linewidth=0.9)
            x, shown = getattr(found.catalogue, key), groups or _subsets(found)
            points(axes, x, values, found.errors(method), shown)
            _binned_means(axes, x, values, shown)
            axes.set(xlabel=mathtext(_AGAINST[key]))
            if axes is not grid[0]:
                axes.sharey(grid[0])
                axes.tick_params(labelleft=False)
            if key == "host_logmass":
                axes.axvline(STEP_LOGMASS, color=GREY, linestyle=":")
                axes.set(title=f"step: {measured(found.row(method), 'mass_step')} mag")
        grid[0].set(ylabel=f"Residual of {literal(method)} (mag)")
        grid[0].legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=3)

    caption = "Positive is fainter than expected. A trend means that the method missed something."
    caption += _about_means(found)
    name = f"residuals-{found.sample}-{method}"
    return Plot(name, title, caption, found.status, draw, (10.8, 3.4))
