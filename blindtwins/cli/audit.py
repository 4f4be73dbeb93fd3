"""Commands for reviewers. They only read, and all but `reproduce` need only `audit_log/`."""

from typing import Annotated

import typer

from blindtwins.cli.options import CheckpointOption, JobsOption, PiOption, open_study
from blindtwins.cli.terminal import show, tell
from blindtwins.process.isolation import allow_analysts_modules

app = typer.Typer(help="Read and verify the audit log.", no_args_is_help=True)

_PROTOCOL = typer.Argument(help="A run's number, `frozen`, the start of a hash, or a TOML file.")


@app.command()
def log(context: typer.Context) -> None:
    """Tell the study's story, entry by entry."""
    for step in open_study(context).log():
        show(f"{step.seq:>4}  {step.time}  {step.event:<8}  {step.who} {step.what}")
        for detail in step.details:
            show(f"        {detail}")


@app.command()
def diff(
    context: typer.Context,
    first: Annotated[str | None, _PROTOCOL] = None,
    second: Annotated[str | None, _PROTOCOL] = None,
) -> None:
    """Show what differs between two protocols; by default the last two used."""
    if changes := open_study(context).diff(first, second):
        show(*changes)
    else:
        tell("The protocols are the same.")


@app.command()
def checkpoint(context: typer.Context) -> None:
    """Print a line that pins the log so far, to keep elsewhere."""
    show(open_study(context).checkpoint())


@app.command()
def verify(
    context: typer.Context,
    checkpoint: CheckpointOption = None,
    pi: PiOption = None,
) -> None:
    """Check every entry, and sum up what was decided before and after unblinding."""
    verdict = open_study(context).verify(checkpoint=checkpoint, pi=pi)
    show(*verdict.checks, "", *verdict.summary)


@app.command()
def reproduce(
    context: typer.Context,
    run: Annotated[
        int | None, typer.Option(metavar="ID", help="This run, in place of the frozen ones.")
    ] = None,
    run_code: Annotated[
        bool, typer.Option("--run-code", help="Allow an analyst's logged code to run.")
    ] = False,
    jobs: JobsOption = None,
) -> None:
    """Compute the frozen runs again with no cache, and compare. Nothing is written."""
    if run_code:
        allow_analysts_modules()
    found = open_study(context).reproduce(run, run_code=run_code, jobs=jobs)
    for each in found:
        joint = ", first in " if each.outcome == "different" else ": "
        show(f"Run {each.run} is {each.outcome}{each.where and joint + each.where}.")
        if each.changes or each.outcome == "different":
            other = "a file that the analyst's code reads has changed, or " if run_code else ""
            changes = each.changes or [
                f"nothing logged, so {other}the run or its cache was altered"
            ]
            show("  Changed since it was made:", *(f"    {change}" for change in changes))
    for line in {each.veil for each in found if each.veil}:
        show(line)
    if not all(each.holds for each in found):
        raise typer.Exit(1)
