"""The catalogue: each supernova's clear values, and the sealed ones that the log says are open."""

from contextlib import suppress
from typing import TYPE_CHECKING, Any

from blindtwins.astronomy.supernova import Supernova
from blindtwins.audit.blind import study_standing
from blindtwins.audit.state import State
from blindtwins.study.gate import opened_columns
from blindtwins.study.ledger import Ledger
from blindtwins.study.load import load_supernovae, require_supernovae

if TYPE_CHECKING:
    from pandas import DataFrame

_MOTION = ("z_hd", "vpec", "vpec_err")
_NUMBERS = ("z_helio", "z_cmb", "mwebv", "t0", "t0_err", "x1", "c", "host_logmass", *_MOTION)
_OWN = ("sealed", "status")


def clear_values(supernova: Supernova) -> dict[str, Any]:
    known = {key: getattr(supernova, key) for key in (*_NUMBERS, "survey")}
    return known | dict(supernova.columns)


def clear_columns(state: State) -> list[str]:
    """The further columns that a custodian has ever kept in the clear."""
    names: list[str] = []
    for entry in state.entries:
        names += entry.details.get("clear_columns", ())
        if entry.event == "amend":
            names += [c["column"] for row in entry.details["supernovae"] for c in row["changes"]]
    return [name for name in dict.fromkeys(names) if name not in (*_NUMBERS, "survey")]


def _column(cells: list[str]) -> list[Any]:
    """The cells as numbers, if every one is a number. Python would take "1_2" for 12."""
    with suppress(ValueError):
        if not any("_" in cell for cell in cells):
            return [float(cell or "nan") for cell in cells]
    return cells


def catalogue(ledger: Ledger, state: State) -> "DataFrame":
    import pandas as pd

    from blindtwins.study.views.frames import labelled

    require_supernovae(state)
    supernovae, opened = load_supernovae(ledger, state.supernovae), opened_columns(ledger, state)
    table: dict[str, Any] = {
        "name": [sn.name for sn in supernovae],
        "subset": [sn.subset or "" for sn in supernovae],
        "n_spectra": [len(sn.spectra) for sn in supernovae],
        **{k: pd.Series([getattr(sn, k) for sn in supernovae], dtype=float) for k in _NUMBERS},
        "survey": [sn.survey or "" for sn in supernovae],
    }
    if all(table[key].isna().all() for key in _MOTION):
        table = {key: column for key, column in table.items() if key not in _MOTION}
    for key in dict.fromkeys(key for sn in supernovae for key in sn.columns):
        cells = [sn.columns.get(key, "") for sn in supernovae]
        table[f"clear.{key}" if key in (*_OWN, *table) else key] = cells
    for key in sorted({key for cells in opened.values() for key in cells}):
        cells = [opened.get(sn.name, {}).get(key, "") for sn in supernovae]
        table[f"sealed.{key}" if key in (*_OWN, *table) else key] = _column(cells)
    table["sealed"] = [sn.name not in opened for sn in supernovae]
    frame = labelled(table, study_standing(state))
    frame.attrs["unblinded"] = any(opened.values())
    return frame
