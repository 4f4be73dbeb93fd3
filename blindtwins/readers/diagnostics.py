"""The problems, assumptions and warnings of one pass over a data set, kept short to read."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import NamedTuple

from blindtwins.errors import InputError, Problem
from blindtwins.wording.phrases import listed
from blindtwins.wording.text import printable

CORRECT_THE_LINE = "correct the line, or get a fresh copy of a damaged file"

_SHOWN_IN_FULL = 30
_SHOWN_OF_A_KIND = 5


class Place(NamedTuple):
    """A file, named relative to the data set, and perhaps a line of it."""

    file: str
    line: int | None = None

    def __str__(self) -> str:
        return printable(self.file if self.line is None else f"{self.file}, line {self.line}")

    def error(self, cause: str, remedy: str) -> InputError:
        """The error to raise for something wrong here."""
        return InputError.at(printable(self.file), self.line, cause, remedy)


class Diagnostics:
    """Collects problems, assumptions and warnings, so that all can be reported together."""

    def __init__(self) -> None:
        # Files that were merely found in a folder. One remedy for them is to move them out.
        self.dispensable: set[str] = set()
        # Dictionaries serve as sets that keep their order.
        self._problems: dict[Problem, None] = {}
        self._assumptions: dict[str, dict[str, None]] = defaultdict(dict)
        self._warnings: dict[str, dict[str, None]] = defaultdict(dict)
        self._unused: dict[str, dict[str, None]] = defaultdict(dict)

    def refuse(self, place: Place, cause: str, remedy: str) -> None:
        """Note a problem and carry on."""
        self.add(place.error(cause, remedy).problems)

    def add(self, problems: Iterable[Problem]) -> None:
        """Note problems that were found elsewhere."""
        self._problems.update(dict.fromkeys(problems))

    @contextmanager
    def collecting(self) -> Iterator[None]:
        """Note the problems of a block that fails, and carry on after it."""
        try:
            yield
        except InputError as error:
            self.add(error.problems)

    @contextmanager
    def leaving_out_spectrum(self) -> Iterator[None]:
        """Like `collecting`, for a spectrum that is not needed: its problems become warnings."""
        try:
            yield
        except InputError as error:
            for problem in error.problems:
                self.leave_out_spectrum(Place(problem.file, problem.line), problem.cause)

    def leave_out_spectrum(self, place: Place, cause: str) -> None:
        """Warn that a spectrum is not used, and why."""
        self.warn(f"spectra that cannot be used are left out ({cause})", str(place))

    def assume(self, what: str, subject: str) -> None:
        """Note an assumption about one file or supernova."""
        self._assumptions[what][subject] = None

    def warn(self, what: str, subject: str) -> None:
        """Note a warning about one file or supernova."""
        self._warnings[what][subject] = None

    def pass_over(self, what: str, subject: str) -> None:
        """Note something harmless in one file that is not used."""
        self._unused[what][subject] = None

    @property
    def unused(self) -> tuple[str, ...]:
        """One line for each kind of thing that was passed over."""
        return _lines(self._unused)

    @property
    def assumptions(self) -> tuple[str, ...]:
        """One line for each kind of assumption."""
        return _lines(self._assumptions)

    @property
    def warnings(self) -> tuple[str, ...]:
        """One line for each kind of warning."""
        return _lines(self._warnings)

    def raise_problems(self) -> None:
        """Raise all problems so far, if any, as one error.

        It is a new error, because a library's exception chained to it could quote a flux.
        """
        without = "; or, to go on without this file, move it out of the folder"
        problems = tuple(
            replace(p, remedy=p.remedy + without) if p.file in self.dispensable else p
            for p in self._problems
        )
        if len(problems) > _SHOWN_IN_FULL:
            error = InputError(_summary(problems))
            error.problems = problems
            raise error
        if problems:
            raise InputError.of(problems)


def _lines(notes: dict[str, dict[str, None]]) -> tuple[str, ...]:
    return tuple(
        printable(f"{what}: {listed(sorted(subjects), 3)}")
        for what, subjects in sorted(notes.items())
    )


def _summary(problems: tuple[Problem, ...]) -> str:
    kinds = defaultdict(list)
    for problem in problems:
        kinds[problem.remedy].append(problem)
    lines = [f"{len(problems):,} problems"]
    for remedy, kind in kinds.items():
        lines += [f"{Place(p.file, p.line)}: {p.cause}" for p in kind[:_SHOWN_OF_A_KIND]]
        if len(kind) > _SHOWN_OF_A_KIND:
            lines.append(f"and {len(kind) - _SHOWN_OF_A_KIND:,} more like these")
        lines.append(f"hint: {remedy}")
    return "\n".join(lines)
