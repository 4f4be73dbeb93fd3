"""Options that several commands take."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated, TypeAlias

import typer

from blindtwins.cli.terminal import ProgressDisplay, show
from blindtwins.study.api import Study


class Format(StrEnum):
    table = "table"
    csv = "csv"
    json = "json"
    ecsv = "ecsv"


FormatOption: TypeAlias = Annotated[Format, typer.Option("--format", help="How to print it.")]
RunOption: TypeAlias = Annotated[
    int | None, typer.Option("--run", metavar="ID", help="The run; the latest by default.")
]
JobsOption: TypeAlias = Annotated[
    int | None, typer.Option("--jobs", min=1, help="Processes; all cores by default.")
]
PiOption: TypeAlias = Annotated[
    Path | None, typer.Option("--pi", metavar="KEY.pub", help="The PI's key, from the PI.")
]
KeyOption: TypeAlias = Annotated[
    Path, typer.Option("--key", metavar="KEY", help="Your secret key file.")
]
KeysOption: TypeAlias = Annotated[
    list[Path], typer.Option("--key", metavar="KEY", help="Your secret key file; repeatable.")
]
ReasonOption: TypeAlias = Annotated[
    str, typer.Option("--reason", metavar="TEXT", help="Why; reviewers will read it.")
]
CheckpointOption: TypeAlias = Annotated[
    Path | None,
    typer.Option("--checkpoint", metavar="FILE", help="Checkpoints the log must match."),
]


def _print_version(wanted: bool) -> None:
    if wanted:
        from blindtwins.process.provenance import code_hash, library_versions

        show(f"{library_versions()[0]}, code {code_hash()}")
        raise typer.Exit


def choose_study(
    context: typer.Context,
    study: Annotated[
        Path, typer.Option("-C", metavar="STUDY", help="The study; the current folder by default.")
    ] = Path(),
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    """Run the twin Type Ia supernova analysis blind. Start with `blindtwins demo`."""
    context.obj = study


def progress(context: typer.Context) -> ProgressDisplay:
    display = ProgressDisplay()
    context.call_on_close(display.close)
    return display


def open_study(context: typer.Context) -> Study:
    return Study(context.obj, progress=progress(context))
