"""The command line: a thin layer over `Study`."""

import atexit
import gc
import logging
import os
import sys
import traceback
from pathlib import Path

import typer

from blindtwins.cli import analyst, audit, custodian, holder, report, spectra, tour
from blindtwins.cli.options import choose_study
from blindtwins.cli.terminal import Telling, tell
from blindtwins.errors import BlindtwinsError, InputError

app = typer.Typer(
    name="blindtwins",
    no_args_is_help=True,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)
app.callback()(choose_study)
for _commands in (tour.app, custodian.app, spectra.app, analyst.app, report.app, holder.app):
    app.add_typer(_commands)
app.add_typer(holder.key, name="key")
app.add_typer(audit.app, name="audit")


def _require_a_folder() -> None:
    try:
        Path.cwd()
    except FileNotFoundError:
        remedy = "`cd` to it again, or to another"
        raise InputError("the current folder has been deleted or replaced", remedy) from None


def _explain(error: Exception) -> int:
    """Tell the user of a failure, and return the exit code."""
    if isinstance(error, BlindtwinsError):
        tell(*f"error: {error}".split("\n"))
        return error.exit_code
    if isinstance(error, OSError):
        place = f"{error.filename}: " if error.filename else ""
        tell(f"error: {place}{error.strerror or 'input or output failed'}")
        tell("hint: check the path, its permissions and the free space, then repeat the command")
        return 1
    # The exception's own message is left out, like its locals: it may quote a sealed value.
    frames = "".join(traceback.format_tb(error.__traceback__)).splitlines()
    tell(f"error: an unexpected {type(error).__name__}, raised at", *frames)
    tell("hint: this is a bug in blindtwins; please report it with the lines above")
    return 1


def main() -> None:
    """Exit 0 on success, 1 on a refusal or a failed check, and 2 on bad usage or input."""
    # The matrices are small, and the cores are better used for one supernova each.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Looking for garbage among libraries' objects takes a quarter of the time to start and stop.
    gc.set_threshold(50_000)
    atexit.register(gc.freeze)
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    logger = logging.getLogger("blindtwins")
    logger.handlers, logger.propagate = [Telling()], False
    try:
        _require_a_folder()
        app(prog_name="blindtwins")
    except Exception as error:
        sys.exit(_explain(error))
