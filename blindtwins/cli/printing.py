"""Tables and results on stdout, in the format asked for. Each comes with its status."""

import json
import sys
from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any

from blindtwins.audit.blind import Standing
from blindtwins.audit.story import short
from blindtwins.cli.options import Format
from blindtwins.cli.terminal import show, tell
from blindtwins.wording.export import aligned, cell, export_table
from blindtwins.wording.phrases import contents, sample_size

if TYPE_CHECKING:
    from pandas import DataFrame

    from blindtwins.study.actions.run import RunSummary

_SCREENFUL = 200
_METHOD_COLUMNS = (
    *("method", "n_supernovae", "rms", "rms_err", "nmad", "rms_no_pv", "pull_rms"),
    *("ratio", "ratio_err", "mass_step", "mass_step_err"),
)
_MAGNITUDES = ("delta_m", "residual", "mu", "rms", "rms_all", "parameter")
_BIN_COLUMNS = ("percentile", "xi_max", "n_pairs", "n_supernovae", "rms", "rms_err", "rms_no_pv")


def print_rows(rows: Sequence[Mapping[str, Any]]) -> None:
    show(*(aligned(rows) if rows else ["(none)"]))


def print_status(fields: Mapping[str, Any]) -> None:
    show(f"status: {fields['status']}", *filter(None, [_note(fields)]))


def _note(fields: Mapping[str, Any]) -> str:
    return f"note: {note}" if (note := fields.get("status_note")) else ""


def print_table(
    table: "DataFrame", format: Format = Format.table, hide: Sequence[str] = ()
) -> None:
    """`hide` names columns that are too wide to read on a screen."""
    if format is not Format.table:
        sys.stdout.write(export_table(table, format.value))
        tell(*filter(None, [_note(table.attrs)]))
        return
    print_status(table.attrs)
    unblinded = table[table.columns.intersection(_MAGNITUDES)].notna().any(axis=None)
    # The catalogue's opened columns may have any name, so it says so itself.
    unblinded = unblinded or table.attrs.get("unblinded")
    if "criterion" not in table:
        tell(f"This table holds {contents(table.attrs['status'], bool(unblinded))}.")
    one_status = ["status"] if table["status"].nunique() <= 1 else []
    shown = table.head(_SCREENFUL) if sys.stdout.isatty() else table
    print_rows(shown.drop(columns=[*hide, *one_status]).to_dict("records"))
    if len(shown) < len(table):
        tell(f"The first {len(shown)} of {len(table):,} rows; pipe the output for all.")


def _leaves(value: Any, path: str = "") -> Iterator[tuple[str, Any]]:
    if isinstance(value, dict | list):
        for key, item in value.items() if isinstance(value, dict) else enumerate(value):
            yield from _leaves(item, f"{path}.{key}" if path else str(key))
    else:
        yield path, value


def _print_nested(values: Mapping[str, Any], indent: str = "") -> None:
    for key, value in values.items():
        if key == "not_available":
            for name, reason in value.items():
                show(f"{indent}{name} is not available: {reason}")
        elif isinstance(value, dict):
            show(f"{indent}{key}:")
            _print_nested(value, indent + "  ")
        elif value and isinstance(value, list) and isinstance(value[0], dict):
            show(f"{indent}{key}:", *(f"{indent}  {line}" for line in aligned(value)))
        elif value and isinstance(value, list) and isinstance(value[0], str | list):
            show(f"{indent}{key}:", *(f"{indent}  {cell(item)}" for item in value))
        elif value is not None:
            show(f"{indent}{key}: {cell(value) or 'none'}")


def print_values(values: Mapping[str, Any], format: Format = Format.table) -> None:
    """Nested values. As CSV or ECSV they are a table of dotted keys."""
    if format is Format.json:
        print(json.dumps(values, indent=2))
    elif format is Format.table:
        print_status(values)
        _print_nested({key: values[key] for key in values if not key.startswith("status")})
    else:
        from blindtwins.study.views.frames import labelled

        print_table(labelled(_leaves(values), Standing.of(values), ["key", "value"]), format)


def _measured(results: Mapping[str, Any], key: str) -> str:
    """The value at a dotted key with its error, or the reason why there is none."""
    values = dict(_leaves(results))
    if values.get(key) is None:
        # The rows of a list share one reason, and so do the parts of a missing object.
        place = key.replace(".0.", ".") + "."
        reasons = [
            why
            for at, joined in results["not_available"].items()
            if place.startswith(f"{at}.")
            for why in joined.split("; ")
        ]
        if key.startswith("bins.0.") and results["bins"][0]["n_pairs"]:
            from blindtwins.results.bins import EMPTY_BIN

            reasons = [why for why in reasons if why != EMPTY_BIN]  # That is another bin's.
        return f"not available: {'; '.join(reasons)}"
    if "rms" not in key:
        return f"{values[key]:.2f}"
    error = values[f"{key}_err"]
    return f"{values[key]:.3f}" + ("" if error is None else f" ± {error:.3f}") + " mag"


def print_methods(rows: Sequence[Mapping[str, Any]]) -> None:
    """The columns that some method has a value in, and then why any are empty."""
    columns = [key for key in _METHOD_COLUMNS if any(cell(row[key]) for row in rows)]
    print_rows([{key: row[key] for key in columns} for row in rows])
    unshown = tuple(f"no {key}:" for key in rows[0] if key not in _METHOD_COLUMNS) if rows else ()
    notes: dict[str, list[str]] = {}
    for row in rows:
        for note in filter(None, row["note"].split("; ")):
            if not note.startswith(unshown):
                notes.setdefault(note, []).append(row["method"])
    for note, names in notes.items():
        show(f"{'All' if len(names) == len(rows) > 1 else ', '.join(names)}: {note}")


def print_fit(table: "DataFrame", format: Format) -> None:
    """A table from `Study.cosmology` or `Study.budget`."""
    print_table(table, format, hide=["sample", "selection"])
    about = "{n_supernovae:,} supernovae; χ² = {chi2:.2f} for {dof:,} degrees of freedom."
    lines = [about.format_map(table.attrs), *table.attrs["cautions"]]
    lines[0] = "".join(f"{name.title()} sample of " for name in set(table["sample"])) + lines[0]
    (show if format is Format.table else tell)(*lines)


def print_results(results: Mapping[str, Any], format: Format = Format.table) -> None:
    """JSON has everything, CSV and ECSV the bins, and a table the bins and the headlines."""
    if format is Format.json:
        return print_values(results, format)
    if format is not Format.table:
        from blindtwins.study.views.tables import bins

        return print_table(bins(results), format)
    size = sample_size(results["n_supernovae"], results["n_pairs"])
    about = f"Run {results['run']}, {results['sample']} sample: {size}"
    print_status(results)
    show(f"{about} ({contents(results['status'])})")
    if results["n_pairs"] or not results["methods"]:
        _print_pairs(results)
    if results["methods"]:
        from blindtwins.results.method_table import why_not

        show("", "Each supernova's distance, by method:")
        print_methods([{**row, "note": why_not(row)} for row in results["methods"]])
    if fit := results.get("cosmology"):
        show("", f"The cosmology, whose status is {Standing.of(fit)}")
        print_rows(
            [
                {"parameter": k, "value": v, "error": fit["error"][k]}
                for k, v in fit["value"].items()
            ]
        )
    return None


def _print_pairs(results: Mapping[str, Any]) -> None:
    from blindtwins.results.caution import FEW, caution, cautioned

    bins, cutoff = results["bins"], results["cutoff"]
    rows = [{key: row[key] for key in _BIN_COLUMNS} for row in bins]
    if small := sum(bool(caution(row)) for row in bins):
        rows = [{**row, "note": "few" if caution(row) else ""} for row in rows]
    print_rows(rows)
    if small:
        show(f"few: under {FEW} pairs or supernovae, so the RMS, its error and the fits are rough")
    # Each has its key, and the counts that it rests on.
    headlines = {
        "Best twins": ("bins.0.rms", bins[0]),
        "  without peculiar velocities": ("bins.0.rms_no_pv", bins[0]),
        "All pairs": ("rms_all", results),
        f"RMS_nw below {cutoff['percentile']:g} %": ("rms_nw", cutoff),
        "SALT2 with Tripp's relation": ("salt2.tripp.rms", results["salt2"]["tripp"]),
        "χ² of a constant": ("chi2_constant", None),
        "χ² of the sigmoid": ("chi2_sigmoid", None),
        "ΔBIC": ("delta_bic", None),
    }
    show("")
    for name, (key, counts) in headlines.items():
        text = _measured(results, key)
        show(f"{name:<31}{cautioned(text, counts) if counts and text.endswith(' mag') else text}")


def print_run(run: "RunSummary") -> None:
    if run.changes:
        tell("The protocol changed:", *(f"  {change}" for change in run.changes))
    show(f"status: {run.status}")
    print_rows([{key: cut[key] for key in cut if key != "name"} for cut in run.cuts])
    size = sample_size(run.n_supernovae, run.n_pairs)
    show(f"Run {run.id}, protocol {short(run.protocol)}: {size}")
    for reason, count in run.dropped_pairs.items():
        show(f"Pairs dropped, {reason}: {count:,}")
    tell(*run.notes)
