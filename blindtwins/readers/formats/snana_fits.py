"""SNANA's FITS form: a HEAD file of supernovae, which points into a PHOT and a SPEC file."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from blindtwins.readers.diagnostics import Diagnostics, Place
from blindtwins.readers.formats.fits import opened
from blindtwins.readers.formats.snana import FLUXCAL_ZP, UNDATED, photometry_table, spectrum_table
from blindtwins.readers.tables.columns import SUPERNOVA, recognise
from blindtwins.readers.tables.metadata import MetadataItem
from blindtwins.readers.tables.table import ParsedTable

Headers = dict[str, list[MetadataItem]]
_POINTERS = "its pointers lie outside the file that they point into"
_SAME_RELEASE = "use the HEAD, PHOT and SPEC files of one release"


def _columns(hdu: Any) -> dict[str, Any]:
    columns = {name.upper(): np.asarray(hdu.data[name]) for name in hdu.columns.names}
    return {
        name: np.char.strip(column.astype(str)) if column.dtype.kind in "SU" else column
        for name, column in columns.items()
    }


def parse_head(data: bytes, file: str) -> tuple[Headers, dict[str, slice], float]:
    """Each supernova's header, its rows in the PHOT file, and the zero point of FLUXCAL."""
    with opened(data, Place(file)) as hdus:
        columns, survey = _columns(hdus[1]), str(hdus[0].header.get("SURVEY", ""))
        labels = [x for x in map(recognise, columns) if x.name in SUPERNOVA]
        headers, rows = {}, {}
        for row, name in enumerate(map(str, columns["SNID"])):
            place = Place(f"{file}, row {row + 1}")
            if name in headers:
                raise place.error(f"duplicate name: {name}", "list each supernova once")
            headers[name] = [MetadataItem(x, str(columns[x.text][row]), place) for x in labels]
            headers[name].append(MetadataItem(recognise("survey"), survey, place))
            rows[name] = slice(int(columns["PTROBS_MIN"][row]) - 1, int(columns["PTROBS_MAX"][row]))
        return headers, rows, float(hdus[0].header.get("ZP_FLUXCAL", FLUXCAL_ZP))


def parse_phot(
    data: bytes, file: str, headers: Headers, rows: dict[str, slice], zp: float
) -> Iterator[ParsedTable]:
    """A table for each supernova's light curve."""
    with opened(data, Place(file)) as hdus:
        columns, size = _columns(hdus[1]), len(hdus[1].data)
    for name, span in rows.items():
        if span.stop <= span.start:
            continue
        if span.start < 0 or span.stop > size:
            raise headers[name][0].place.error(_POINTERS, _SAME_RELEASE)
        own = {key: column[span] for key, column in columns.items()}
        yield photometry_table(Place(f"{file}, supernova {name}"), own, headers[name], zp)


def parse_spec(
    data: bytes, file: str, headers: Headers, diagnostics: Diagnostics
) -> Iterator[ParsedTable]:
    """A table for each spectrum of a supernova."""
    with opened(data, Place(file)) as hdus:
        listed, pixels = _columns(hdus["SPECTRO_HEADER"]), _columns(hdus["SPECTRO_FLUX"])
        if "LAMINDEX" in pixels:  # Older files keep the wavelengths in a table of their own.
            bins = _columns(hdus[1])
            index = np.searchsorted(bins["LAMINDEX"], pixels["LAMINDEX"])
            pixels |= {key: bins[key].take(index, mode="clip") for key in ("LAMMIN", "LAMMAX")}
        keys = ("SNID", "MJD", "PTRSPEC_MIN", "PTRSPEC_MAX")
        rows, size = list(zip(*(listed[key] for key in keys), strict=True)), len(pixels["FLAM"])
    for number, (name, mjd, first, last) in enumerate(rows, 1):
        place = Place(f"{file}, spectrum {number}")
        if not 1 <= first <= last <= size:
            raise place.error(_POINTERS, _SAME_RELEASE)
        header = headers.get(str(name), [MetadataItem(recognise("SNID"), str(name), place)])
        own = {key: column[int(first) - 1 : int(last)] for key, column in pixels.items()}
        if mjd > 0:
            date = MetadataItem(recognise("mjd"), str(mjd), place)
            yield spectrum_table(place, own, [*header, date])
        else:
            diagnostics.warn(UNDATED, file)
