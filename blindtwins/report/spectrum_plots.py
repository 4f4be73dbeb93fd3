"""Figures of one supernova, and of one pair."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from blindtwins.astronomy.supernova import Floats
from blindtwins.protocol.twinness import Twinness
from blindtwins.report.canvas import (
    BLUE,
    GREY,
    LEGEND_MARGIN,
    SKY,
    VERMILION,
    legend_below,
    literal,
    panels,
)
from blindtwins.report.content import Plot, number
from blindtwins.report.supernova_view import SupernovaView, overlay

# Each spectrum is divided by its own mean, and is then about 2.5 high.
_SPACING = 1.6


def _stack(
    axes: Axes, wave: Floats, phase: Floats, flux: Floats, model: Floats, marks: Sequence[str]
) -> None:
    """Spectra in black over a model in colour, the earliest at the top, each with its mark."""
    level = np.nanmean(np.abs(flux), axis=1, keepdims=True)
    level[level == 0] = 1
    offset = _SPACING * np.arange(len(phase))[::-1]
    for i, (data, curve) in enumerate(zip(flux / level, model / level, strict=True)):
        shade = "k" if np.isfinite(curve).any() else GREY
        colour = VERMILION if marks[i] == "dropped" else SKY
        axes.plot(wave, curve + offset[i], color=colour, linewidth=1.8)
        axes.plot(wave, data + offset[i], color=shade, linewidth=0.6)
        label = f" {number(phase[i], '+.1f')} d" + (f"\n {marks[i]}" if marks[i] else "")
        axes.text(wave[-1], offset[i] + 0.3, label, size=7, va="center")
    axes.set(xlabel="Rest-frame wavelength (Å)", ylabel="Flux / its mean + offset", yticks=[])
    axes.set(xlim=(wave[0], wave[-1]), ylim=(-0.3, offset[0] + 3.6))
    axes.locator_params(axis="x", nbins=6)


def _key(axes: Axes, data: str, model: str) -> None:
    lines = [*axes.plot([], [], "k", linewidth=0.8), *axes.plot([], [], SKY, linewidth=1.8)]
    legend_below(axes, lines, [data, model])


def _height(n_spectra: int) -> float:
    return float(np.clip(1.85 + 0.4 * n_spectra, 4.6, 10))


def _light_curve(axes: Axes, view: SupernovaView) -> None:
    (days, mean, error), points, dropped = view.curve, view.points(), view.dropped
    axes.fill_between(days, mean - error, mean + error, color=SKY, alpha=0.35, linewidth=0)
    axes.plot(days, mean, color=BLUE, label="GP, with its mean error")
    axes.plot(view.phase[~dropped], points[~dropped], "ko", label="spectra")
    if dropped.any():
        axes.plot(view.phase[dropped], points[dropped], "X", color=VERMILION, ms=7, label="dropped")
    axes.set(xlabel="Phase (days)", ylabel="Mean flux over wavelength / peak", ylim=(0, None))
    legend_below(axes, ncols=2)


def supernova(view: SupernovaView, status: str) -> Plot:
    """The light curve, the spectra with their GP, and each night predicted from the others."""
    tested = bool(np.isfinite(view.trial).any())

    def draw(figure: Figure) -> None:
        curve, *stacks = panels(
            figure, 1, 2 + tested, margins=(0.7, 0.65, LEGEND_MARGIN, 0.55), gap=0.85
        )
        _light_curve(curve, view)
        curve.set(title=literal(view.name), box_aspect=0.8, anchor="N")
        marks = ["dropped" if dropped else "" for dropped in view.dropped]
        models = {"GP": view.predict(view.phase), "from the other nights": view.trial}
        for axes, label in zip(stacks, models, strict=False):
            _stack(axes, view.wave, view.phase, view.flux, models[label], marks)
            _key(axes, "observed", label)
            axes.set(title="Spectra" if label == "GP" else "Leave-one-out")

    caption = view.verdict + " The first and last nights, in grey, are never left out." * tested
    size = (10.8, _height(len(view.phase)))
    return Plot("supernova", "One supernova", caption, status, draw, size)


def pair(
    views: tuple[SupernovaView, SupernovaView],
    xi: float,
    percentile: float,
    delta_ebv: float,
    settings: Twinness,
    status: str,
) -> Plot:
    """Each supernova's spectra over the other's prediction. ΔE(B−V) is first − second."""

    def draw(figure: Figure) -> None:
        grid = panels(figure, 1, 2, margins=(0.5, 0.7, LEGEND_MARGIN, 0.55), gap=1.1)
        for axes, sign in zip(grid, (1, -1), strict=True):
            observed, predicted = views[::sign]
            phase, flux, model = overlay(observed, predicted, sign * delta_ebv, settings)
            marks = [""] * len(phase)
            if settings.mode == "near-max":
                marks[np.abs(phase).argmin()] = "compared"
            _stack(axes, observed.wave, phase, flux, model, marks)
            _key(axes, literal(observed.name), f"GP of {literal(predicted.name)}")
        fit = (
            f"ξ = {xi:.3f}, percentile {percentile:.1f}, ΔE(B−V) = {number(delta_ebv, '+.3f')} mag"
        )
        grid[0].set(title=fit)

    caption = (
        "Each prediction is reddened by the pair's ΔE(B−V) and brought to the level of the spectra "
        "that were compared. Spectra in grey lie outside the other supernova's phases."
    )
    size = (10.8, _height(max(len(view.phase) for view in views)))
    return Plot("pair", "One pair", caption, status, draw, size)
