"""Supernovae in a few groups, such as by a catalogue column, each with a colour and a marker."""

from collections import Counter
from collections.abc import Sequence
from typing import Any, NamedTuple

import matplotlib
import numpy as np

from blindtwins.astronomy.supernova import Bools
from blindtwins.report.canvas import GREY, literal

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
    labelled = [(f"{literal(column)}: {literal(text)}", rows) for text, rows in members.items()]
    return styled(labelled, len(cells), "other or unknown")


def styled(labelled: Sequence[tuple[str, Bools]], size: int, rest: str) -> list[Group]:
    """As many of the groups as there are markers, then the rest of `size` supernovae in grey."""
    found = [
        Group(label, rows, matplotlib.colormaps["Dark2"](index), _MARKERS[index])
        for index, (label, rows) in enumerate(labelled[: len(_MARKERS)])
    ]
    others = ~np.any([np.zeros(size, bool), *(group.rows for group in found)], axis=0)
    return [*found, Group(rest, others, GREY, ".")] if others.any() else found


def _quartiles(cells: Sequence[str]) -> dict[str, Bools]:
    try:
        numbers = np.array([float(cell or "nan") for cell in cells])
    except ValueError:
        return {}
    known = np.isfinite(numbers)
    edges = np.quantile(numbers[known], [0, 0.25, 0.5, 0.75, 1])
    place = np.searchsorted(edges[1:-1], numbers)
    return {f"{edges[i]:g} to {edges[i + 1]:g}": known & (place == i) for i in range(4)}
