"""Commands that make a study, split it, and get data for it."""

from dataclasses import replace
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from blindtwins.cli.options import open_study, progress
from blindtwins.cli.printing import print_table
from blindtwins.cli.terminal import tell
from blindtwins.errors import InputError
from blindtwins.study.api import Study
from blindtwins.wording.phrases import listed, supernovae

app = typer.Typer()


class Download(StrEnum):
    snemo = "snemo"
    salt2 = "salt2"
    salt3 = "salt3"
    hsiao = "hsiao"


@app.command()
def init(
    study: Annotated[Path, typer.Argument(metavar="STUDY", help="A new or empty folder.")],
    pi: Annotated[Path, typer.Option(metavar="KEY.pub", help="The PI's public key.")],
    protocol: Annotated[
        str,
        typer.Option(
            metavar="NAME",
            help="default, paper, distances, slit, survey, cosmology, or a TOML file.",
        ),
    ] = "default",
    holder: Annotated[
        list[Path] | None, typer.Option(metavar="KEY.pub", help="Another key holder; repeatable.")
    ] = None,
    quorum: Annotated[int, typer.Option(help="How many holders it takes to unblind.")] = 1,
    shared: Annotated[
        bool, typer.Option("--shared", help="Let the folder's whole group write to it.")
    ] = False,
) -> None:
    """Make a study."""
    made = Study.create(
        study, pi, holders=holder or (), quorum=quorum, protocol=protocol, shared=shared
    ).status()
    tell(f"Made study {made.study} in {study}.")
    tell(f"Unblinding takes {quorum} of: {', '.join(made.holders)}.")
    if quorum == len(made.holders):
        tell(
            "warning: if one key or passphrase is lost, nobody can ever open this study",
            "hint: back every key up; or, before ingesting, start again with one more --holder",
        )
    tell(f"Next: {made.next_step}.")


@app.command()
def split(
    context: typer.Context,
    seed: Annotated[int, typer.Option(help="Seed of the random split.")] = 0,
) -> None:
    """Make balanced training and validation subsets, once."""
    study = open_study(context)
    assigned, now = study.split(seed=seed), study.status()
    done = f"Split {supernovae(assigned)}" if assigned else "Kept the split that came with the data"
    joint = ". In all there are" if 0 < assigned < now.n_supernovae else ":"
    tell(f"{done}{joint} {now.n_training} in training and {now.n_validation} in validation.")
    print_table(study.balance())


@app.command()
def fetch(
    context: typer.Context,
    what: Annotated[Download, typer.Argument(help="The SNEMO spectra, or a model's files.")],
    folder: Annotated[Path, typer.Argument(metavar="[DIR]", help="Where SNEMO goes.")] = Path(
        "snemo"
    ),
    url: Annotated[str | None, typer.Option(help="A mirror of the SNEMO release.")] = None,
) -> None:
    """Download public data. No other command uses the network unasked."""
    from blindtwins.analysis.sncosmo_models import MODELS
    from blindtwins.readers.fetch import CDS_URL, fetch_snemo

    if what is Download.snemo:
        display = progress(context)
        got = fetch_snemo(folder, url or CDS_URL, lambda done, of: display("download", done, of, 0))
        if got.absent:
            tell(f"warning: listed, but not on the server: {listed(got.absent)}")
        if got.unusable:
            tell(f"warning: left out, as the server sent no data: {listed(got.unusable)}")
        if got.absent or got.unusable:
            tell("hint: the rest can be ingested without them; repeat this command to try again")
        tell(f"{got.downloaded + got.kept:,} spectra are in {folder}, {got.downloaded:,} new.")
    else:
        MODELS[what.value].fetch()
        tell(f"The {what.value} model is installed.")


@app.command()
def simulate(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A new or empty folder.")],
    size: Annotated[int, typer.Option(min=1, help="How many supernovae.")] = 60,
    seed: Annotated[int, typer.Option(min=0, help="Seed of the survey.")] = 0,
    prefix: Annotated[str, typer.Option(help="The start of every name.")] = "SIM",
    light_curves: Annotated[
        bool, typer.Option("--light-curves", help="Photometry and one slit spectrum, to z = 0.5.")
    ] = False,
    fits: Annotated[
        bool, typer.Option("--fits", help="A table of light-curve fits, with magnitude limits.")
    ] = False,
    omega_m: Annotated[
        float | None, typer.Option(help="With --fits: the true Ωm; 0.3 if not given.")
    ] = None,
) -> None:
    """Write a simulated survey: spectra, light curves, or a table of their fits."""
    from blindtwins.simulate import SurveyParameters, simulate_fits, simulate_survey
    from blindtwins.simulate.fits import write_fitres

    if (fits and light_curves) or (omega_m is not None and not fits):
        raise InputError("--fits goes with --omega-m, and not with --light-curves", "leave one out")
    if fits:
        truth = 0.3 if omega_m is None else omega_m
        file = write_fitres(simulate_fits(size, seed=seed, omega_m=truth, prefix=prefix), folder)
        return tell(f"Wrote {supernovae(size)} to {file}.")
    parameters = SurveyParameters(prefix=prefix, catalogue_fits=True)
    if light_curves:
        parameters = replace(
            parameters, light_curves=True, single_spectrum=True, redshift=(0.02, 0.5)
        )
    simulate_survey(size, seed=seed, parameters=parameters).write(folder)
    return tell(f"Wrote {supernovae(size)} to {folder}.")
