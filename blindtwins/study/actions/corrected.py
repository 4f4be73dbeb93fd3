"""One stored supernova with corrected values, as a fresh ingest would have made it.

Ingest may have worked a value into the stored spectra. That value cannot be corrected without the
raw files, and is refused.
"""

from collections.abc import Collection
from dataclasses import replace
from typing import Any

from blindtwins.astronomy.supernova import Supernova, has_flux
from blindtwins.readers.corrections import Correction
from blindtwins.readers.dataset import IngestStep
from blindtwins.readers.diagnostics import Diagnostics
from blindtwins.readers.reconcile.supernova import check_one_redshift, cmb_factor

_REPLACE = "correct it in the raw files, and use `ingest --replace`"
_DERIVED = {"z_cmb": IngestStep.Z_CMB, "z_helio": IngestStep.Z_HELIO, "t0": IngestStep.T0}
_WORKED_IN = {
    IngestStep.FRAME: (("z_helio",), "to move rest-frame spectra to the observer's frame"),
    IngestStep.DATES: (("z_helio", "t0"), "to turn the spectra's phases into dates"),
    IngestStep.DUST_PUT_BACK: (("mwebv",), "to put dust back into spectra"),
}


def corrected(
    old: Supernova, steps: Collection[str], row: Correction, diagnostics: Diagnostics
) -> tuple[Supernova, list[str]]:
    """The supernova, and the steps of its ingest that still hold."""
    given = dict(row.values)
    if given.pop("subset", old.subset) != old.subset:
        cause = f"{old.name} has another subset in the study, and amend never changes that"
        raise row.place.error(cause, "remove the subset column")
    ra_dec = (given["ra"], given["dec"]) if given.keys() >= {"ra", "dec"} else None
    given = {k: v for k, v in given.items() if k not in ("ra", "dec")}
    if not (old.photometry or old.fit):
        given.pop("survey", None)
    if old.z_helio is None:  # As at ingest, a redshift of 0 is none.
        given = {k: v for k, v in given.items() if v or not k.startswith("z_")}
    if IngestStep.DUST_REMOVED in steps and given.pop("mwebv", 0):
        what = "mwebv stays 0, since Milky Way dust was removed before ingest"
        diagnostics.warn(what, old.name)
    changes = {key: value for key, value in given.items() if value != getattr(old, key)}
    if old.fit and (old.x1 is None or has_flux(old)) and changes.keys() & {"x1", "c"}:
        raise row.place.error(f"x1 and c of {old.name} are part of its fit", _REPLACE)
    if old.z_helio is None and (fixed := changes.keys() & {"z_helio", "z_cmb", "t0", "mwebv"}):
        cause = f"{old.name} was stored in its rest frame, so its {min(fixed)} cannot be amended"
        raise row.place.error(cause, _REPLACE)
    # A value that is now given is no longer one that ingest worked out.
    kept = [step for step in steps if step not in [_DERIVED.get(key) for key in changes]]
    for follower, leader in (("z_cmb", "z_helio"), ("z_helio", "z_cmb")):
        if follower in given or old.z_helio is None:
            continue
        if _DERIVED[follower] in steps and (ra_dec or leader in changes):
            changes |= _following(old, follower, given.get(leader, getattr(old, leader)), ra_dec)
        elif leader in changes:
            diagnostics.warn(f"{leader} changes, and {follower} stays as it was", old.name)
    _check_not_worked_in(old.name, kept, changes, row)
    new = replace(old, **changes)
    both = "give both {} and {}, each with its right value"
    check_one_redshift(new.name, vars(new), row.place, diagnostics, both)
    if new.z_helio == new.z_cmb == 0:
        raise row.place.error(f"{old.name} would be left with no redshift", _REPLACE)
    if old.z_hd and "z_hd" not in given and changes.keys() & {"z_cmb", "vpec"}:
        what = "z_cmb or vpec changes, and z_hd, which is used before them, stays as it was"
        diagnostics.warn(what, old.name)
    if "t0" in changes:
        _check_t0(new, changes["t0"], row, diagnostics)
    return new, kept


def _following(
    old: Supernova, follower: str, z: float, ra_dec: tuple[float, float] | None
) -> dict[str, float]:
    """The redshift that ingest computed from the other one, computed again."""
    factor = cmb_factor(*ra_dec) if ra_dec else (1 + (old.z_cmb or 0)) / (1 + (old.z_helio or 0))
    value = (1 + z) * factor - 1 if follower == "z_cmb" else (1 + z) / factor - 1
    return {} if value == getattr(old, follower) else {follower: value}


def _check_not_worked_in(
    name: str, steps: Collection[str], changes: dict[str, Any], row: Correction
) -> None:
    for step, (columns, use) in _WORKED_IN.items():
        for column in columns:
            if step in steps and column in changes:
                cause = f"{column} of {name} was used at ingest {use}, so it cannot be amended"
                raise row.place.error(cause, _REPLACE)
    if IngestStep.T0 in steps and "z_helio" in changes and "t0" not in row.values:
        cause = f"t0 of {name} was worked out from its phases and its old z_helio"
        raise row.place.error(cause, "give its t0 too")


def _check_t0(new: Supernova, t0: float, row: Correction, diagnostics: Diagnostics) -> None:
    dates = [*(s.mjd for s in new.spectra), *(new.photometry.mjd if new.photometry else ())]
    nearest = min(abs(date - t0) for date in dates or [t0])
    if nearest > 3650:
        cause = f"t0 and the dates of {new.name} are more than ten years apart"
        raise row.place.error(cause, "give it as an MJD, a full JD or an ISO date")
    if nearest > 100:
        diagnostics.warn("nothing was observed within 100 days of t0", new.name)
