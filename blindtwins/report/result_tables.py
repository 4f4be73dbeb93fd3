"""Tables of the pairs' dispersion and of the methods' residuals."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from blindtwins.report.content import (
    ABSENT,
    Lines,
    Missing,
    Number,
    Table,
    Words,
    count,
    joint_status,
    measured,
    number,
)
from blindtwins.report.distance_plots import Distances
from blindtwins.report.result_plots import SALT2_FITS, SampleResults
from blindtwins.results.caution import FEW, caution
from blindtwins.results.method_table import BASELINE

_MARK = "*"


def _marked(values: Mapping[str, Any] | None, key: str = "rms") -> Number:
    """The measured value, marked if it rests on a handful of pairs or supernovae."""
    few = values and values[key] is not None and caution(values)
    return Number(measured(values, key) + _MARK * bool(few))


def _footnote(cells: Sequence[Sequence[str]]) -> str:
    marked = any(cell.endswith(_MARK) for row in cells for cell in row)
    return f" A value marked {_MARK} rests on fewer than {FEW} pairs or supernovae." * marked


def dispersion(rows: Sequence[Mapping[str, Any]], note: str = "") -> Table:
    """The rows of `results.table3`, with a column for each R_V as the paper has them."""
    rvs = sorted({row["rv"] for row in rows})
    lines: dict[tuple[str, str, str], dict[float, Mapping[str, Any]]] = {}
    for row in rows:
        lines.setdefault((row["statistic"], row["mode"], row["sample"]), {})[row["rv"]] = row
    cells = []
    for (statistic, mode, sample), by_rv in lines.items():
        statuses = {rv: by_rv[rv]["status"] for rv in sorted(by_rv)}
        each = ", ".join(f"{status} ({rv:g})" for rv, status in statuses.items())
        cells.append(
            [
                Words(statistic.replace("large-sample RMS_nw", "RMS_nw limit")),
                mode,
                sample,
                number(next(iter(by_rv.values()))["percentile"], ".0f"),
                *(_marked(by_rv.get(rv), key) for key in ("rms", "rms_no_pv") for rv in rvs),
                each if len(set(statuses.values())) > 1 else joint_status(statuses.values()),
            ]
        )
    columns = [f"R_V = {rv:g}{suffix}" for suffix in ("", ", no PV") for rv in rvs]
    headings = ["Statistic", "Mode", "Sample", "Cutoff (%)", *columns, "Status"]
    caption = (
        "In mag, as measured and with peculiar velocities (PV) taken out. RMS_nw is the scatter of "
        "each supernova about the mean of its twins. Its limit is for very many twins, by the "
        "formula as the paper prints it or from propagating errors."
    ) + _footnote(cells)
    status = joint_status(f"{row['status']}: {note}" for row in rows)
    return Table("dispersion", "Brightness dispersion", caption, status, headings, cells)


def significance(results: Sequence[SampleResults]) -> Table:
    cells = [
        [
            result.mode,
            number(result.rv, "g"),
            result.sample,
            *(
                number(result.values[k], ".2f")
                for k in ("chi2_constant", "chi2_sigmoid", "delta_bic")
            ),
            result.values["status"],
        ]
        for result in results
    ]
    headings = ["Mode", "R_V", "Sample", "χ², constant", "χ², sigmoid", "ΔBIC", "Status"]
    caption = "A positive ΔBIC favours a dispersion that changes with twinness."
    if small := [result.sample for result in results if any(map(caution, result.values["bins"]))]:
        samples = ", ".join(dict.fromkeys(small))
        caption += f" It is rough where bins have fewer than {FEW} pairs or supernovae: {samples}."
    status = joint_status(result.status for result in results)
    return Table("significance", "Constant against sigmoid", caption, status, headings, cells)


def bins(result: SampleResults) -> Table:
    cells = [
        [
            count(index),
            Number(f"{row['percentile_min']:.1f}–{row['percentile_max']:.1f}"),
            number(row["xi_max"]),
            count(row["n_pairs"]),
            count(row["n_supernovae"]),
            _marked(row),
            _marked(row, "rms_no_pv"),
        ]
        for index, row in enumerate(result.values["bins"])
    ]
    headings = ["Bin", "Percentiles", "Highest ξ", "Pairs", "Supernovae", "RMS", "RMS, no PV"]
    title = f"Twinness bins: {result.sample}"
    caption = f"The RMS of ΔM / √2 in mag; {result.variant}.{_footnote(cells)}"
    return Table(f"bins-{result.sample}", title, caption, result.status, headings, cells)


def salt2(result: SampleResults) -> Table | Missing:
    title, fits = f"Twins beside SALT2: {result.sample}", result.values["salt2"]
    if not any(fits.values()):
        return Missing(title, result.why_not("salt2.tripp"))
    methods = {"Twins": result.values} | {SALT2_FITS[k]: fits[k] for k in SALT2_FITS if fits[k]}
    cells = [
        [
            Words(method),
            count(values["n_supernovae"]),
            number(values.get("alpha")),
            number(values.get("beta"), ".2f"),
            _marked(values) if "rms" in values else Number(ABSENT),
            _marked(values, "rms_all"),
            _marked(values["bins"][0]),
            number(values["delta_bic"], ".1f"),
        ]
        for method, values in methods.items()
    ]
    headings = ["Method", "Supernovae", "α", "β", "Residuals", "All pairs", "Best bin", "ΔBIC"]
    caption = "RMS in mag, with peculiar velocities left in. Residuals are from the Tripp relation."
    caption += _footnote(cells)
    return Table(f"salt2-{result.sample}", title, caption, result.status, headings, cells)


def forecast(result: SampleResults) -> Table | Missing:
    title, cutoff = f"RMS_nw for larger samples: {result.sample}", result.values["cutoff"]
    if cutoff["rms"] is None:
        return Missing(title, result.why_not("cutoff.rms"))
    sizes = {f"{cutoff['forecast']['n_supernovae']:,}": "forecast", "unlimited": "large_sample"}
    rows = [(f"{result.values['n_supernovae']:,}", "as measured", cutoff)]
    rows += [
        (size, form, cutoff[key][form])
        for size, key in sizes.items()
        for form in ("printed", "propagated")
    ]
    cells = [
        [Number(size), form, measured(values), measured(values, "rms_no_pv")]
        for size, form, values in rows
    ]
    headings = ["Supernovae", "Finite-sample factor", "RMS_nw", "RMS_nw, no PV"]
    caption = (
        f"In mag, below percentile {cutoff['percentile']:g}, where {cutoff['share']:.0%} of the "
        f"supernovae have enough twins: {cutoff['mean_twins']:.1f} on average."
    )
    if note := caution(cutoff):
        caption += f" It rests on {note}."
    return Table(f"forecast-{result.sample}", title, caption, result.status, headings, cells)


def methods(found: Distances) -> Table:
    cells = [
        [
            row["method"],
            count(row["n_supernovae"]),
            _marked(row),
            number(row["rms_no_pv"]),
            number(row["nmad"]),
            number(row["pull_rms"], ".2f"),
            measured(row, "ratio"),
            measured(row, "mass_step"),
        ]
        for row in found.rows
    ]
    headings = ["Method", "Supernovae", "RMS", "Without velocities", "NMAD", "Pull RMS"]
    headings += [f"Ratio to {BASELINE}", "Mass step"]
    caption = (
        "Out-of-sample residuals in mag, of the supernovae that the methods share. A method that "
        f"declines many is compared with {BASELINE} on those that it measured."
    ) + _footnote(cells)
    title = f"Methods: {found.sample}"
    return Table(f"methods-{found.sample}", title, caption, found.status, headings, cells)


def _reasons(gaps: Iterable[tuple[str, str]]) -> Lines:
    """A line for each reason, from pairs of where a value is missing and why."""
    places: dict[str, list[str]] = {}
    for place, reason in dict.fromkeys(gaps):
        places.setdefault(reason, []).append(place)
    lines = [f"For {', '.join(names)}: {reason}." for reason, names in places.items()]
    return Lines(f"Why some values are {ABSENT}", lines)


def method_reasons(found: Distances) -> Lines:
    """Why the table of methods has gaps."""
    about = {"ratio": "no ratio, as ", "mass_step": "no mass step, as "}
    gaps = []
    for row in found.rows:
        first: dict[str, str] = {}  # A reason for the whole row comes first, under `mean`.
        for column, reason in row["not_available"].items():
            first.setdefault(reason, column)
        gaps += [
            (row["method"], about.get(key, "") + reason)
            for reason, key in first.items()
            if key not in ("nmad_no_pv", "pull_rms_no_pv")  # The table does not show them.
        ]
    return _reasons(gaps)


def dispersion_reasons(results: Sequence[SampleResults]) -> Lines:
    """Why the other tables have. Values that no table shows are passed over."""
    return _reasons(
        (result.sample, reason)
        for result in results
        for key, reason in result.values["not_available"].items()
        if not key.startswith(("phi.", "cutoffs.")) and "sigmoid." not in key
    )
