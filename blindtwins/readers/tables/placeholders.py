"""Numbers that a release writes where it has no value."""

from collections.abc import Mapping
from typing import Any

from blindtwins.astronomy.supernova import LIGHTEST_HOST
from blindtwins.readers.diagnostics import Diagnostics


def without_placeholders(
    name: str, values: Mapping[str, Any], diagnostics: Diagnostics
) -> dict[str, Any]:
    """A supernova's values without an impossibly light host, or a `z_hd` or `vpec_err` of 0."""
    kept = {key: value for key, value in values.items() if value or key not in ("z_hd", "vpec_err")}
    if kept.get("host_logmass", LIGHTEST_HOST + 1) <= LIGHTEST_HOST:
        del kept["host_logmass"]
        what = f"a host_logmass of {LIGHTEST_HOST:g} or less is a placeholder, and means unknown"
        diagnostics.warn(what, name)
    return kept
