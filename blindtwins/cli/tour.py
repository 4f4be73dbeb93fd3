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


@app.command()
def paper(
    context: typer.Context,
    data: Annotated[Path, typer.Argument(metavar="DATA", help="Public data, as for ingest.")],
    folder: Annotated[
        Path | None,
        typer.Argument(metavar="[DIR]", help="A new folder; blindtwins-paper by default."),
    ] = None,
    protocol: Annotated[str, typer.Option(metavar="NAME", help="The protocol to vary.")] = "paper",
    rv: Annotated[
        list[float] | None, typer.Option(help="R_V; repeatable. 3.1 and 2.8 by default.")
    ] = None,
) -> None:
    """Do every analysis of the paper on public data, unblinding at once."""
    from blindtwins.cli.paper import paper

    paper(data, folder, protocol, rv or [3.1, 2.8], progress(context))
