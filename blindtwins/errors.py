"""The errors that users meet: one short line, then what to do about it.

No message may hold a flux, a scale or a magnitude, so a bad line is named by its number and never
quoted.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Self


class BlindtwinsError(Exception):
    """The base of every error that blindtwins raises on purpose.

    Parameters
    ----------
    message : str
        What went wrong. It never holds a flux or a magnitude.
    remedy : str, optional
        What to do about it.

    Attributes
    ----------
    exit_code : int
        What the command line exits with: 2 for an `InputError`, and otherwise 1.
    """

    exit_code = 1

    def __init__(self, message: str, remedy: str = "") -> None:
        super().__init__(message, remedy)
        self.message = message
        self.remedy = remedy

    def __str__(self) -> str:
        return f"{self.message}\nhint: {self.remedy}" if self.remedy else self.message


class Refusal(BlindtwinsError):
    """The request makes sense, but the study's state does not allow it, as with a sealed vault.

    Parameters
    ----------
    message : str
        What was refused.
    remedy : str, optional
        What would make it possible.
    """


class CheckFailed(BlindtwinsError):
    """The audit log or the stored data has been damaged or altered.

    Parameters
    ----------
    message : str
        What is wrong, and in which entry or file.
    remedy : str, optional
        What to do about it.
    """


@dataclass(frozen=True)
class Problem:
    """One thing wrong with one file: an item of `InputError.problems`.

    Attributes
    ----------
    file : str
        The file's path or, for data in memory, a description such as "supernova 3".
    line : int or None
        The line, counted from 1, if the problem has one.
    cause : str
        What is wrong.
    remedy : str
        What to do about it.
    """

    file: str
    line: int | None
    cause: str
    remedy: str

    def __str__(self) -> str:
        place = self.file if self.line is None else f"{self.file}, line {self.line}"
        return f"{place}: {self.cause}\nhint: {self.remedy}"


class InputError(BlindtwinsError):
    """A file or an argument cannot be used.

    Parameters
    ----------
    message : str
        What is wrong.
    remedy : str, optional
        What to do about it.

    Attributes
    ----------
    problems : tuple of Problem
        Each fault that was found in the files. It is empty for a bad argument.
    """

    exit_code = 2
    problems: tuple[Problem, ...] = ()

    @classmethod
    def of(cls, problems: Iterable[Problem]) -> Self:
        """Make one error that reports several problems.

        Parameters
        ----------
        problems : iterable of Problem
            The faults, in the order in which to report them.

        Returns
        -------
        InputError
            The error, to be raised.
        """
        found = tuple(problems)
        heading = [f"{len(found)} problems"] if len(found) > 1 else []
        error = cls("\n".join([*heading, *map(str, found)]))
        error.problems = found
        return error

    @classmethod
    def at(cls, file: object, line: int | None, cause: str, remedy: str) -> Self:
        """Make an error for one place in one file.

        Parameters
        ----------
        file : str or Path
            The file.
        line : int or None
            The line, counted from 1, or None for the file as a whole.
        cause : str
            What is wrong.
        remedy : str
            What to do about it.

        Returns
        -------
        InputError
            The error, to be raised.
        """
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
