"""Make every supernova of a data set, and check the data set as a whole."""

import hashlib
from dataclasses import replace
from typing import Any

from blindtwins.astronomy.supernova import TABLE_OF_FITS, Supernova, has_flux
from blindtwins.readers.assembly.flux_checks import inconsistency
from blindtwins.readers.assembly.photometry import build_photometry
from blindtwins.readers.assembly.supernova import build_supernova
from blindtwins.readers.assembly.table_fits import from_table, with_fits
from blindtwins.readers.assembly.to_flux import to_flux
from blindtwins.readers.dataset import Dataset
from blindtwins.readers.diagnostics import Diagnostics, Place
from blindtwins.readers.raw.bandpasses import GIVE_BANDPASSES
from blindtwins.readers.raw.dataset import RawDataset
from blindtwins.readers.raw.spectrum import RawSpectrum
from blindtwins.readers.reconcile.grouping import Grouping
from blindtwins.readers.reconcile.spectrum import reconcile_conventions
from blindtwins.readers.reconcile.supernova import reconcile_supernova
from blindtwins.readers.tables.brightness import CHECKED_COLUMNS, misfit_warning, misfits
from blindtwins.readers.tables.metadata import Metadata
from blindtwins.wording.text import designation

_CALIBRATE = "calibrate the spectra against photometry, in one unit, or leave them out"
_NO_PHOTOMETRY = "supernovae with no photometry take their brightness from their spectra"
_NO_DATA = "supernovae with no spectra and no usable photometry are left out"


def assemble(
    contents: RawDataset, options: Metadata, trust_calibration: bool, diagnostics: Diagnostics
) -> Dataset:
    """The supernovae that can be made. The problems with the others are in `diagnostics`."""
    spectra = _without_duplicates(contents, diagnostics)
    grouping = Grouping(contents, diagnostics)
    for points in contents.photometry:
        grouping.add(points)
    for raw in spectra:
        if not grouping.add(raw):
            # It cannot be used, but any problem with its pixels should come in the same pass.
            with diagnostics.collecting():
                to_flux(raw, reconcile_conventions(raw, None, options, diagnostics), diagnostics)
    supernovae, places, sealed, steps = [], {}, {}, {}
    for group in grouping.finish():
        reconciled = reconcile_supernova(group, options, bool(spectra), diagnostics)
        photometry = None
        with diagnostics.collecting():
            photometry = build_photometry(group.photometry, contents.bandpasses, diagnostics)
            if contents.photometry and not photometry:
                diagnostics.warn(_NO_PHOTOMETRY if group.spectra else _NO_DATA, group.name)
        if built := build_supernova(reconciled, photometry, diagnostics):
            supernova, origins, steps[group.name] = built
            supernovae.append(supernova)
            places[supernova.name] = reconciled.place
            if not group.photometry:
                remedy = GIVE_BANDPASSES if contents.photometry_unused else _CALIBRATE
                _check_calibration(supernova, origins, trust_calibration, remedy, diagnostics)
            # Its survey is clear if it has photometry, and is otherwise sealed with the rest.
            clear = "survey" if supernova.survey else None
            if columns := {k: v for k, v in reconciled.sealed.items() if k.casefold() != clear}:
                sealed[supernova.name] = columns
    made = set(map(designation, places))
    for name in (name for name in contents.empty if designation(name) not in made):
        diagnostics.warn(_NO_DATA, name)
    if contents.fits:
        diagnostics.add(contents.catalogue.unread)
    if contents.fits and (rows := contents.catalogue.rows):
        with diagnostics.collecting():
            supernovae = with_fits(supernovae, rows, diagnostics) if supernovae else []
            for supernova, cells, steps[supernova.name] in from_table(rows, made, diagnostics):
                supernovae.append(supernova)
                sealed[supernova.name] = cells
    _check_all_or_none_have_redshifts(supernovae, places, diagnostics)
    supernovae = _seal_misfits(supernovae, sealed, diagnostics)
    notes = diagnostics.assumptions, diagnostics.warnings
    format = contents.format if any(map(has_flux, supernovae)) else TABLE_OF_FITS
    return Dataset(format, tuple(supernovae), sealed, *notes, steps, diagnostics.unused)


def _seal_misfits(
    supernovae: list[Supernova], sealed: dict[str, dict[str, str]], diagnostics: Diagnostics
) -> list[Supernova]:
    """The supernovae without values that may be brightness, which are moved to `sealed`."""
    found = {supernova.name: supernova for supernova in supernovae}
    for column in CHECKED_COLUMNS:
        cells = {n: value for n, sn in found.items() if (value := getattr(sn, column)) is not None}
        empty: dict[str, Any] = {column: None}
        for name in misfits(column, cells):
            sealed.setdefault(name, {})[column] = repr(cells[name])
            found[name] = replace(found[name], **empty)
            diagnostics.warn(misfit_warning(column), name)
    return list(found.values())


def _without_duplicates(contents: RawDataset, diagnostics: Diagnostics) -> list[RawSpectrum]:
    """A duplicate is refused, unless it is inside a release's file of photometry."""
    seen: dict[bytes, RawSpectrum] = {}
    kept = []
    for raw in contents.spectra:
        digest = hashlib.sha256()
        for name in ("wave", "loglam", "flux"):
            if (column := raw.column(name)) is not None:
                digest.update(column.tobytes())
        first = seen.setdefault(digest.digest(), raw)
        if first is not raw and contents.photometry and raw.table.format == "snana":
            diagnostics.warn("spectra that repeat another are left out", str(raw.place))
            continue
        kept.append(raw)
        if first is raw:
            continue
        if first.place == raw.place:
            cause = f"{raw.place} is also listed at {first.listed_at}"
        else:
            cause = f"{raw.place} has the very same values as {first.place}"
        place = raw.listed_at or raw.place
        diagnostics.refuse(place, f"duplicate spectrum: {cause}", "keep one of the two")
    return kept


def _check_calibration(
    supernova: Supernova, origins: list[Place], trusted: bool, remedy: str, diagnostics: Diagnostics
) -> None:
    if not (flaw := inconsistency(supernova)):
        return
    if trusted:
        diagnostics.warn("flux scales look inconsistent, and were trusted as asked", supernova.name)
        return
    index, how = flaw
    other = f" (that is {origins[index - 1]})" if index else ""
    diagnostics.refuse(
        origins[index],
        f"the flux scales of {supernova.name} are inconsistent: {how}{other}",
        f"{remedy}; if they are right, give the trust_calibration option",
    )


def _check_all_or_none_have_redshifts(
    supernovae: list[Supernova], places: dict[str, Place], diagnostics: Diagnostics
) -> None:
    at_rest = [supernova.name for supernova in supernovae if supernova.z_helio is None]
    if len(at_rest) < len(supernovae):
        for name in at_rest:
            diagnostics.refuse(
                places[name],
                f"{name} has no redshift, and other supernovae have one",
                "give every supernova its redshift: the two kinds cannot be put at one distance",
            )
