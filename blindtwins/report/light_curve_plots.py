"""Figures of photometry, and of spectra matched to it. Flux is shown over its own peak."""

from collections.abc import Mapping
from dataclasses import dataclass

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from blindtwins.analysis.light_curves.fit import LightCurveFit
from blindtwins.analysis.light_curves.matching import salt_spectra
from blindtwins.analysis.light_curves.model import Observer
from blindtwins.analysis.series import TimeSeries
from blindtwins.astronomy.supernova import Floats, Photometry
from blindtwins.report.canvas import BLUE, GREY, ORANGE, VERMILION, literal, panels
from blindtwins.report.content import Missing, Plot, number

NO_PHOTOMETRY = "no supernova of the sample has photometry"
_SHOWN_PHASES = np.linspace(-20, 50, 141)
_MOST_SPECTRA, _SPACING = 3, 2.4


@dataclass(frozen=True, eq=False, repr=False)
class LightCurveView:
    """One supernova's photometry and fit, and its spectra `before` and `after` matching."""

    name: str
    points: Photometry
    fit: LightCurveFit
    observer: Observer
    before: TimeSeries
    after: TimeSeries
    correction: Floats


def light_curve(view: LightCurveView, status: str) -> Plot:
    """The light curves beside the spectra nearest maximum, before and after they were matched."""
    salt = view.fit.salt

    def draw(figure: Figure) -> None:
        left, right = panels(figure, 1, 2, margins=(0.7, 0.8, 0.55, 0.55))
        _draw_photometry(left, view)
        _draw_spectra(right, view)
        left.set_title(f"{literal(view.name)}: x1 = {number(salt.x1, '.2f')}, c = {number(salt.c)}")

    caption = (
        "Left: the photometry and its SALT fit, each band over its own peak; open points were not "
        "fitted. Right: spectra before and after matching, with the size of the correction."
    )
    title = "A light curve, and spectra matched to it"
    return Plot("light_curve", title, caption, status, draw, (10.8, 5.0))


def _draw_photometry(axes: Axes, view: LightCurveView) -> None:
    points, fit, observer = view.points, view.fit, view.observer
    phase = (points.mjd - fit.salt.t0) / observer.dilation
    curves = fit.amplitude * observer.curves(fit.salt.x1, fit.salt.c)
    models = observer.salt.at(curves, _SHOWN_PHASES)
    shown = (phase >= _SHOWN_PHASES[0]) & (phase <= _SHOWN_PHASES[-1])
    bands = sorted(set(points.band[fit.used].tolist()), key=lambda band: observer.centre[band])
    for place, band in enumerate(bands):
        colour = matplotlib.colormaps["plasma"](0.8 * place / max(len(bands) - 1, 1))
        peak, offset = models[:, band].max(), 0.5 * place
        axes.plot(_SHOWN_PHASES, models[:, band] / peak + offset, color=colour)
        for used, face in ((fit.used, colour), (~fit.used, "white")):
            rows = shown & used & (points.band == band)
            flux, error = points.flux[rows] / peak + offset, points.error[rows] / peak
            axes.errorbar(phase[rows], flux, error, fmt="o", color=colour, mfc=face, linewidth=0.8)
        label = literal(points.bandpasses[band].name)
        axes.text(
            _SHOWN_PHASES[-1] + 1, models[-1, band] / peak + offset, label, size=7.5, va="center"
        )
    axes.set(xlabel="Phase (days)", ylabel="Flux / peak + offset", xlim=(-21, 63))
    axes.set_ylim(-0.15, 0.5 * len(bands) + 0.75)


def _draw_spectra(axes: Axes, view: LightCurveView) -> None:
    matched = np.flatnonzero(np.isfinite(view.correction))
    nearest = np.sort(matched[np.argsort(np.abs(view.after.phase[matched]))[:_MOST_SPECTRA]])
    if not nearest.size:
        axes.set_axis_off()
        axes.text(0.5, 0.5, "It has no spectrum that could be matched.", ha="center", color=GREY)
        return
    wave, models = view.after.wave, salt_spectra(view.observer, view.fit, view.after)
    for place, epoch in enumerate(nearest[::-1]):
        seen, offset = np.isfinite(view.after.flux[epoch]), _SPACING * place
        kinds = (
            ("before", view.before.flux, ORANGE, 1.0),
            ("after", view.after.flux, BLUE, 1.0),
            ("SALT", np.where(seen, models, np.nan), "k", 0.6),
        )
        for label, flux, colour, width in kinds:
            shape = flux[epoch] / np.abs(flux[epoch, seen]).mean() + offset
            axes.plot(wave, shape, color=colour, linewidth=width, label=None if place else label)
        words = f" {number(view.after.phase[epoch], '+.1f')} d\n {view.correction[epoch]:.2f} mag"
        axes.text(wave[-1], offset + 0.3, words, size=7.5)
    axes.set(xlabel="Rest-frame wavelength (Å)", ylabel="Flux / its mean + offset")
    axes.set(xlim=(wave[0], wave[-1]), ylim=(-0.2, _SPACING * len(nearest) + 1.0))
    axes.legend(loc="upper right", ncols=3)


def matching(corrections: Mapping[str, Floats], limit: float, status: str) -> Plot | Missing:
    """`corrections` has the phases of each supernova's spectra, and how much each was bent."""
    title = "How much the spectra were bent to match the photometry"
    phase, size = np.hstack([np.empty((2, 0)), *corrections.values()])
    if not np.isfinite(size).any():
        return Missing(title, "no spectrum was matched to photometry")

    def draw(figure: Figure) -> None:
        (axes,) = panels(figure)
        for rows, colour, label in (
            (size <= limit, BLUE, "kept"),
            (size > limit, VERMILION, "cut"),
        ):
            axes.plot(
                phase[rows], size[rows], ".", color=colour, label=label, rasterized=len(size) > 2000
            )
        axes.axhline(limit, color=GREY, linestyle=":")
        axes.set(xlabel="Phase (days)", ylabel="Correction, RMS over wavelength (mag)")
        axes.set_ylim(0, 1.25 * max(np.nanmax(size), min(limit, 1)))
        axes.legend(loc="upper right", ncols=2)

    caption = "A point for each spectrum, leaving out its overall scale. Any above the line is cut."
    return Plot("matching", title, caption, status, draw)
