"""The results that an `open` entry discloses, and the one that a protocol named beforehand."""

from collections.abc import Mapping, Sequence
from typing import Any

from blindtwins.audit.entry import COUNT, SAMPLE
from blindtwins.files.json_checks import fits

_NUMBER = (float, None)
_ROW = {"run": COUNT, "sample": SAMPLE, "method": str, "statistic": ("rms", "ratio")}
_ROW |= {"value": _NUMBER, "error": _NUMBER, "n_supernovae": COUNT}
_UNNAMED = {"method": "pairs", "sample": "validation", "statistic": "rms"}


def is_disclosure(values: Any) -> bool:
    return fits(values, {"version": 1, "results": [_ROW]})


def named_result(protocol: Mapping[str, Any], first_round: bool) -> dict[str, Any]:
    """The method, sample and statistic of a resolved protocol's `[result]`."""
    given = protocol.get("result")
    named = {
        key: given.get(key) if isinstance(given, dict) else usual for key, usual in _UNNAMED.items()
    }
    return named if first_round or named["sample"] != "validation" else named | {"sample": "new"}


def describe(named: Mapping[str, Any]) -> str:
    """Such as "the RMS of spectral on the validation sample"."""
    method = "the best twins" if named["method"] == "pairs" else named["method"]
    what = f"the RMS of {method}" + (" over that of salt" if named["statistic"] == "ratio" else "")
    return f"{what} on the {named['sample']} sample"


def value_of(rows: Sequence[Mapping[str, Any]], run: int, named: Mapping[str, Any]) -> str:
    """Such as "0.133 ± 0.013 mag, from 43 supernovae"."""
    wanted = {**named, "run": run}
    row = next((row for row in rows if all(row[key] == wanted[key] for key in wanted)), None)
    if row is None or row["value"] is None:
        return "not available"
    error = "(no error)" if row["error"] is None else f"± {row['error']:.3f}"
    unit = " mag" if row["statistic"] == "rms" else ""
    return f"{row['value']:.3f} {error}{unit}, from {row['n_supernovae']} supernovae"
