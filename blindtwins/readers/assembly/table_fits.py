"""Supernovae from a table of light-curve fits, and such fits for supernovae that have flux too."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np

from blindtwins.astronomy.supernova import Floats, Supernova, TableFit
from blindtwins.astronomy.surveys import survey_name
from blindtwins.readers.dataset import IngestStep
from blindtwins.readers.diagnostics import Diagnostics, Place
from blindtwins.readers.raw.catalogue import CatalogueEntry
from blindtwins.readers.reconcile.supernova import check_one_redshift, cmb_factor
from blindtwins.readers.tables import values
from blindtwins.readers.tables.brightness import misfits
from blindtwins.readers.tables.columns import SUPERNOVA, SURVEY_HEADINGS, squash
from blindtwins.readers.tables.fit_columns import (
    GROW_WITH_X0,
    fit_columns,
    in_magnitudes,
    is_too_round,
    missing_columns,
)
from blindtwins.readers.tables.placeholders import without_placeholders
from blindtwins.wording.text import designation, printable

_LINE_UP = "check that the columns line up with their headings"
_LEFT_OUT = "rows whose fit failed, is incomplete or has a huge error are left out"
_ERRORS, _COVARIANCES = ("mb_err", "x1_err", "c_err"), ("cov_mb_x1", "cov_mb_c", "cov_x1_c")
# The least eigenvalue of a fit's correlations that stays positive when they are rounded.
_LEAST_EIGENVALUE = 0.011
# The flux in erg/s/cm²/Å near B of magnitude 0, and how far a brightest point may lie from mb.
_ZERO_FLUX, _AGREE_MAG = 5e-9, 2.5


def _numbers(rows: Sequence[CatalogueEntry], name: str, diagnostics: Diagnostics) -> Floats:
    """One of FIT's columns. Rows that came from different files may head it differently."""
    headings = cache(lambda keys: fit_columns(keys).get(name))
    found = np.full(len(rows), np.nan)
    for index, row in enumerate(rows):
        if text := row.sealed.get(headings(tuple(row.sealed)) or "", ""):
            try:
                found[index] = values.number(text, row.metadata["name"].decimal)
            except values.Unreadable as fault:
                diagnostics.refuse(row.place, f"{name} {fault.cause}", fault.remedy)
    found[np.isin(found, values.SENTINELS)] = np.nan
    if name in GROW_WITH_X0:
        found[found == 0] = np.nan
        if is_too_round(found):  # All of it goes, or which rows were kept would depend on x0.
            why = "has too few digits to be used without giving brightness away, and is ignored"
            diagnostics.warn(f"{name} {why}", rows[0].place.file)
            found[:] = np.nan
    return found


def _fits(rows: Sequence[CatalogueEntry], diagnostics: Diagnostics) -> list[TableFit | None]:
    """Each row's fit, or None if it failed."""
    file = Place(rows[0].place.file)
    has = fit_columns({heading for row in rows for heading in row.sealed})
    source = {} if has.keys() & {"mb", "x0"} else {"mb": "mu", "mb_err": "mu_err"}
    absent = np.full(len(rows), np.nan)

    @cache
    def column(name: str) -> Floats:
        name = source.get(name, name)
        return _numbers(rows, name, diagnostics) if name in has else absent

    if np.isnan(column("x0_err")).all():
        has.pop("x0_err", None)
    shaped = any(row.metadata.keys() & {"x1", "c"} for row in rows)
    if missing := missing_columns(has, shaped):
        remedy = "docs/formats.md lists the names; an error of x0 needs three digits"
        raise file.error(f"has no {' or '.join(missing)} column", remedy)
    found = in_magnitudes(column)
    if source or not shaped:
        what = "with no x1 and c, magnitudes are standardised already, and their errors complete"
        diagnostics.assume(what, file.file)
        found = {key: found[key] for key in ("mb", "mb_err")}
    elif not has.keys() & {"cov_mb_c", "cov_x0_c"}:
        diagnostics.warn("with no covariances, a fit's errors are taken as independent", file.file)
    errors = np.array([found[key] for key in _ERRORS if key in found]).T
    usable = (np.abs(found["mb"]) < 100) & np.all((errors > 0) & (errors < 8), axis=1)
    for key, each in zip(_ERRORS, errors[usable].T, strict=False):
        if len(each) and np.median(each) < 2e-3 and each.max() > 30 * each.min():
            raise file.error(f"{key} looks like an amplitude, which must stay sealed", _LINE_UP)
    if "c_err" in found:
        for index in _mend_covariances(found, errors, usable):
            what = "covariances that are not positive definite were shrunk until they are"
            diagnostics.warn(what, rows[index].name)
    listed = {key: column.tolist() for key, column in found.items()}
    return [
        TableFit(**{k: v[i] for k, v in listed.items()}, row=i, n_rows=len(rows)) if good else None
        for i, good in enumerate(usable)
    ]


def _mend_covariances(found: dict[str, Floats], errors: Floats, usable: Any) -> list[int]:
    """Shrink the correlations of any fit that needs it, and return those that were impossible."""
    correlations = np.zeros((len(errors), 3, 3))
    for key, (a, b) in zip(_COVARIANCES, ((1, 0), (2, 0), (2, 1)), strict=True):
        correlations[usable, a, b] = found[key][usable] / errors[usable][:, [a, b]].prod(axis=1)
    lowest = np.linalg.eigvalsh(np.nan_to_num(correlations).clip(-1e6, 1e6))[:, 0]
    for key in _COVARIANCES:
        found[key] = found[key] / np.maximum(-lowest / (1 - _LEAST_EIGENVALUE), 1)
    return np.flatnonzero(lowest < -1).tolist()


def _survey(row: CatalogueEntry) -> str | None:
    """It is kept in the clear, so it must be a name or a whole number."""
    for heading in (heading for heading in row.sealed if squash(heading) in SURVEY_HEADINGS):
        if values.is_blank(text := row.sealed.pop(heading)):
            continue
        if values.is_number(text) and not text.strip().removesuffix(".0").isdigit():
            raise row.place.error("the survey is neither a name nor a whole number", _LINE_UP)
        return survey_name(printable(text[:40]))
    return None


def _supernova(
    row: CatalogueEntry, fit: TableFit, diagnostics: Diagnostics
) -> tuple[Supernova, tuple[float, ...], list[IngestStep]]:
    """With its position on the sky, if that is known, and the steps that `amend` must know of."""
    given = {key: item.value() for key, item in row.metadata.items() if key in SUPERNOVA}
    given = without_placeholders(row.name, given, diagnostics)
    position = tuple(given.pop(key, 0.0) for key in ("ra", "dec"))
    z_helio, z_cmb = given.get("z_helio", 0.0), given.get("z_cmb") or given.get("z_hd", 0.0)
    steps = [IngestStep.Z_HELIO] * (not z_helio) + [IngestStep.Z_CMB] * (not z_cmb)
    factor = cmb_factor(*position) if steps and any(position) else 1.0
    if not (z_helio or z_cmb):
        raise row.place.error(f"{row.name} has no redshift", "give z_cmb, z_hd or z_helio")
    if steps:
        missing = "z_cmb" if z_helio else "z_helio"
        how = "computed from coordinates" if any(position) else "taken to equal the other redshift"
        note = diagnostics.warn if z_helio and not any(position) else diagnostics.assume
        note(f"{missing} was {how}", row.name)
    given["z_helio"] = z_helio or (z_cmb if factor == 1 else (1 + z_cmb) / factor - 1)
    given["z_cmb"] = z_cmb or (z_helio if factor == 1 else (1 + z_helio) * factor - 1)
    check_one_redshift(row.name, {"z_hd": None, **given}, row.place, diagnostics)
    if not fit.c_err:
        given = {key: value for key, value in given.items() if key not in ("x1", "c")}
    given |= {"survey": _survey(row), "t0": given.get("t0") or None}
    return Supernova(spectra=(), fit=fit, **given), position, steps


def _is_same(one: Supernova, other: Supernova) -> bool:
    """Whether two rows of one name, or at one position, are light curves of one supernova."""
    apart = abs(one.t0 - other.t0) if one.t0 and other.t0 else 0
    return abs((one.z_cmb or 0) - (other.z_cmb or 0)) < 1e-3 and apart < 10


def _variance(supernova: Supernova) -> float:
    fit: Any = supernova.fit
    return fit.mb_err**2 + (0.14 * fit.x1_err) ** 2 + (3.1 * fit.c_err) ** 2


def from_table(
    rows: Sequence[CatalogueEntry], taken: set[str], diagnostics: Diagnostics
) -> list[tuple[Supernova, dict[str, str], list[IngestStep]]]:
    """A supernova for each row whose designation is not `taken`, with its sealed cells and steps.

    Of several light curves of one supernova, the best measured is kept. They share its scatter,
    so they are not independent, and to open one would be to open the others.
    """
    groups: list[list[Any]] = []
    known: dict[object, list[list[Any]]] = defaultdict(list)
    for row, fit in zip(rows, _fits(rows, diagnostics), strict=True):
        if designation(row.name) in taken:
            continue
        if not fit or (fit.c_err and not row.metadata.keys() >= {"x1", "c"}):
            diagnostics.warn(_LEFT_OUT, row.name)
            continue
        with diagnostics.collecting():
            supernova, position, steps = _supernova(row, fit, diagnostics)
            keys: list[object] = [designation(row.name)]
            keys += [(*position, supernova.z_cmb)] * bool(any(position) and supernova.t0)
            same = (g for key in keys for g in known[key] if _is_same(g[0][0], supernova))
            if not (group := next(same, [])):
                groups.append(group)
            group.append((supernova, row.sealed, steps))
            for key in keys:
                known[key].append(group)
    found, names = [], defaultdict[str, int](int)
    for group in groups:
        (best, sealed, steps), name = min(group, key=lambda g: _variance(g[0])), group[0][0].name
        if len(group) > 1:
            diagnostics.warn("of a supernova's several rows, the best measured is used", name)
        names[designation(name)] += 1
        if (number := names[designation(name)]) > 1:
            diagnostics.warn("different supernovae share a name, so later ones get a number", name)
            name = f"{name}~{number}"
        found.append((replace(best, name=name), sealed, steps))
    for key in ("x1", "c"):
        cells = {sn.name: getattr(sn, key) for sn, _, _ in found if sn.c is not None}
        if cells and len(odd := set(misfits(key, cells))) == len(cells):
            raise Place(rows[0].place.file).error(f"{key} may hold brightness", _LINE_UP)
        for name in odd if cells else ():
            diagnostics.warn(_LEFT_OUT, name)
        found = [each for each in found if not cells or each[0].name not in odd]
    return found


def with_fits(
    supernovae: Sequence[Supernova], rows: Sequence[CatalogueEntry], diagnostics: Diagnostics
) -> list[Supernova]:
    """The supernovae, which have flux, each with its row's fit if that is of the same brightness.

    Anyone may read how much mb differs from the flux. That is harmless if both are right, and
    would be the brightness itself if the flux had been normalised.
    """
    fits = dict(zip((designation(r.name) for r in rows), _fits(rows, diagnostics), strict=True))
    found = []
    for supernova in supernovae:
        fit, points = fits.get(designation(supernova.name)), supernova.photometry
        levels = points.flux if points else [np.nanmean(each.flux) for each in supernova.spectra]
        magnitude = -2.5 * np.log10(max(*levels, 1e-99) / _ZERO_FLUX)
        if fit and fit.c_err and None not in (supernova.x1, supernova.c, supernova.z_cmb):
            if abs(fit.mb + 0.5 - magnitude) < _AGREE_MAG:
                supernova = replace(supernova, fit=fit)
            else:
                what = "fits are not used where mb is far from the flux, taken in erg/s/cm²/Å"
                diagnostics.warn(what, supernova.name)
        found.append(supernova)
    return found
