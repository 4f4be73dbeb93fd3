"""The results that an `open` entry discloses, and the one that a protocol named beforehand."""

from collections.abc import Mapping, Sequence
from typing import Any

from blindtwins.audit.entry import COUNT, SAMPLE, Entry
from blindtwins.files.json_checks import canonical, fits
from blindtwins.wording.phrases import supernovae

PARAMETERS = {"omega_m": "Ωm", "w": "w"}
UNCORRECTED = "uncorrected for selection"

_NUMBER = (float, None)
_ROW = {"run": COUNT, "sample": SAMPLE, "method": str, "statistic": ("rms", "ratio")}
_ROW |= {"value": _NUMBER, "error": _NUMBER, "n_supernovae": COUNT}
_UNNAMED = {"method": "pairs", "sample": "validation", "statistic": "rms"}


def is_disclosure(values: Any) -> bool:
    """Version 2 may have Ωm and w."""
    later = _ROW | {"statistic": ("rms", "ratio", *PARAMETERS)}
    return fits(values, ({"version": 1, "results": [_ROW]}, {"version": 2, "results": [later]}))


def table_of(protocol: Mapping[str, Any], name: str) -> dict[str, Any]:
    """The keys of a table that are set. A logged protocol is whatever its writer made it."""
    table = protocol.get(name)
    return {k: v for k, v in table.items() if v is not None} if isinstance(table, dict) else {}


def limit_text(limit: Any) -> str:
    """A criterion's limit as entries give it, such as "3" or "0.8 to 1.2"."""
    ends = limit if isinstance(limit, list | tuple) else [limit]
    return " to ".join(canonical(end).decode() for end in ends)


def contradiction(entry: Entry, protocol: Mapping[str, Any]) -> str:
    """Which part of what a run or a freeze repeats from its protocol is wrong, if any is."""
    if entry.event == "run":
        result = table_of(protocol, "result")
        sample = result.get("sample") if result.get("statistic") in tuple(PARAMETERS) else None
        files = table_of(protocol, "files").values()
        if entry.details["files"] != sorted(set(map(str, files))):
            return "list of files"
        return "result" * (entry.details["cosmology"] != sample)
    if entry.event == "freeze":
        limits = {key: limit_text(limit) for key, limit in table_of(protocol, "criteria").items()}
        logged = {row["criterion"]: row["limit"] for row in entry.details["criteria"]}
        return "list of criteria" * (logged != limits)
    return ""


def named_result(protocol: Mapping[str, Any], first_round: bool) -> dict[str, Any]:
    """The method, sample and statistic of a resolved protocol's `[result]`."""
    given = protocol.get("result")
    named = {
        key: given.get(key) if isinstance(given, dict) else usual for key, usual in _UNNAMED.items()
    }
    if named["statistic"] in tuple(PARAMETERS):
        named["corrected"] = "simulation" in table_of(protocol, "cosmology")
    return named if first_round or named["sample"] != "validation" else named | {"sample": "new"}


def describe(named: Mapping[str, Any]) -> str:
    """Such as "the RMS of spectral on the validation sample"."""
    if "corrected" in named:
        how = named["method"] if named["corrected"] else f"{named['method']}, {UNCORRECTED},"
        return f"{PARAMETERS[named['statistic']]} by {how} on the {named['sample']} sample"
    method = "the best twins" if named["method"] == "pairs" else named["method"]
    what = f"the RMS of {method}" + (" over that of salt" if named["statistic"] == "ratio" else "")
    return f"{what} on the {named['sample']} sample"


def value_of(rows: Sequence[Mapping[str, Any]], run: int, named: Mapping[str, Any]) -> str:
    """Such as "0.133 ± 0.013 mag, from 43 supernovae"."""
    wanted = {key: named[key] for key in _UNNAMED} | {"run": run}
    row = next((row for row in rows if all(row[key] == wanted[key] for key in wanted)), None)
    if row is None or row["value"] is None:
        return "not available"
    error = "(no error)" if row["error"] is None else f"± {row['error']:.3f}"
    unit = " mag" if row["statistic"] == "rms" else ""
    return f"{row['value']:.3f} {error}{unit}, from {supernovae(row['n_supernovae'])}"
