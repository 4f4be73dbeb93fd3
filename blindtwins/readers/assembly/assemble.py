"""Make every supernova of a data set, and check the data set as a whole."""

import hashlib
from collections.abc import Iterable

from blindtwins.readers.assembly.flux_checks import inconsistency
from blindtwins.readers.assembly.supernova import build_supernova
from blindtwins.readers.assembly.to_flux import to_flux
from blindtwins.readers.dataset import Dataset
from blindtwins.readers.diagnostics import Diagnostics, Place
from blindtwins.readers.raw.dataset import RawDataset
from blindtwins.readers.raw.spectrum import RawSpectrum
from blindtwins.readers.settle.grouping import Grouping
from blindtwins.readers.settle.spectrum import settle_conventions
from blindtwins.readers.settle.supernova import settle_supernova
from blindtwins.readers.tables.metadata import Metadata
from blindtwins.supernova import Supernova


def assemble(
    contents: RawDataset, options: Metadata, trust_calibration: bool, diagnostics: Diagnostics
) -> Dataset:
    """The supernovae that can be made. The problems with the others are in `diagnostics`."""
    _check_duplicates(contents.spectra, diagnostics)
    grouping = Grouping(contents, diagnostics)
    for raw in contents.spectra:
        if not grouping.add(raw):
            # It cannot be used, but any problem with its pixels should come in the same pass.
            with diagnostics.collecting():
                to_flux(raw, settle_conventions(raw, None, options, diagnostics), diagnostics)
    supernovae, places, sealed = [], {}, {}
    for group in grouping.finish():
        settled = settle_supernova(group, options, diagnostics)
        if built := build_supernova(settled, diagnostics):
            supernova, origins = built
            supernovae.append(supernova)
            places[supernova.name] = settled.place
            _check_calibration(supernova, origins, trust_calibration, diagnostics)
            if settled.sealed:
                sealed[supernova.name] = settled.sealed
    _check_all_or_none_have_redshifts(supernovae, places, diagnostics)
    return Dataset(
        contents.format, tuple(supernovae), sealed, diagnostics.assumptions, diagnostics.warnings
    )


def _check_duplicates(spectra: Iterable[RawSpectrum], diagnostics: Diagnostics) -> None:
    seen: dict[bytes, RawSpectrum] = {}
    for raw in spectra:
        digest = hashlib.sha256()
        for name in ("wave", "loglam", "flux"):
            if (column := raw.column(name)) is not None:
                digest.update(column.tobytes())
        first = seen.setdefault(digest.digest(), raw)
        if first is raw:
            continue
        if first.place == raw.place:
            cause = f"{raw.place} is also listed at {first.listed_at}"
        else:
            cause = f"{raw.place} has the very same values as {first.place}"
        place = raw.listed_at or raw.place
        diagnostics.refuse(place, f"duplicate spectrum: {cause}", "keep one of the two")


def _check_calibration(
    supernova: Supernova, origins: list[Place], trusted: bool, diagnostics: Diagnostics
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
        "calibrate the spectra against photometry, in one unit, or leave them out; if they are "
        "right, give the trust_calibration option",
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
