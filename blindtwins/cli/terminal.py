"""Talking to the user: data on stdout; messages, progress and questions on stderr."""

import getpass
import logging
import os
import sys
from collections.abc import Sequence
from typing import Any

from blindtwins.errors import InputError
from blindtwins.wording.text import printable


def show(*lines: str) -> None:
    """Write lines of data. Nothing in them can act as terminal markup."""
    print(*map(printable, lines), sep="\n", flush=True)


def tell(*lines: str) -> None:
    """Write lines of messages."""
    for line in lines:
        print(printable(line), file=sys.stderr, flush=True)


class Telling(logging.Handler):
    """Passes on the library's warnings."""

    def emit(self, record: logging.LogRecord) -> None:
        tell(*record.getMessage().split("\n"))


class ProgressDisplay:
    """A bar for each stage on a terminal; elsewhere a line for each tenth of a long stage."""

    def __init__(self) -> None:
        self._bar: Any = None

    def __call__(self, stage: str, done: int, total: int, cached: int) -> None:
        if sys.stderr.isatty():
            self._draw(stage, done, total)
        elif total >= 100 and cached < done < total and done % (total // 10) == 0:
            tell(f"{stage}: {done} of {total}")
        if done == total > max(cached, 1):
            tell(f"{stage}: {total} done" + (f", {cached} from the cache" if cached else ""))

    def _draw(self, stage: str, done: int, total: int) -> None:
        if self._bar is None and done < total:
            from rich.console import Console
            from rich.progress import Progress

            self._bar = Progress(console=Console(stderr=True), transient=True)
            self._bar.add_task(stage, total=total, completed=done)
            self._bar.start()
        if self._bar:
            self._bar.update(self._bar.task_ids[0], completed=done)
        if done == total:
            self.close()

    def close(self) -> None:
        if self._bar:
            self._bar.stop()
        self._bar = None


def _secret(prompt: str, variable: str) -> str:
    if variable in os.environ:
        return os.environ[variable]
    if sys.stdin.isatty():
        return getpass.getpass(prompt)
    if line := sys.stdin.readline():
        return line.rstrip("\r\n")
    remedy = f"run this in a terminal, or set {variable}; keygen also takes --no-passphrase"
    raise InputError("a passphrase is needed, and there is nobody to ask", remedy)


def ask_passphrase() -> str:
    """From BLINDTWINS_PASSPHRASE, the terminal, or a line of standard input."""
    return _secret("Passphrase: ", "BLINDTWINS_PASSPHRASE")


def ask_new_passphrase(variable: str = "BLINDTWINS_PASSPHRASE") -> str:
    """As `ask_passphrase`, but twice if it is typed."""
    passphrase = _secret("New passphrase: ", variable)
    if sys.stdin.isatty() and _secret("Once more: ", variable) != passphrase:
        raise InputError("the two passphrases differ", "try again")
    return passphrase


def confirm(description: Sequence[str]) -> bool:
    tell(*description)
    print("Go ahead? [yes/no] ", end="", file=sys.stderr, flush=True)
    return sys.stdin.readline().strip().lower() in ("y", "yes")
