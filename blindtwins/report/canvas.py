"""Drawing a plot: one style whatever the user's, the status in the corner, and no pyplot."""

import io
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cache
from textwrap import fill
from typing import Any

import matplotlib
import matplotlib.style
from matplotlib import font_manager
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.text import Annotation
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from blindtwins.report.content import Plot, status_and_note, typeset
from blindtwins.wording.phrases import magnitudes_label, status_label
from blindtwins.wording.text import printable

# Okabe and Ito's colours, which stay apart under every common kind of colour blindness.
BLUE, SKY, ORANGE, VERMILION, GREY = "#0072b2", "#56b4e9", "#e69f00", "#d55e00", "#777777"
GREEN, PURPLE = "#009e73", "#cc79a7"
DPI = 130
# The bottom margin, in inches, that holds an axis's label and one row of `legend_below`.
LEGEND_MARGIN = 0.8

_NAME_CHARACTERS = 24
_STYLE = {
    "font.size": 9,
    "axes.titlesize": 9.5,
    "axes.titlelocation": "left",
    "axes.titley": 1.0,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.useoffset": False,
    "legend.frameon": False,
    "legend.fontsize": 8,
    "lines.linewidth": 1.3,
    "lines.markersize": 4,
}


@contextmanager
def _styled() -> Iterator[None]:
    # A user's own settings could send names through LaTeX.
    with matplotlib.style.context(["default", _STYLE]):
        yield


@cache
def _glyphs() -> frozenset[int]:
    return frozenset(font_manager.get_font(font_manager.findfont("DejaVu Sans")).get_charmap())


def literal(name: str) -> str:
    """A user's text, safe from mathtext, short enough for a figure, and in glyphs the font has."""
    text = "".join(c if ord(c) in _glyphs() else ascii(c)[1:-1] for c in printable(name))
    if len(text) > _NAME_CHARACTERS:
        text = f"{text[: _NAME_CHARACTERS // 2]}…{text[1 - _NAME_CHARACTERS // 2 :]}"
    return text.replace("$", r"\$")


def mathtext(words: str) -> str:
    """Our own words, with their subscripts."""
    return typeset(words, str, r"$_\mathrm{%s}$")


def panels(
    figure: Figure,
    rows: int = 1,
    columns: int = 1,
    *,
    margins: Sequence[float] = (0.7, 0.2, 0.55, 0.55),
    gap: float = 0.75,
) -> list[Axes]:
    """A grid of axes, row by row. `margins` are left, right, bottom and top, in inches.

    Fixed margins spare the trial drawing that an automatic layout needs, which doubles the time.
    """
    (width, height), (left, right, bottom, top) = figure.get_size_inches(), margins
    grid = figure.add_gridspec(
        rows,
        columns,
        left=left / width,
        right=1 - right / width,
        bottom=bottom / height,
        top=1 - top / height,
        wspace=gap * columns / (width - left - right - gap * (columns - 1)),
        hspace=gap * rows / (height - bottom - top - gap * (rows - 1)),
    )
    return [figure.add_subplot(grid[i]) for i in range(rows * columns)]


def log_x(axes: Axes, low: float, high: float, ticks: Sequence[int]) -> None:
    """Make the x axis logarithmic, with plain numbers at `ticks` times each power of ten."""
    axes.set(xscale="log", xlim=(low, high))
    axes.xaxis.set_major_locator(LogLocator(subs=ticks))
    axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    axes.xaxis.set_minor_formatter(NullFormatter())


def legend_below(axes: Axes, *entries: Any, ncols: int = 3) -> None:
    """A legend under the axis's label, where no data can reach it."""
    place: dict[str, Any] = {"loc": "upper center", "bbox_to_anchor": (0.5, 0)}
    axes.legend(*entries, ncols=ncols, columnspacing=1.4, borderaxespad=4.2, **place)


def draw(plot: Plot) -> Figure:
    """The plot as a figure that belongs to no window."""
    with _styled():
        figure = Figure(figsize=plot.size, dpi=DPI)
        plot.draw(figure)
        x, y = 1 - 0.12 / figure.get_size_inches()
        frame = {"boxstyle": "round,pad=0.3", "facecolor": "#f2f2f2", "edgecolor": GREY}
        style: dict[str, Any] = {"va": "top", "size": 8, "weight": "bold"}
        status, note = status_and_note(plot.status)
        label = status_label(status, plot.unblinded)
        stamp = figure.text(x, y + 0.005, label, ha="right", bbox=frame, **style)
        if note:  # In the room that the stamps leave.
            lines = fill(note, int((plot.size[0] - 3.4) * 20))
            figure.text(1 - x, 1 - 0.04 / plot.size[1], lines, va="top", size=6.5, linespacing=1)
        if plot.unblinded:
            frame, words = frame | {"facecolor": "#ffd9c2"}, magnitudes_label(plot.status, True)
            beside: dict[str, Any] = {
                "xycoords": stamp,
                "xytext": (-9, 0),
                "textcoords": "offset points",
            }
            figure.add_artist(Annotation(words, (0, 1), ha="right", bbox=frame, **beside, **style))
    return figure


def render(plot: Plot, formats: Sequence[str]) -> dict[str, bytes]:
    """The plot's files by format. They hold no date, so the same plot gives the same bytes."""
    figure, files = draw(plot), {}
    about = {"Title": plot.title, "Subject": f"status: {plot.status}"}
    for format in formats:
        buffer = io.BytesIO()
        metadata = {**about, "CreationDate": None} if format == "pdf" else about
        with _styled():
            figure.savefig(buffer, format=format, metadata=metadata)
        files[format] = buffer.getvalue()
    return files
