"""Commands for the PI and the other key holders."""

import sys
from enum import StrEnum
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from blindtwins.audit.story import frozen_line
from blindtwins.cli.options import (
    CheckpointOption,
    JobsOption,
    KeyOption,
    KeysOption,
    ReasonOption,
    open_study,
)
from blindtwins.cli.terminal import ask_new_passphrase, ask_passphrase, confirm, show, tell
from blindtwins.study.keys import keygen as key_files
from blindtwins.wording.phrases import counted

if TYPE_CHECKING:
    from blindtwins.study.keys.quorum import Decision

app = typer.Typer()
key = typer.Typer(
    help="Check a key, change its passphrase, or replace a holder.", no_args_is_help=True
)

_Yes = Annotated[bool, typer.Option("--yes", help="Do not ask for confirmation.")]
_NoPassphrase = Annotated[bool, typer.Option("--no-passphrase", help="Leave the key unprotected.")]


class Vault(StrEnum):
    training = "training"
    validation = "validation"


class Opened(StrEnum):
    training = "training"
    validation = "validation"
    veil = "veil"
    nothing = "nothing"


def _hand_over(checkpoint: str) -> None:
    tell("Keep this checkpoint outside the study, for instance in a mail to the collaboration:")
    show(checkpoint)


def _announce(decision: "Decision", outcome: str) -> None:
    if decision.done:
        tell(*decision.notes, outcome)
    else:
        tell(f"Approved by {', '.join(decision.approved_by)}. Nothing has changed yet:")
        tell(f"{counted(decision.missing, 'more key holder')} must give the same command.")
    _hand_over(decision.checkpoint)


@app.command()
def keygen(
    path: Annotated[Path, typer.Argument(metavar="KEY", help="Where to write the secret key.")],
    name: Annotated[str, typer.Option(help="Your name, as the log will show it.")],
    no_passphrase: _NoPassphrase = False,
) -> None:
    """Make a key holder's key: KEY to keep, and KEY.pub to hand out."""
    public = key_files.keygen(path, name, passphrase=None if no_passphrase else ask_new_passphrase)
    tell(f"Wrote {path}. Back it up: without enough keys, nobody can ever unblind.")
    tell(f"Give {public} to whoever makes the study.")


@app.command()
def freeze(
    context: typer.Context,
    key: KeyOption,
    protocol: Annotated[
        list[str] | None,
        typer.Option(metavar="FILE", help="The primary, then each variant; main.toml by default."),
    ] = None,
    checkpoint: CheckpointOption = None,
    renew: Annotated[
        bool, typer.Option("--renew", help="Freeze the same protocols again, as after an upgrade.")
    ] = False,
    jobs: JobsOption = None,
) -> None:
    """Rehearse, then fix the sample, the code and the protocols."""
    frozen = open_study(context).freeze(
        key,
        protocol or (),
        passphrase=ask_passphrase,
        checkpoint=checkpoint,
        renew=renew,
        jobs=jobs,
    )
    tell("The rehearsal passed. Frozen, with the data, the split and the code:")
    for index, (run, hash) in enumerate(zip(frozen.runs, frozen.protocols, strict=True)):
        tell(f"  {frozen_line(index, hash, run)}", f"    result: {frozen.results[index]}")
    tell(f"Changed since {'the study was made' if frozen.first else 'the last freeze'}:")
    tell(*(f"  {change}" for change in frozen.changes or ["nothing"]))
    tell(*([f"The outcome is {frozen.outcome}."] if frozen.outcome else []), *frozen.notes)
    _hand_over(frozen.checkpoint)


@app.command()
def veil(
    context: typer.Context,
    key: KeysOption,
    reason: ReasonOption,
    yes: _Yes = False,
    checkpoint: CheckpointOption = None,
) -> None:
    """Log, then open every supernova with a secret cosmology added; or approve that."""
    study, ask = open_study(context), None if yes else confirm
    decision = study.veil(
        key, reason=reason, passphrase=ask_passphrase, checkpoint=checkpoint, confirm=ask
    )
    _announce(decision, "The study is veiled. Residuals are real, and Ωm and w are not.")


@app.command()
def unblind(
    context: typer.Context,
    vault: Annotated[Vault, typer.Argument(help="Validation needs a freeze, and opens both.")],
    key: KeysOption,
    reason: ReasonOption,
    yes: _Yes = False,
    checkpoint: CheckpointOption = None,
    despite: Annotated[
        str, typer.Option(metavar="REASON", help="Why to open though a criterion does not hold.")
    ] = "",
) -> None:
    """Log, then open a vault; or approve that, where several holders are needed."""
    decision = open_study(context).unblind(
        vault.value,
        key,
        reason=reason,
        passphrase=ask_passphrase,
        checkpoint=checkpoint,
        confirm=None if yes else confirm,
        despite=despite,
    )
    _announce(decision, f"The {vault.value} vault is open: see `blindtwins show results`.")


@app.command()
def acknowledge(
    context: typer.Context,
    key: KeyOption,
    reason: ReasonOption,
    checkpoint: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Of the lost part, if you did not see it.")
    ] = None,
    opened: Annotated[Opened | None, typer.Option(help="What it had opened.")] = None,
    lost: Annotated[
        Path | None,
        typer.Option(metavar="PATH", help="The other copy, or the file that a warning names."),
    ] = None,
    same_data: Annotated[
        bool, typer.Option("--same-data", help="It had no supernovae or split but this copy's.")
    ] = False,
    parted: Annotated[
        int | None, typer.Option(metavar="ENTRY", help="The last entry that both had.")
    ] = None,
) -> None:
    """Log that a part of the history is lost to this copy, and what it had shown."""
    _hand_over(
        open_study(context).acknowledge(
            key,
            reason=reason,
            passphrase=ask_passphrase,
            checkpoint=checkpoint,
            opened=opened and opened.value,
            lost=lost,
            same_data=same_data,
            parted=parted,
            confirm=confirm if sys.stdin.isatty() else None,
        )
    )


@key.command()
def check(context: typer.Context, key: KeyOption) -> None:
    """Check that a key and its passphrase work for this study, opening nothing."""
    name = open_study(context).check_key(key, passphrase=ask_passphrase)
    tell(f"The key of {name} works for this study. Nothing was opened.")


@key.command()
def passphrase(
    key: KeyOption,
    out: Annotated[Path, typer.Option(metavar="NEW", help="Where to write the new key file.")],
    no_passphrase: _NoPassphrase = False,
) -> None:
    """Write the same key under a new passphrase."""
    new = None if no_passphrase else partial(ask_new_passphrase, "BLINDTWINS_NEW_PASSPHRASE")
    key_files.change_passphrase(key, out, old=ask_passphrase, new=new)
    tell(f"Wrote {out}. Try it with `blindtwins key check`, then delete {key} and its copies.")


@key.command()
def replace(
    context: typer.Context,
    name: Annotated[str, typer.Argument(help="The holder to replace, as `status` names them.")],
    new: Annotated[Path, typer.Argument(metavar="NEW.pub", help="The successor's public key.")],
    key: KeysOption,
    reason: ReasonOption,
) -> None:
    """Give a holder's place to a new key. It takes as many holders as unblinding."""
    study = open_study(context)
    decision = study.replace_holder(name, new, key, reason=reason, passphrase=ask_passphrase)
    _announce(decision, f"The old key of {name} no longer holds this study.")
