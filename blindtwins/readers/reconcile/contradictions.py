"""Warnings of values that were overruled by very different ones. No value is ever quoted."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from blindtwins.errors import InputError
from blindtwins.readers.diagnostics import Diagnostics
from blindtwins.readers.raw.spectrum import RawSpectrum
from blindtwins.readers.reconcile.grouping import RawSupernova
from blindtwins.readers.reconcile.precedence import separation
from blindtwins.readers.tables.metadata import Metadata
from blindtwins.wording.text import designation

# How far two honest sources may differ: other dust maps, other fits, local or universal dates.
_SLACK = {"z_helio": 0.002, "z_cmb": 0.004, "t0": 5.0, "mwebv": 0.05, "ra": 1.0, "dec": 1.0}
_DATE_DAYS, _PHASE_DAYS = 1.5, 5.0


def _value(said: Metadata, name: str) -> Any:
    """The value, or None if it is absent or unreadable. If it is needed, it is refused later."""
    with suppress(InputError):
        return said[name].value() if name in said else None
    return None


def report_contradictions(
    group: RawSupernova, values: Mapping[str, Any], diagnostics: Diagnostics
) -> None:
    """Compare each spectrum's header and file name with the `values` that were chosen."""
    redshifts = {raw.place.file: z for raw in group.spectra if (z := _value(raw.header, "z_helio"))}
    if redshifts and max(redshifts.values()) - min(redshifts.values()) > _SLACK["z_helio"]:
        files = " and ".join(pick(redshifts, key=redshifts.__getitem__) for pick in (min, max))
        what = "two redshifts share one name, so one of the files may be of another supernova"
        diagnostics.warn(what, f"{group.name} ({files})")
    for raw in group.spectra:
        for name in _differing(raw, values):
            what = f"a header contradicts the catalogue on {name}, and the catalogue is believed"
            diagnostics.warn(what, raw.place.file)
        sources = (raw.listed, raw.header, raw.from_file_name)
        names = {designation(said["name"].text) for said in sources if "name" in said}
        if len(names) > 1:
            what = "a file's name or header gives another name than the one that is used"
            diagnostics.warn(what, f"{raw.place.file} (as {group.name})")
        dates = [mjd for said in sources if (mjd := _value(said, "mjd")) and mjd > 10_000]
        if dates and max(dates) - min(dates) > _DATE_DAYS:
            what = (
                "dates differ by days; a table's is used before a header's, and a file name's last"
            )
            diagnostics.warn(what, raw.place.file)
        _compare_date_with_phase(raw, values, diagnostics)


def _differing(raw: RawSpectrum, values: Mapping[str, Any]) -> list[str]:
    found = []
    for name, slack in _SLACK.items():
        own = _value(raw.header, name)
        # Headers write 0 for a value that is unknown, or that was already corrected for.
        if own and name in values and separation(name, own, values[name]) > slack:
            found.append(name)
    subset = _value(raw.header, "subset")
    return found + ["subset"] * (subset not in (None, values.get("subset")))


def _compare_date_with_phase(
    raw: RawSpectrum, values: Mapping[str, Any], diagnostics: Diagnostics
) -> None:
    said = raw.header | raw.metadata
    mjd, phase = _value(said, "mjd"), _value(said, "phase")
    t0 = _value(raw.header, "t0") or values.get("t0")
    if mjd is None or phase is None or not t0:
        return
    days = abs(mjd - t0 - phase * (1 + (values.get("z_helio") or 0)))
    if days > _PHASE_DAYS:
        used = "date" if "mjd" in raw.metadata and values.get("z_helio") else "phase"
        key = said["phase"].label.text
        what = f"a date contradicts its phase ({key}), and the {used} is believed"
        diagnostics.warn(what, f"{raw.place.file} (by {days:,.0f} days)")
