"""Figures of the dispersion, from the results of one sample of one run."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from blindtwins.astronomy.supernova import Floats
from blindtwins.audit.blind import Standing
from blindtwins.report.canvas import (
    BLUE,
    GREY,
    LEGEND_MARGIN,
    VERMILION,
    legend_below,
    mathtext,
    panels,
)
from blindtwins.report.content import Missing, Plot, joint_status, measured, number
from blindtwins.results.caution import FEW, caution, cautioned
from blindtwins.results.trend import sigmoid

SALT2_FITS = {
    "tripp": "SALT2 on photometry",
    "spectral": "SALT2 on whole spectra",
    "twins_corrected": "Twins, corrected for x_1 and c",
}
_HOW_FITTED = {
    "correlated": "The fit allows for that, and so need not pass through the points.",
    "independent": "ΔBIC allows for that; the curve is fitted as if they were independent.",
}
# With room for a legend of three rows.
_BINS_MARGINS, _BINS_SIZE = (0.7, 0.2, LEGEND_MARGIN + 0.35, 0.55), (5.4, 4.4)


@dataclass(frozen=True)
class SampleResults:
    """What `Gate.results` gives for a sample, with the two settings that tell variants apart."""

    mode: str
    rv: float
    values: Mapping[str, Any]

    @property
    def status(self) -> str:
        return str(Standing.of(self.values))

    @property
    def sample(self) -> str:
        return self.values["sample"]

    @property
    def variant(self) -> str:
        return f"{self.mode}, R_V = {self.rv:g}"

    @property
    def heading(self) -> str:
        return mathtext(f"{self.sample.capitalize()} sample, {self.variant}")

    def why_not(self, *keys: str) -> str:
        """The reason that the first of these values is not available."""
        reasons = self.values["not_available"]
        return next((reasons[key] for key in keys if key in reasons), "there are too few pairs")


def _column(rows: Sequence[Mapping[str, Any] | None], key: str) -> Floats:
    return np.array([row[key] if row else None for row in rows], dtype=float)


def _sigmoid(axes: Axes, fit: Mapping[str, Any] | None, label: str, **look: Any) -> None:
    if fit:
        x = np.linspace(0, 100, 201)
        axes.plot(x, sigmoid(x, fit["y0"], fit["y100"], fit["k"]), label=mathtext(label), **look)


def _how_few(values: Mapping[str, Any]) -> str:
    """Such as "only 2–3 pairs each", for the bins that are small."""
    small = [row for row in values["bins"] if caution(row)]
    if not small or any(row["n_pairs"] >= FEW for row in small):
        return f"under {FEW} pairs or supernovae"
    least, most = (end(row["n_pairs"] for row in small) for end in (min, max))
    return f"only {f'{least}–' * (least < most)}{most} pair{'s' * (most > 1)} each"


def _best_bin(values: Mapping[str, Any]) -> str:
    best = values["bins"][0]
    return cautioned(f"Best bin {measured(best)} mag", best)


def _bins(axes: Axes, values: Mapping[str, Any], label: str) -> None:
    x, rms, error = (_column(values["bins"], key) for key in ("percentile", "rms", "rms_err"))
    few = np.array([bool(caution(row)) for row in values["bins"]])
    look: dict[str, Any] = {"fmt": "o", "color": "k", "elinewidth": 0.9}
    for rows, face, words in ((~few, "k", ""), (few, "white", f",\n{_how_few(values)}")):
        if np.isfinite(rms[rows]).any():
            points = x[rows], rms[rows], np.nan_to_num(error[rows])
            axes.errorbar(*points, markerfacecolor=face, label=label + words, **look)
    everything = f"all pairs: {measured(values, 'rms_all')} mag"
    axes.axhline(values["rms_all"], color=GREY, linestyle=":", label=everything)


def _finish(axes: Axes, result: SampleResults) -> None:
    axes.set(xlabel="Twinness percentile (0 is the best)", ylabel="RMS of ΔM / √2 (mag)")
    axes.set(title=result.heading, xlim=(0, 100), ylim=(0, 1.08 * axes.dataLim.y1 or None))
    legend_below(axes, ncols=2)


def dispersion(result: SampleResults, primary: SampleResults | None = None) -> Plot | Missing:
    """The RMS in each twinness bin. A variant is drawn with the `primary` result's fit."""
    title, values = f"Dispersion against twinness: {result.sample}", result.values
    name = f"dispersion-{result.sample}"
    if primary:
        title, name = f"Variant: {result.variant}", f"{name}-{result.mode}-rv{result.rv!r}"
    if values["rms_all"] is None:
        return Missing(title, result.why_not("rms_all"))

    def draw(figure: Figure) -> None:
        (axes,) = panels(figure, margins=_BINS_MARGINS)
        _bins(axes, values, "twinness bins")
        _sigmoid(axes, values["sigmoid"], "sigmoid fit", color=BLUE)
        if primary:
            fit = primary.values["sigmoid"]
            _sigmoid(axes, fit, primary.variant, color=VERMILION, linestyle="--")
        _finish(axes, result)

    caption = (
        f"{_best_bin(values)}; ΔBIC {number(values['delta_bic'], '.1f')}. "
        "Bins share supernovae, so their errors are correlated."
    )
    if values["sigmoid"]:
        # Results that version 1 stored do not name their fit.
        caption += f" {_HOW_FITTED[values.get('trend_fit', 'correlated')]}"
    status = joint_status(each.status for each in (result, primary) if each)
    return Plot(name, title, caption, status, draw, _BINS_SIZE)


def salt2(result: SampleResults, fit: str = "tripp") -> Plot | Missing:
    """Another method's magnitudes, in the same twinness bins."""
    title, values = f"{SALT2_FITS[fit]}: {result.sample}", result.values["salt2"][fit]
    if not values or values["rms_all"] is None:
        return Missing(title, result.why_not(f"salt2.{fit}", f"salt2.{fit}.rms_all"))

    def draw(figure: Figure) -> None:
        (axes,) = panels(figure, margins=_BINS_MARGINS)
        _bins(axes, values, mathtext(SALT2_FITS[fit]))
        twins = result.values["sigmoid"]
        _sigmoid(axes, twins, "the twins' sigmoid fit", color=VERMILION, linestyle="--")
        _finish(axes, result)

    caption = f"On the {values['n_supernovae']:,} supernovae that have a SALT2 fit."
    caption += f" {_best_bin(values)}."
    return Plot(f"salt2-{fit}-{result.sample}", title, caption, result.status, draw, _BINS_SIZE)


def _band(axes: Axes, x: Floats, rows: Sequence[Any], key: str, label: str, **look: Any) -> None:
    rms, error = _column(rows, key), _column(rows, f"{key}_err")
    axes.plot(x, rms, marker=".", markersize=3, label=mathtext(label), **look)
    axes.fill_between(x, rms - error, rms + error, color=look["color"], alpha=0.14, linewidth=0)


def rms_nw(result: SampleResults) -> Plot | Missing:
    """RMS_nw against the cutoff: as measured, and with the corrections that the data allow."""
    title = f"Distances from each supernova's twins: {result.sample}"
    rows = result.values["cutoffs"]
    if all(row["rms"] is None for row in rows):
        return Missing(title, result.why_not("cutoffs.rms"))
    printed, propagated = (
        [(row["large_sample"] or {}).get(form) for row in rows]
        for form in ("printed", "propagated")
    )
    no_pv = bool(np.isfinite(_column(printed, "rms_no_pv")).any())

    def draw(figure: Figure) -> None:
        x, key = _column(rows, "percentile"), "rms_no_pv" if no_pv else "rms"
        left, right = panels(figure, 1, 2, margins=(0.7, 0.7, LEGEND_MARGIN, 0.55), gap=1.4)
        _band(left, x, rows, "rms", "RMS_nw, as measured", color=VERMILION)
        _band(right, x, printed, key, "factor as printed", color=VERMILION)
        _band(right, x, propagated, key, "propagated", color="k", linestyle="-.", linewidth=0.9)
        left.set(title=result.heading)
        right.set(title="For a large sample" + ", without peculiar velocities" * no_pv)
        for axes in (left, right):
            axes.axvline(result.values["cutoff"]["percentile"], color=GREY, linestyle=":")
            axes.set(xlabel="Cutoff in twinness percentile", ylabel=mathtext("RMS_nw (mag)"))
            axes.set(xlim=(0, 100), ylim=(0, 1.3 * left.dataLim.y1 or None))
            if few := [row["percentile"] for row in rows if caution(row)]:
                shade: dict[str, Any] = {"color": GREY, "alpha": 0.12, "linewidth": 0}
                axes.axvspan(0, max(few), label=f"under {FEW} supernovae" * (axes is left), **shade)
            counts = axes.twinx()
            counts.plot(x, _column(rows, "n_supernovae"), "--", color=BLUE)
            counts.set_ylabel("Supernovae with enough twins", color=BLUE)
            counts.set_ylim(0, 1.05 * result.values["n_supernovae"])
            counts.yaxis.set_major_locator(MaxNLocator(6, integer=True, steps=[1, 2, 5, 10]))
            counts.spines["right"].set_visible(True)
            axes.plot([], [], "--", color=BLUE, label="supernovae (right axis)")
            legend_below(axes)

    caption = (
        "RMS_nw is the scatter of each supernova about the mean of its N twins. The dotted line is "
        "the protocol's cutoff. For a large sample, the paper divides RMS_nw by √(1 + 1/√N); "
        "propagating errors gives √(1 + 1/N)."
    )
    if note := caution(result.values["cutoff"]):
        caption += f" At that cutoff, RMS_nw rests on {note}."
    if not no_pv:
        caption += " Peculiar velocities cannot be taken out of this sample."
    return Plot(f"rms_nw-{result.sample}", title, caption, result.status, draw, (10.8, 4.0))
