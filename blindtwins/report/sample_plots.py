"""Figures of the sample: its subsets, its light-curve parameters and its hyperparameters."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from blindtwins.astronomy.supernova import Bools, Floats
from blindtwins.report.canvas import BLUE, ORANGE, mathtext, panels
from blindtwins.report.content import Missing, Plot

QUANTITIES = {
    "x1": "Light-curve width x_1",
    "c": "Colour c (mag)",
    "z_cmb": "Redshift z_CMB",
    "host_logmass": "Host mass (log M/M_sun)",
}
_HYPERPARAMETERS = {
    "theta_a": "θ_a (norm. flux)",
    "theta_s": "θ_s (norm. flux)",
    "theta_t_days": "θ_t (days)",
    "theta_lambda_kms": "θ_λ (km/s)",
    "theta_n": "θ_n (norm. flux)",
    "theta_n_over_theta_a": "θ_n / θ_a",
    "theta_s_fraction": "θ_s (relative)",
    "theta_spectrum": "θ_spectrum (relative)",
    "theta_broad": "θ_broad (relative)",
    "theta_colour": "θ_colour (relative)",
    "template_ebv": "Template E(B−V) (mag)",
    "template_shift_days": "Template shift (days)",
    "template_stretch": "Template stretch",
}
# How many digits fit along the x axis of a panel, with gaps between the labels.
_CHARACTERS_ACROSS = 22


def hyperparameter_labels(rows: Sequence[Mapping[str, Any]]) -> dict[str, str]:
    """A label for each hyperparameter that the kernel has."""
    keys = [key for key in max(rows, key=len, default={}) if key != "n_spectra"]
    known = {key: label for key, label in _HYPERPARAMETERS.items() if key in keys}
    others = {k: k.replace("_", " ").replace("theta ", "θ_") for k in keys if k not in known}
    return known | others


def _edges(values: Floats) -> Floats:
    known = values[np.isfinite(values)]
    # Values that agree to 0.1 %, as at a bound, are drawn as a spike and not magnified.
    pad = 0.0 if np.ptp(known) > 1e-3 * np.abs(known).max() else 0.1 * abs(known[0]) or 0.5
    bins = int(np.clip(np.sqrt(2 * len(known)), 5, 40))
    return np.linspace(known.min() - pad, known.max() + pad, bins + 1)


def _label(axes: Axes, quantity: str) -> None:
    axes.set(xlabel=mathtext(quantity), ylabel="Supernovae")
    for most in (5, 4, 3, 2):  # Long labels, such as 0.03195, need more room each.
        axes.xaxis.set_major_locator(MaxNLocator(most, steps=[1, 2, 5, 10]))
        labels = axes.xaxis.get_major_formatter().format_ticks(list(axes.get_xticks()))
        if most * max(map(len, labels)) <= _CHARACTERS_ACROSS:
            break
    axes.yaxis.set_major_locator(MaxNLocator(4, integer=True))


def _two_groups(
    figure: Figure, values: Mapping[str, Floats], groups: Mapping[str, Bools], stacked: bool
) -> None:
    """A panel for each quantity. The second group is hatched, so colour is not all that differs."""
    looks: list[dict[str, Any]] = [
        {"color": BLUE, "fill": True, "alpha": 1 if stacked else 0.75},
        {"color": ORANGE, "hatch": "////", "linewidth": 1.5, "zorder": 0 if stacked else 2},
    ]
    for axes, key in zip(panels(figure, 1, len(values)), values, strict=True):
        edges = _edges(values[key])
        base = np.zeros(len(edges) - 1)
        for (label, chosen), look in zip(groups.items(), looks, strict=False):
            top = base + np.histogram(values[key][chosen], edges)[0]
            axes.stairs(top, edges, baseline=base, label=f"{label} ({chosen.sum():,})", **look)
            base = top if stacked else base
        _label(axes, QUANTITIES[key])
    figure.legend(*axes.get_legend_handles_labels(), loc="upper left", ncols=2)


def split(values: Mapping[str, Floats], subsets: Sequence[str], status: str) -> Plot | Missing:
    """Each catalogue quantity in the two subsets."""
    title = "Balance of the split"
    known = {key: values[key] for key in QUANTITIES if np.isfinite(values[key]).any()}
    if not known:
        return Missing(title, "no width, colour, redshift or host mass is known")
    shown = np.isfinite(list(known.values())).any(axis=0)
    groups = {name: shown & (np.array(subsets) == name) for name in ("training", "validation")}

    def draw(figure: Figure) -> None:
        _two_groups(figure, known, groups, stacked=False)

    caption = (
        "The catalogue's values, before any cut. A missing x_1 or c is taken from a SALT fit, but "
        "only for supernovae that pass the cuts."
    )
    return Plot("split", title, caption, status, draw, (max(2.7 * len(known), 5.4), 3.0))


def salt2_parameters(x1: Floats, c: Floats, inside: Bools, status: str) -> Plot | Missing:
    """Width and colour of the sample, and of those that only lack a spectrum near maximum."""
    title = "SALT width and colour"
    known = {key: values for key, values in (("x1", x1), ("c", c)) if np.isfinite(values).any()}
    if not known:
        return Missing(title, "neither the catalogue nor a SALT2 fit gives them")
    shown = np.isfinite(x1) | np.isfinite(c)
    groups = {"in the sample": shown & inside, "no spectrum near maximum": shown & ~inside}

    def draw(figure: Figure) -> None:
        _two_groups(figure, known, {k: v for k, v in groups.items() if v.any()}, stacked=True)

    caption = "From the catalogue, or else from a SALT fit."
    return Plot("salt2_parameters", title, caption, status, draw, (7.6, 3.0))


def hyperparameters(rows: Sequence[Mapping[str, Any]], status: str) -> Plot | Missing:
    """A histogram of each hyperparameter."""
    title, labels = "GP hyperparameters", hyperparameter_labels(rows)
    if not labels:
        return Missing(title, "no supernova has a GP" if rows else "no supernova passes the cuts")
    columns = 3 if len(labels) <= 6 else 4
    lines = -(-len(labels) // columns)

    def draw(figure: Figure) -> None:
        grid = panels(figure, lines, columns, margins=(0.7, 0.3, 0.55, 0.4))
        for axes, key in zip(grid, labels, strict=False):
            values = np.array([row[key] for row in rows if key in row], dtype=float)
            axes.stairs(*np.histogram(values, _edges(values)), fill=True, color=BLUE, alpha=0.75)
            _label(axes, labels[key])
        for axes in grid[len(labels) :]:
            axes.remove()

    caption = "Amplitudes are in normalised flux."
    return Plot("hyperparameters", title, caption, status, draw, (10.8, 0.3 + 2.2 * lines))
