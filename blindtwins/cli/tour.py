"""Commands that take a study of their own through the whole life cycle."""

from pathlib import Path
from typing import Annotated

import typer

from blindtwins.cli.options import progress

app = typer.Typer()


@app.command()
def demo(
    context: typer.Context,
    folder: Annotated[
        Path | None,
        typer.Argument(metavar="[DIR]", help="A new folder; blindtwins-demo by default."),
    ] = None,
) -> None:
    """Go through the whole life cycle on a simulated survey, offline."""
    from blindtwins.cli.demo import demo

    demo(folder, progress(context))
