"""What a report is made of.

Titles, captions and headings are our own words, in which `R_V` gets a subscript. Cells, lines and
the names of facts may hold anything that a user typed, and are plain text unless they are `Words`.
A `status` is a `Standing` in words: the status itself, and after a colon any note.
"""

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, TypeAlias, TypeVar

from blindtwins.audit.story import Step

if TYPE_CHECKING:
    from matplotlib.figure import Figure

ABSENT = "n/a"
_SUBSCRIPT = re.compile(r"_([^\W_]+)")


class Words(str):
    """Text in our own words, typeset like a heading."""


class Number(str):
    """A cell that holds a formatted number."""


@dataclass(frozen=True)
class Plot:
    """A figure that is not drawn yet. `name` is that of its files, and `size` is in inches."""

    name: str
    title: str
    caption: str
    status: str
    draw: Callable[["Figure"], None]
    size: tuple[float, float] = (5.4, 4.0)
    unblinded: bool = False


@dataclass(frozen=True)
class Table:
    """Formatted cells. `name` is that of its file."""

    name: str
    title: str
    caption: str
    status: str
    headings: Sequence[str]
    rows: Sequence[Sequence[str]]
    unblinded: bool = False

    def numeric(self) -> list[bool]:
        """Which columns hold numbers."""
        columns = range(len(self.headings))
        return [any(isinstance(row[i], Number) for row in self.rows) for i in columns]


@dataclass(frozen=True)
class Missing:
    """Stands where a figure or table cannot be made."""

    title: str
    reason: str


@dataclass(frozen=True)
class Lines:
    """Sentences under a title."""

    title: str
    lines: Sequence[str]


@dataclass(frozen=True)
class Listing:
    """The lines of a unified diff."""

    title: str
    lines: Sequence[str]


@dataclass(frozen=True)
class Timeline:
    """The entries of the audit log."""

    steps: Sequence[Step]


@dataclass(frozen=True)
class Explorer:
    """A part of the page that the browser draws: "supernovae" or "pairs".

    Its charts come from today's fits, so their status can differ from that of a stored table.
    """

    name: str
    status: str
    charts_status: str
    unblinded: bool = False


Block: TypeAlias = Plot | Table | Missing | Lines | Listing | Timeline | Explorer
_B = TypeVar("_B", bound=Block)


@dataclass(frozen=True)
class Chapter:
    title: str
    blocks: Sequence[Block]


@dataclass(frozen=True)
class Report:
    """One page. The browser gets `index` at once, and each named piece of `details` when asked.

    `formats` are those in which the figures are written. `vaults` are those whose magnitudes the
    page holds, and `remark` explains its status where the usual words would mislead. `results` are
    the sentences that give the frozen results. `inputs` is the hash of what the page was made
    from, or empty if the next report must not keep this one. Unless `all_open`, a blind run may
    be one that is still sealed, and not yet frozen.
    """

    title: str
    status: str
    facts: Mapping[str, str]
    chapters: Sequence[Chapter]
    index: Mapping[str, Any] | None = None
    details: Iterable[tuple[str, Mapping[str, Any]]] = ()
    formats: Sequence[str] = ("png",)
    vaults: Sequence[str] = ()
    remark: str = ""
    results: Sequence[str] = ()
    inputs: str = ""
    all_open: bool = False


def opened(block: _B) -> _B:
    """The block, marked as showing magnitudes."""
    return replace(block, unblinded=True) if isinstance(block, Plot | Table) else block


def typeset(words: str, escape: Callable[[str], str], subscript: str) -> str:
    """Our own words with their subscripts, each put into the %-format `subscript`."""
    parts = map(escape, _SUBSCRIPT.split(words))
    return "".join(subscript % part if i % 2 else part for i, part in enumerate(parts))


def number(value: float | None, format: str = ".3f") -> Number:
    """The value with a real minus sign, or a mark that there is none."""
    if value is None or value != value:
        return Number(ABSENT)
    sign = "+" if format.startswith("+") else ""
    # With `z`, what rounds to zero has no minus.
    return Number(f"{value:{sign}z{format.removeprefix(sign)}}".replace("-", "−"))


def count(value: int) -> Number:
    return Number(f"{value:,}")


def measured(values: Mapping[str, Any] | None, key: str = "rms") -> Number:
    """Such as "0.083 ± 0.012", from `key` and `key_err`."""
    if not values or values[key] is None:
        return Number(ABSENT)
    error = values[f"{key}_err"]
    return Number(number(values[key]) + ("" if error is None else f" ± {number(error)}"))


def status_and_note(status: str) -> tuple[str, str]:
    return status.partition(": ")[::2]


def joint_status(statuses: Iterable[str]) -> str:
    """The status of something that draws on several results: each of theirs, once."""
    values, notes = map(dict.fromkeys, zip(*map(status_and_note, statuses), strict=True))
    return ": ".join(filter(None, [", ".join(values), "; ".join(filter(None, notes))]))
