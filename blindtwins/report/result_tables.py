"""Tables of the dispersion."""

from collections.abc import Mapping, Sequence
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
from blindtwins.report.result_plots import SALT2_FITS, Result
from blindtwins.results.caution import FEW, caution

_MARK = "*"


def _marked(values: Mapping[str, Any] | None, key: str = "rms") -> Number:
    """The measured value, marked if it rests on a handful of pairs or supernovae."""
    few = values and values[key] is not None and caution(values)
    return Number(measured(values, key) + _MARK * bool(few))


def _footnote(cells: Sequence[Sequence[str]]) -> str:
    marked = any(cell.endswith(_MARK) for row in cells for cell in row)
    return f" A value marked {_MARK} rests on fewer than {FEW} pairs or supernovae." * marked


def dispersion(rows: Sequence[Mapping[str, Any]]) -> Table:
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
        "Dispersions in mag, as measured and with peculiar velocities (PV) taken out. The limit is "
        "for a large sample, with the factor as the paper prints it or from propagating errors."
    ) + _footnote(cells)
    status = joint_status(row["status"] for row in rows)
    return Table("dispersion", "Brightness dispersion", caption, status, headings, cells)


def significance(results: Sequence[Result]) -> Table:
    cells = [
        [
            result.mode,
            number(result.rv, "g"),
            result.sample,
            *(
                number(result.values[k], ".2f")
                for k in ("chi2_constant", "chi2_sigmoid", "delta_bic")
            ),
            result.status,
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


def bins(result: Result) -> Table:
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


def salt2(result: Result) -> Table | Missing:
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


def forecast(result: Result) -> Table | Missing:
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


def reasons(results: Sequence[Result]) -> Lines:
    """Why the tables have no value in places."""
    samples: dict[str, dict[str, None]] = {}
    for result in results:
        for key, reason in result.values["not_available"].items():
            if not key.startswith(("phi.", "cutoffs.")) and "sigmoid." not in key:
                samples.setdefault(reason, {})[result.sample] = None
    lines = [f"{', '.join(names).capitalize()}: {reason}." for reason, names in samples.items()]
    return Lines(f"Why some values are {ABSENT}", lines)
