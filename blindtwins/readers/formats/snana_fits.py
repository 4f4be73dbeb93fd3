"""SNANA's FITS form: a HEAD file of supernovae, which points into a PHOT and a SPEC file."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from blindtwins.readers.diagnostics import Diagnostics, Place
from blindtwins.readers.formats.fits import opened
from blindtwins.readers.formats.header import Card
from blindtwins.readers.formats.snana import UNDATED, photometry_table, spectrum_table
from blindtwins.readers.tables.table import ParsedTable

Headers = dict[str, list[Card]]
_SHARED_KEYS = ("SURVEY", "ZP_FLUXCAL", "MWEBV_APPLYFLAG", "SNANA_VERSION")
_POINTERS = "its pointers lie outside the file that they point into"
_SAME_RELEASE = "use the HEAD, PHOT and SPEC files of one release"


def _columns(hdu: Any) -> dict[str, Any]:
    columns = {name.upper(): np.asarray(hdu.data[name]) for name in hdu.columns.names}
    return {
        name: np.char.strip(column.astype(str)) if column.dtype.kind in "SU" else column
        for name, column in columns.items()
    }


def parse_head(data: bytes, file: str) -> tuple[Headers, dict[str, slice]]:
    """Each supernova's header, and its rows in the PHOT file."""
    with opened(data, Place(file)) as hdus:
        columns, primary = _columns(hdus[1]), hdus[0].header
        shared = {key: primary[key] for key in _SHARED_KEYS if key in primary}
        headers, rows = {}, {}
        for row, name in enumerate(map(str, columns["SNID"])):
            place = Place(f"{file}, row {row + 1}")
            if name in headers:
                raise place.error(f"duplicate name: {name}", "list each supernova once")
            said = shared | {key: column[row] for key, column in columns.items()}
            headers[name] = [Card(key, str(value), "", place) for key, value in said.items()]
            rows[name] = slice(int(columns["PTROBS_MIN"][row]) - 1, int(columns["PTROBS_MAX"][row]))
        return headers, rows


def parse_phot(
    data: bytes, file: str, headers: Headers, rows: dict[str, slice]
) -> Iterator[ParsedTable]:
    """A table for each supernova's light curve."""
    with opened(data, Place(file)) as hdus:
        columns, size = _columns(hdus[1]), len(hdus[1].data)
    for name, span in rows.items():
        if span.stop <= span.start:
            span = slice(0)
        elif span.start < 0 or span.stop > size:
            raise headers[name][0].place.error(_POINTERS, _SAME_RELEASE)
        own = {key: column[span] for key, column in columns.items()}
        yield photometry_table(Place(f"{file}, supernova {name}"), own, headers[name])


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
        header = headers.get(str(name), [Card("SNID", str(name), "", place)])
        own = {key: column[int(first) - 1 : int(last)] for key, column in pixels.items()}
        if mjd > 0:
            yield spectrum_table(place, own, header, Card("MJD", str(mjd), "", place))
        else:
            diagnostics.warn(UNDATED, file)
