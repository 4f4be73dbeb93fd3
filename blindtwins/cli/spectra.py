"""Commands that read raw data: `ingest`, `amend` and `distance`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from blindtwins.cli.options import Format, FormatOption, ReasonOption, RunOption, open_study
from blindtwins.cli.printing import print_rows, print_table
from blindtwins.cli.terminal import show, tell
from blindtwins.process.isolation import allow_analysts_modules
from blindtwins.wording.phrases import counted, listed, supernovae

app = typer.Typer()

_Source = Annotated[Path, typer.Argument(metavar="PATH", help="A folder, an archive or a file.")]
_Catalogue = Annotated[
    Path | None, typer.Option(metavar="FILE", help="Redshifts and dust, like supernovae.csv.")
]
_Columns = Annotated[
    str | None, typer.Option(help="Unnamed columns of the spectra, such as wave,flux,variance.")
]
_WaveUnit = Annotated[str | None, typer.Option(help="angstrom, nm, um or m.")]
_FluxUnit = Annotated[str | None, typer.Option(help="Such as flam, mJy or 1e-17 erg/s/cm2/A.")]
_Frame = Annotated[str | None, typer.Option(help="observer, rest or rest-conserved.")]
_Dust = Annotated[str | None, typer.Option(help="Milky Way dust is present, or was removed.")]
_Bandpasses = Annotated[
    list[str] | None,
    typer.Option(
        metavar="FILE",
        help="For photometry: a kcor file, a table of curves, or sncosmo's names as in g=ztfg.",
    ),
]
_FlagMask = Annotated[
    int | None,
    typer.Option(metavar="BITS", help="For photometry: the sum of the flags that reject a point."),
]
_Clear = Annotated[
    list[str] | None,
    typer.Option(metavar="COLUMN", help="Leave this column unsealed, such as subtype; repeatable."),
]
_DryRun = Annotated[
    bool, typer.Option("--dry-run", help="Show what would be done, and store nothing.")
]
_Trust = Annotated[
    bool, typer.Option("--trust-calibration", help="Only warn of inconsistent flux scales.")
]


def _reading(context: typer.Context) -> dict[str, Any]:
    """The options that say how to read the files, which `ingest` and `distance` share."""
    names = ["catalogue", "columns", "wave_unit", "flux_unit", "frame", "dust", "trust_calibration"]
    names.append("flag_mask")
    bandpasses = context.params["bandpasses"] or None
    return {**{name: context.params[name] for name in names}, "bandpasses": bandpasses}


@app.command()
def ingest(
    context: typer.Context,
    path: _Source,
    dry_run: _DryRun = False,
    replace: Annotated[
        bool, typer.Option("--replace", help="Replace supernovae that are already in the study.")
    ] = False,
    reason: ReasonOption = "",
    clear: _Clear = None,
    catalogue: _Catalogue = None,
    columns: _Columns = None,
    wave_unit: _WaveUnit = None,
    flux_unit: _FluxUnit = None,
    frame: _Frame = None,
    dust: _Dust = None,
    trust_calibration: _Trust = False,
    bandpasses: _Bandpasses = None,
    flag_mask: _FlagMask = None,
    skip_existing: Annotated[
        bool, typer.Option("--skip-existing", help="Pass over supernovae that the study has.")
    ] = False,
) -> None:
    """Read a data set, and seal its brightness. All or nothing."""
    study = open_study(context)
    found = study.ingest(
        path,
        replace=replace,
        dry_run=dry_run,
        reason=reason,
        clear=clear or (),
        skip_existing=skip_existing,
        **_reading(context),
    )
    if skipped := found.skipped:
        show(f"Skipped:  {supernovae(len(skipped))} already in the study: {listed(skipped)}")
    if not found.n_supernovae:
        return _tell_outcome(dry_run, False)
    data = {
        "spectral shapes": counted(found.n_spectra, "spectrum", "spectra"),
        "light-curve shapes": counted(found.n_light_curves, "light curve"),
        "the errors of the fits": counted(found.n_fits, "light-curve fit"),
    }
    shapes = [kind for kind, count in data.items() if not count.startswith("0 ")]
    held = " and ".join(data[kind] for kind in shapes)
    resealed = supernovae(len(found.resealed))
    show(
        f"Found:    {supernovae(found.n_supernovae)} with {held} ({found.format})",
        *([f"Bands:    {', '.join(found.bands)}"] if found.bands else []),
        *([f"Replaces: {listed(found.replaced)}"] if found.replaced else []),
        *(
            [f"Reseals:  {resealed}, with the same shapes and clear values"]
            if found.resealed
            else []
        ),
        *([f"Leaves:   {supernovae(len(found.unchanged))}, unchanged"] if found.unchanged else []),
        f"Kept:     {', '.join([*shapes, *found.kept_columns])}",
        f"Sealed:   {', '.join(['brightness', *found.sealed_columns])}",
        *(f"Unused:   {what}" for what in found.unused),
        *(f"Assumed:  {assumption}" for assumption in found.assumptions),
    )
    tell(*(f"warning: {warning}" for warning in found.warnings))
    if found.flags:
        tell(
            f"warning: flux off by orders of magnitude, as in a wrong unit: {listed(found.flags)}",
            "hint: correct the files, then ingest them with --replace. This warning is not logged",
        )
    _tell_outcome(dry_run, len(found.unchanged) < found.n_supernovae)


def _tell_outcome(dry_run: bool, changed: bool) -> None:
    done = "Stored and logged." if changed else "Nothing changed, so nothing was logged."
    tell("Dry run: nothing was stored." if dry_run else done)


@app.command()
def amend(
    context: typer.Context,
    table: Annotated[
        Path, typer.Argument(metavar="TABLE", help="The names, and the columns to change.")
    ],
    reason: ReasonOption,
    clear: _Clear = None,
    dry_run: _DryRun = False,
    skip_unknown: Annotated[
        bool, typer.Option("--skip-unknown", help="Pass over supernovae that the study lacks.")
    ] = False,
) -> None:
    """Correct or add catalogue values, without the raw spectra. All or nothing."""
    done = open_study(context).amend(
        table, reason=reason, clear=clear or (), dry_run=dry_run, skip_unknown=skip_unknown
    )
    show(
        *(f"{name}: {key} {old or '(empty)'} → {new}" for name, key, old, new in done.changes),
        *([f"Sealed: {', '.join(done.sealed_columns)}"] if done.sealed_columns else []),
    )
    tell(*(f"warning: {warning}" for warning in done.warnings))
    _tell_outcome(dry_run, bool(done.changes or done.sealed_columns))


@app.command()
def distance(
    context: typer.Context,
    path: _Source,
    format: FormatOption = Format.table,
    run: RunOption = None,
    catalogue: _Catalogue = None,
    columns: _Columns = None,
    wave_unit: _WaveUnit = None,
    flux_unit: _FluxUnit = None,
    frame: _Frame = None,
    dust: _Dust = None,
    trust_calibration: _Trust = False,
    bandpasses: _Bandpasses = None,
    flag_mask: _FlagMask = None,
) -> None:
    """Measure the distances of new supernovae, from their twins and by each method."""
    allow_analysts_modules()
    found = open_study(context).distance(path, run, **_reading(context))
    methods = [column.removesuffix("_mu") for column in found if column.endswith("_mu")]
    parts = ("mu", "mu_err", "residual", "residual_err")
    wide = ["problem", "twins", "notes", "phases", "bias", "xi_cutoff", *["flag"] * bool(methods)]
    print_table(found, format, hide=[*wide, *(f"{m}_{part}" for m in methods for part in parts)])
    if format is not Format.table:
        return
    rows = found.to_dict("records")
    for row in rows:
        twins = ", ".join(twin["name"] for twin in row["twins"]) or "none"
        problem = [f"no distance: {row['problem']}"] if isinstance(row["problem"], str) else []
        lines = filter(None, (*problem, f"twins: {twins}", *row["notes"], row.get("flag")))
        show(*(f"{row['name']}: {line}" for line in lines))
    if others := [method for method in methods if method != "twins"]:
        show("", "That is the distance from the twins. By the other methods, fitted on training:")
        print_rows(
            [
                {"name": row["name"], "method": m, **{part: row[f"{m}_{part}"] for part in parts}}
                for row in rows
                for m in others
            ]
        )
        quoted = found.attrs["quote"] if found.attrs["quote"] in others else "the twins"
        show(f"Quote the distance by {quoted}, which the protocol's [result] names.")
