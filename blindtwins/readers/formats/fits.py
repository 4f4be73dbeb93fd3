"""Spectra in FITS files: images on a linear or logarithmic axis, and tables."""

import io
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from blindtwins.astronomy.supernova import Floats
from blindtwins.errors import InputError
from blindtwins.readers import limits
from blindtwins.readers.diagnostics import Place
from blindtwins.readers.formats.header import KEYWORDS, Card, read_cards
from blindtwins.readers.tables.columns import (
    ERRORS,
    FLAGS,
    PIXEL,
    WAVELENGTHS,
    may_hold_errors,
    recognise,
)
from blindtwins.readers.tables.table import ParsedTable, cell_text, from_arrays

# How astropy says what an UNCERT extension holds.
_UNCERTAINTIES = {"VarianceUncertainty": "variance", "InverseVariance": "ivar"}
_NO_AXIS = "give CRVAL1 and CDELT1, or save the spectrum as a table"


def parse_fits(data: bytes, file: str, *, variance_follows: bool = False) -> ParsedTable:
    """The table in a FITS file. With `variance_follows`, an unnamed HDU 1 is the variance."""
    with opened(data, Place(file)) as hdus:
        return _table(list(hdus), Place(file), variance_follows)


@contextmanager
def opened(data: bytes, place: Place) -> Iterator[Any]:
    """The file's HDUs. Whatever goes wrong in reading them is reported as damage."""
    from astropy.io import fits

    try:
        with warnings.catch_warnings(action="ignore"), fits.open(io.BytesIO(data)) as hdus:
            _check_whole(hdus, data, place)
            yield hdus
    except InputError:
        raise
    except Exception:
        raise place.error("the FITS file is damaged", "get a fresh copy") from None


def _check_whole(hdus: Any, data: bytes, place: Place) -> None:
    """astropy passes over a last HDU that is cut short, and the errors would be lost with it."""
    end = 0
    for hdu in hdus:
        info = hdu.fileinfo()
        end = info["datLoc"] + info["datSpan"]
        if hdu.is_image and np.prod(hdu.shape, dtype=float) > 8 * limits.PIXELS:
            raise place.error("the image is too large for a spectrum", "extract the spectrum")
    # The padding of the last block, of 2880 bytes, may be missing.
    if len(data) <= end - 2880 or data[end:].strip(b"\0 \r\n"):
        raise place.error("the FITS file is cut short or damaged", "get a fresh copy")


def _table(hdus: list[Any], place: Place, variance_follows: bool) -> ParsedTable:
    images = [hdu for hdu in hdus if hdu.is_image and hdu.size]
    tables = [hdu for hdu in hdus if hasattr(hdu, "columns")]
    spectra = [hdu for hdu in tables if "flux" in {recognise(n).name for n in hdu.columns.names}]
    if len(spectra) > 1 and spectra[0].name != "COADD":
        raise place.error("several extensions hold a spectrum", "save each in a file of its own")
    if any(h.name.endswith("_FLUX") for h in images) and len(images) > 3:
        cause = "holds several targets or arms, as DESI's files do"
        raise place.error(cause, "save one target's spectrum, with its arms joined, as a table")
    if not (images or tables):
        raise place.error("the FITS file holds no data", "get a fresh copy")
    hdu = (spectra or [h for h in images if h.name in ("FLUX", "SCI")] or images or tables)[0]
    header = hdus[0].header.copy()
    header.extend(hdu.header, update=True, strip=False)
    if hdu.is_image:
        table = _from_images(hdu, images, header, place, variance_follows)
    else:
        table = _from_columns(hdu, place)
    table.format = "fits"
    read_cards(list(_cards(header, place)), table, fits=True)
    table.doubts.pop("columns", None)
    return table


def _from_columns(hdu: Any, place: Place) -> ParsedTable:
    # Some archives put the whole spectrum in one row of vectors.
    vectors = len(hdu.data) == 1 and any(np.ndim(cell) for cell in hdu.data[0])
    arrays, units = [], []
    for column in hdu.columns:
        array = hdu.data[column.name][0] if vectors else hdu.data[column.name]
        if np.ndim(array) == 1:
            arrays.append((column.name, np.asarray(array)))
            units.append(column.unit)
    table = from_arrays(place, arrays)
    table.labels = [x._replace(unit=u or x.unit) for x, u in zip(table.labels, units, strict=True)]
    return table


def _from_images(
    hdu: Any, images: list[Any], header: Any, place: Place, variance_follows: bool
) -> ParsedTable:
    rows = np.asarray(hdu.data).reshape(-1, hdu.shape[-1])
    bands = [str(header.get(f"BANDID{i + 1}", "")) for i in range(min(len(rows), 99))]
    if len(rows) > 1 and not (all(bands) and len(rows) == hdu.shape[0]):
        cause = "the image has several rows, and nothing says what they are"
        raise place.error(cause, "save the spectrum as a 1-D image or a table")
    arrays = {"flux": rows[0]}
    for row, band in zip(rows[1:], bands[1:], strict=False):
        if band.startswith("sigma"):
            arrays["error"] = row
    others = [other for other in images if other is not hdu and other.shape[-1] == rows.shape[1]]
    unused = []
    for other in others:
        name = _UNCERTAINTIES.get(other.header.get("UTYPE")) or recognise(other.name).name
        if name in FLAGS:
            arrays[other.name.lower()] = np.ravel(other.data)
        elif name in PIXEL and name not in arrays:
            # The header's MWEBV is read differently beside a column headed "variance", as
            # SNfactory's is. So only an extension called VARIANCE gets that heading.
            heading = "var" if name == "variance" and other.name != "VARIANCE" else str(name)
            arrays[heading] = np.ravel(other.data)
        else:
            unused.append(other.name)
    if others and not arrays.keys() & {*ERRORS, "var"}:
        if variance_follows:
            arrays["var"], unused = np.ravel(others[0].data), unused[1:]
        elif any(map(may_hold_errors, unused)):
            cause = "an extension may hold the errors, but its name does not say so"
            raise place.error(cause, "name it ERROR, VARIANCE or IVAR, or remove it")
    if not arrays.keys() & WAVELENGTHS:
        arrays["wave"] = _axis(header, rows.shape[1], place)
    table = from_arrays(place, list(arrays.items()))
    if unused:
        table.assumptions.append(f"extensions that are not used ({', '.join(unused)})")
    return table


def _axis(header: Any, n_pixels: int, place: Place) -> Floats:
    """The wavelength of each pixel, in the header's own unit."""
    # astropy's WCS misreads real headers in silence: it ignores DC-FLAG and COEFF0, takes a missing
    # CRPIX1 for 0 where IRAF means 1, and gives metres for some CTYPE1 and not for others. It also
    # refuses CUNIT1 = 'Angstroms'. On standard headers the two agree, which is tested.
    kind = str(header.get("CTYPE1", "")).upper()
    if "COEFF0" in header and "COEFF1" in header:
        return 10 ** (header["COEFF0"] + header["COEFF1"] * np.arange(n_pixels))
    step = header.get("CD1_1") or header.get("CDELT1", 0) * header.get("PC1_1", 1)
    if "CRVAL1" not in header or not step:
        raise place.error("the header has no wavelength axis", _NO_AXIS)
    if re.search(r"MULTISPE|FREQ|VELO|VRAD|VOPT|ENER|WAVN|-TAB|-GR|-.2.", kind):
        raise place.error("the wavelength axis is neither linear nor logarithmic", _NO_AXIS)
    start = float(header["CRVAL1"])
    offset = step * (np.arange(n_pixels) + 1.0 - header.get("CRPIX1", 1.0))
    # Under the FITS standard CRVAL1 is a wavelength even on a logarithmic axis. Under IRAF's
    # convention, and often in spite of the standard, it is the logarithm.
    in_angstrom = str(header.get("CUNIT1", "A")).upper().startswith("A")
    if header.get("DC-FLAG") == 1 or ("LOG" in kind and in_angstrom and 3 < start < 4.5):
        return 10 ** (start + offset)
    return start * np.exp(offset / start) if kind.endswith("-LOG") else start + offset


def _cards(header: Any, place: Place) -> Iterator[Card]:
    for card in header.cards:
        try:
            key, text, comment = card.keyword, cell_text(card.value), card.comment
        except Exception:  # astropy has its own error for a card that breaks the standard.
            if recognise(card.keyword).name or any(card.keyword in k for k in KEYWORDS.values()):
                raise place.error(f"the {card.keyword} card is damaged", "correct it") from None
            continue
        if key in ("COMMENT", "HISTORY", ""):
            yield Card("", "", text, place, free_form=True)
        elif "Undefined" not in text and not key.startswith(("TTYPE", "TUNIT", "TCOMM")):
            yield Card(key, text, comment, place)
