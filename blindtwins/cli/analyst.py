"""Commands for analysts. None needs a secret."""

import json
from dataclasses import asdict
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from blindtwins.cli import terminal
from blindtwins.cli.options import Format, FormatOption, JobsOption, RunOption, open_study
from blindtwins.cli.printing import (
    print_fit,
    print_methods,
    print_results,
    print_rows,
    print_run,
    print_status,
    print_table,
    print_values,
)
from blindtwins.cli.terminal import tell
from blindtwins.errors import InputError
from blindtwins.process.isolation import allow_analysts_modules
from blindtwins.study.queries.results import methods_as_rows
from blindtwins.wording.phrases import FROZEN, contents, counted

app = typer.Typer()


class What(StrEnum):
    runs = "runs"
    catalogue = "catalogue"
    selection = "selection"
    exclusions = "exclusions"
    balance = "balance"
    gp = "gp"
    salt2 = "salt2"
    maxima = "maxima"
    matching = "matching"
    pairs = "pairs"
    occupancy = "occupancy"
    gamma = "gamma"
    checks = "checks"
    criteria = "criteria"
    distances = "distances"
    methods = "methods"
    results = "results"
    table3 = "table3"
    weights = "weights"
    cosmology = "cosmology"
    budget = "budget"


class WhichSample(StrEnum):
    training = "training"
    validation = "validation"
    combined = "combined"
    new = "new"


@app.command()
def run(
    context: typer.Context,
    protocol: Annotated[
        str | None,
        typer.Option(
            metavar="FILE",
            help="protocols/main.toml by default. A logged one is a run's number or its hash.",
        ),
    ] = None,
    jobs: JobsOption = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Send the work to this Dask scheduler.")
    ] = None,
    no_cache: Annotated[bool, typer.Option("--no-cache", help="Fit everything afresh.")] = False,
    note: Annotated[str, typer.Option(metavar="TEXT", help="Why you made this run.")] = "",
) -> None:
    """Select, interpolate, pair and measure the supernovae, and seal the magnitudes."""
    allow_analysts_modules()
    print_run(
        open_study(context).run(
            protocol, jobs=jobs, scheduler=scheduler, cache=not no_cache, note=note
        )
    )


@app.command()
def status(
    context: typer.Context,
    as_json: Annotated[bool, typer.Option("--json", help="Print it as JSON.")] = False,
) -> None:
    """Show what is sealed, frozen and open, and the next step."""
    now = open_study(context).status()
    if as_json:
        return print(json.dumps(asdict(now), indent=2))
    subsets = f"{now.n_training} training, {now.n_validation} validation"
    is_opened = now.status == "blind" and now.vaults["validation"] == "open"
    lines = [
        ("Study", now.study),
        ("Status", now.status + f" ({FROZEN})" * is_opened),
        *[("Note", now.status_note)] * bool(now.status_note),
        ("Magnitudes", now.magnitudes),
        ("Key holders", f"{', '.join(now.holders)} ({now.quorum} needed)"),
        ("Supernovae", f"{now.n_supernovae} ({subsets})"),
        ("Runs", f"{now.n_runs}" + (f" (showing run {now.latest_run})" if now.latest_run else "")),
        ("Cache", f"{now.cache_bytes / 1e6:.1f} MB"),
        ("Freeze", now.freeze),
        *((f"{vault.title()} vault", state) for vault, state in now.vaults.items()),
        *(("Waiting", approval) for approval in now.approvals),
        ("Next", now.next_step),
    ]
    return terminal.show(*(f"{name + ':':<18}{value}" for name, value in lines))


@app.command()
def show(
    context: typer.Context,
    what: Annotated[What, typer.Argument(help="The last six need an open vault, or the veil.")],
    format: FormatOption = Format.table,
    run: RunOption = None,
    sample: Annotated[
        WhichSample | None,
        typer.Option(help="For methods, results, cosmology and budget."),
    ] = None,
) -> None:
    """Print a table or the results of a run."""
    if sample and what not in (What.methods, What.results, What.cosmology, What.budget):
        raise InputError(
            "--sample goes only with methods, results, cosmology and budget", "leave it out"
        )
    study = open_study(context)
    match what:
        case What.results:
            print_results(study.results(sample and sample.value, run), format)
        case What.cosmology | What.budget:
            print_fit(getattr(study, what.value)(sample and sample.value, run), format)
        case What.methods if format is Format.table:
            found = methods_as_rows(study, sample and sample.value, run)
            about = f"{found['sample'].title()} sample ({contents(found['status'])})"
            print_status(found)
            terminal.show(about)
            print_methods(found["rows"])
        case What.methods:
            print_table(study.methods(sample and sample.value, run), format)
        case What.selection if format is Format.table:
            print_table(study.selection(run), hide=["excluded"])
            terminal.show("", "Excluded supernovae (`show exclusions` has the spectra too):")
            out = study.exclusions(run)
            print_rows(out[out["phase"].isna()][["name", "cut", "reason"]].to_dict("records"))
        case What.balance | What.runs | What.catalogue:
            print_table(getattr(study, what.value)(), format)
        case What.weights:
            print_values(study.phase_weights(run), format)
        case What.gamma | What.checks:
            print_values(getattr(study, what.value)(run), format)
        case _:
            print_table(getattr(study, what.value)(run), format)


@app.command()
def export(
    context: typer.Context,
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A new or empty folder.")],
    run: RunOption = None,
    sample: Annotated[WhichSample | None, typer.Option(help="The result's, by default.")] = None,
) -> None:
    """Write the Hubble diagram and its covariance for Cobaya and CosmoSIS."""
    status = open_study(context).export(folder, sample and sample.value, run)
    terminal.show(f"status: {status}")
    tell(f"Wrote {contents(status)} to {folder}. Give Cobaya its supernovae.dataset.")


@app.command()
def compare(
    context: typer.Context,
    first: Annotated[int, typer.Argument(metavar="RUN", help="The run before the change.")],
    second: Annotated[int, typer.Argument(metavar="RUN", help="The run after it.")],
    format: FormatOption = Format.table,
) -> None:
    """Show what a change did to the protocol, the sample and the ranks."""
    print_values(open_study(context).compare(first, second), format)


@app.command()
def sync(
    context: typer.Context,
    other: Annotated[Path, typer.Argument(metavar="OTHER", help="The folder of another copy.")],
) -> None:
    """Bring this copy of the study and another to the same history."""
    done = open_study(context).sync(other)
    received = counted(done.received, "entry", "entries")
    tell(f"Received {received}, and sent {done.sent}. Both copies are now at:")
    terminal.show(done.checkpoint)
    tell(*done.notes)


@app.command()
def learn(context: typer.Context, run: RunOption = None) -> None:
    """Teach the interpolator from the shapes of the training supernovae."""
    pin = open_study(context).learn(run)
    tell("Stored and logged. Nothing changes until a protocol has this under [gp]:")
    terminal.show(f'learnt = "{pin}"')


@app.command()
def rehearse(
    context: typer.Context, format: FormatOption = Format.table, run: RunOption = None
) -> None:
    """Try every step that follows unblinding, on made-up magnitudes."""
    print_results(open_study(context).rehearse(run), format)
    tell("The rehearsal passed. Its magnitudes are made up.")
