"""The errors that users meet: one short line, then what to do about it.

No message may hold a flux, a scale or a magnitude, so a bad line is named by its number and never
quoted.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Self


class BlindtwinsError(Exception):
    """Base of every error that blindtwins raises on purpose."""

    exit_code = 1

    def __init__(self, message: str, remedy: str = "") -> None:
        super().__init__(message, remedy)
        self.message = message
        self.remedy = remedy

    def __str__(self) -> str:
        return f"{self.message}\nhint: {self.remedy}" if self.remedy else self.message


class Refusal(BlindtwinsError):
    """The request is understood, and the state of the study does not allow it."""


class CheckFailed(BlindtwinsError):
    """The log, the store or an envelope is not what it should be."""


@dataclass(frozen=True)
class Problem:
    """One thing wrong with one file."""

    file: str
    line: int | None
    cause: str
    remedy: str

    def __str__(self) -> str:
        place = self.file if self.line is None else f"{self.file}, line {self.line}"
        return f"{place}: {self.cause}\nhint: {self.remedy}"


class InputError(BlindtwinsError):
    """A file or an argument cannot be used."""

    exit_code = 2
    problems: tuple[Problem, ...] = ()

    @classmethod
    def of(cls, problems: Iterable[Problem]) -> Self:
        """One error for all the problems found in a pass."""
        found = tuple(problems)
        heading = [f"{len(found)} problems"] if len(found) > 1 else []
        error = cls("\n".join([*heading, *map(str, found)]))
        error.problems = found
        return error

    @classmethod
    def at(cls, file: object, line: int | None, cause: str, remedy: str) -> Self:
        """An error for one place in one file."""
        return cls.of([Problem(str(file), line, cause, remedy)])


class ArrayError(InputError, ValueError):
    """An array has the wrong shape or values. It is a ValueError too, as numpy's would be."""


def require_types(**given: tuple[object, type]) -> None:
    """Refuse an argument that is not of its type; each keyword is a value and that type."""
    for name, (value, kind) in given.items():
        if not isinstance(value, kind):
            message = f"{name} must be a {kind.__name__}, not a {type(value).__name__}"
            raise InputError(message, "help() of the function describes its arguments")


class NewerFormat(Refusal):
    """A later release wrote this."""

    @classmethod
    def of(cls, what: object) -> Self:
        """The refusal to read one file or record."""
        message = f"{what} is in a newer format than this release of blindtwins reads"
        return cls(message, "upgrade blindtwins; nothing was changed")
