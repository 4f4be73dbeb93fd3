"""Data from Python: supernovae and bare arrays, put through the same checks as files."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from blindtwins.readers.diagnostics import Diagnostics, Place
from blindtwins.readers.formats.text import given_labels
from blindtwins.readers.raw.catalogue import CatalogueEntry
from blindtwins.readers.raw.dataset import RawDataset
from blindtwins.readers.raw.spectrum import split_spectra
from blindtwins.readers.tables.metadata import metadata_from_values
from blindtwins.readers.tables.names import checked_name
from blindtwins.readers.tables.table import ParsedTable, from_arrays
from blindtwins.supernova import Supernova


def read_supernovae(
    supernovae: Iterable[Any], contents: RawDataset, diagnostics: Diagnostics
) -> None:
    """Add `Supernova` objects, whose units and frame are fixed by their type."""
    for number, supernova in enumerate(supernovae, 1):
        with diagnostics.collecting():
            place = Place(f"supernova {number}")
            if not isinstance(supernova, Supernova):
                cause = f"is a {type(supernova).__name__}, not a Supernova"
                raise place.error(cause, "give a path, a long table or Supernova objects")
            name = checked_name(str(supernova.name), place)
            values = {key: value for key, value in vars(supernova).items() if key != "spectra"}
            contents.catalogue.add(
                CatalogueEntry(name, place, metadata_from_values(place, **values)), diagnostics
            )
            frame = "rest" if supernova.z_helio is None else "observer"
            said = metadata_from_values(
                place, name=name, frame=frame, wave_unit="angstrom", flux_unit="flam"
            )
            for index, spectrum in enumerate(supernova.spectra, 1):
                at = Place(f"{name}, spectrum {index}")
                with diagnostics.collecting():
                    arrays = [(key, getattr(spectrum, key)) for key in ("wave", "flux", "error")]
                    raw = split_spectra(from_arrays(at, arrays), diagnostics)[0]
                    raw.listed = said | metadata_from_values(at, mjd=spectrum.mjd)
                    contents.spectra.append(raw)


def from_columns(source: Any, columns: str | None, place: Place) -> ParsedTable:
    """A table from (wave, flux) or (wave, flux, error), or an array with these as its columns."""
    names = [label.text for label in given_labels(columns or "wave,flux,error")]
    if isinstance(source, np.ndarray) and source.ndim == 2 and source.shape[1] <= len(names):
        source = source.T
    if not isinstance(source, np.ndarray | list | tuple) or not 2 <= len(source) <= len(names):
        raise place.error(
            "is not a spectrum", "give a path, a table, or arrays of wave, flux and error"
        )
    pairs = zip(names, source, strict=False)
    return from_arrays(place, [(name, array) for name, array in pairs if array is not None])
