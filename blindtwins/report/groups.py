"""Supernovae in a few groups by a catalogue column, each with its own colour and marker."""

from collections import Counter
from collections.abc import Sequence
from typing import Any, NamedTuple

import matplotlib
import numpy as np

from blindtwins.report.canvas import GREY, literal
from blindtwins.supernova import Bools

_MARKERS = "os^vDP<>"


class Group(NamedTuple):
    label: str
    rows: Bools
    colour: Any
    marker: str


def groups_by(column: str, cells: Sequence[str]) -> list[Group]:
    """The commonest values, or the quartiles of a column of many numbers, and then the rest."""
    common = [text for text, _ in Counter(filter(None, cells)).most_common()]
    members = {text: np.array(cells) == text for text in sorted(common[: len(_MARKERS)])}
    if len(common) > len(_MARKERS):
        members = _quartiles(cells) or members
    colours = matplotlib.colormaps["Dark2"]
    found = [
        Group(literal(f"{column}: {text[:24]}"), rows, colours(index), _MARKERS[index])
        for index, (text, rows) in enumerate(members.items())
    ]
    rest = ~np.any([np.zeros(len(cells), bool), *members.values()], axis=0)
    return [*found, *[Group("other or unknown", rest, GREY, ".")] * bool(rest.any())]


def _quartiles(cells: Sequence[str]) -> dict[str, Bools]:
    try:
        numbers = np.array([float(cell or "nan") for cell in cells])
    except ValueError:
        return {}
    known = np.isfinite(numbers)
    edges = np.quantile(numbers[known], [0, 0.25, 0.5, 0.75, 1])
    place = np.searchsorted(edges[1:-1], numbers)
    return {f"{edges[i]:g} to {edges[i + 1]:g}": known & (place == i) for i in range(4)}
