"""Data from Python: supernovae and bare arrays, put through the same checks as files."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from blindtwins.astronomy.supernova import Photometry, Supernova
from blindtwins.readers.diagnostics import Diagnostics, Place
from blindtwins.readers.formats.text import given_labels
from blindtwins.readers.raw.bandpasses import checked_bandpass
from blindtwins.readers.raw.catalogue import CatalogueEntry
from blindtwins.readers.raw.dataset import RawDataset
from blindtwins.readers.raw.spectrum import split_spectra
from blindtwins.readers.tables.columns import recognise
from blindtwins.readers.tables.fit_columns import FIT
from blindtwins.readers.tables.light_curves import PHOTOMETRY, find_columns, is_photometry
from blindtwins.readers.tables.metadata import metadata_from_values
from blindtwins.readers.tables.names import checked_name
from blindtwins.readers.tables.table import ParsedTable, from_arrays, from_object, named_arrays
from blindtwins.wording.text import printable

_NOT_IN_CATALOGUE = ("spectra", "photometry", "columns", "fit")


def add_supernovae(
    supernovae: Iterable[Any], contents: RawDataset, diagnostics: Diagnostics
) -> None:
    """Add `Supernova` objects, whose units and frame are fixed, or tables of photometry."""
    for number, supernova in enumerate(supernovae, 1):
        with diagnostics.collecting():
            place = Place(f"supernova {number}")
            if not isinstance(supernova, Supernova):
                if (table := from_python(supernova, place, contents)) and is_photometry(table):
                    contents.photometry_tables.append(table)
                    continue
                cause = f"is a {type(supernova).__name__}, not a Supernova"
                raise place.error(cause, "give a path, a long table or Supernova objects")
            name = checked_name(str(supernova.name), place)
            values = {
                key: value for key, value in vars(supernova).items() if key not in _NOT_IN_CATALOGUE
            }
            if supernova.photometry is not None:
                _add_photometry(name, supernova.photometry, contents)
            others = {printable(str(key)): str(text) for key, text in supernova.columns.items()}
            if supernova.fit:
                contents.fits = True
                others |= {
                    key: str(value) for key, value in vars(supernova.fit).items() if key in FIT
                }
                others |= {"survey": supernova.survey} if supernova.survey else {}
            entry = CatalogueEntry(name, place, metadata_from_values(place, **values), others)
            contents.catalogue.add(entry)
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


def from_python(source: Any, place: Place, contents: RawDataset) -> ParsedTable | None:
    """As `from_object`, but sncosmo's `Bandpass` objects in a band column are added by name."""
    if (table := from_object(source, place)) is None or not is_photometry(table):
        return table
    index = find_columns(table, PHOTOMETRY)["band"]
    bands = list((named_arrays(source) or [])[index][1])
    names = {}
    for band in {id(band): band for band in bands if hasattr(band, "trans")}.values():
        names[id(band)] = name = band.name or f"{band.wave_eff:.0f} Å"
        contents.bandpasses.add(checked_bandpass(name, band.wave, band.trans, place))
    cells = zip(bands, table.columns[index], strict=True)
    table.columns[index] = [names.get(id(band), text) for band, text in cells]
    return table


def _add_photometry(name: str, photometry: Any, contents: RawDataset) -> None:
    place = Place(f"{name}, photometry")
    if isinstance(photometry, Photometry):
        known, band = photometry.bandpasses, np.asarray(photometry.band)
        sizes = {np.shape(getattr(photometry, key)) for key in ("mjd", "band", "flux", "error")}
        if len(sizes) > 1 or band.dtype.kind not in "iu" or not set(band) <= set(range(len(known))):
            remedy = "give each point a date, a flux, an error and an index into bandpasses"
            raise place.error("its arrays do not match", remedy)
        for b in known:
            contents.bandpasses.add(
                checked_bandpass(b.name, b.wave, b.transmission, place, b.zero_flux)
            )
        zero = np.array([b.zero_flux for b in known])[band]
        columns = {
            "mjd": np.asarray(photometry.mjd),
            "band": [known[index].name for index in band],
            "flux": photometry.flux / zero,
            "flux_err": photometry.error / zero,
            "zp": np.zeros(len(band)),
            "zpsys": ["natural"] * len(band),
        }
        table = ParsedTable(place, list(map(recognise, columns)), list(columns.values()))
    elif (found := from_python(photometry, place, contents)) is not None:
        table = found
    else:
        raise place.error("is not a table", "give a table with sncosmo's columns, or a Photometry")
    table.header = metadata_from_values(place, name=name)
    contents.photometry_tables.append(table)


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
