"""The report, which every role can write."""

from pathlib import Path
from typing import Annotated

import typer

from blindtwins.cli.options import CheckpointOption, PiOption, RunOption, open_study
from blindtwins.cli.terminal import show

app = typer.Typer()


@app.command()
def report(
    context: typer.Context,
    out: Annotated[
        Path | None,
        typer.Option(
            metavar="DIR", help="Where to write it: STUDY/report, or ./report for a lone audit log."
        ),
    ] = None,
    run: RunOption = None,
    rehearsal: Annotated[
        bool, typer.Option("--rehearsal", help="Show the results for made-up magnitudes.")
    ] = False,
    checkpoint: CheckpointOption = None,
    pi: PiOption = None,
) -> None:
    """Write an offline page, with figures and tables, for the study as it stands."""
    study = open_study(context)
    show(str(study.report(out, run=run, rehearsal=rehearsal, checkpoint=checkpoint, pi=pi)))
