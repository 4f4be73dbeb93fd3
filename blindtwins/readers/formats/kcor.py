"""SNANA's kcor files, which hold a survey's bandpasses and zero points.

Their tables are read by position, as SNANA reads them: names may be missing, or cut short.
"""

from typing import Any

import numpy as np

from blindtwins.astronomy.supernova import Bandpass
from blindtwins.readers.diagnostics import Place
from blindtwins.readers.formats.fits import opened

_NO_SURVEY = {"", "UNKNOWN", "NULL", "NONE"}


def is_kcor(data: bytes) -> bool:
    return data.startswith(b"SIMPLE  =") and b"'FilterTrans" in data


def parse_kcor(data: bytes, file: str) -> list[tuple[Bandpass, set[str]]]:
    """Each filter, with the zero point at which its primary star has its stated magnitude; and
    the surveys that the file says it is for.
    """
    with opened(data, Place(file)) as hdus:
        header = hdus[0].header
        filters, (wave, *curves) = _columns(hdus["FilterTrans"])
        primaries, (star_wave, *stars) = _columns(hdus["PrimarySED"])
        _, (_, star_names, magnitudes, *offsets) = _columns(hdus["ZPoff"])
        # The fifth column corrects the published magnitudes.
        magnitudes = magnitudes.astype(float) - (offsets[1] if len(offsets) > 1 else 0)
        listed = [str(header.get(f"PRIM{i + 1:03}")).split()[0] for i in range(len(stars))]
        order = {name: i for names in (listed, primaries[1:]) for i, name in enumerate(names)}
        found, wave = [], wave.astype(float)
        for index, curve in enumerate(curves):
            key, curve = f"FILT{index + 1:03}", curve.astype(float).clip(0)
            name = str(header.get(key, filters[index + 1])).strip()
            # A name with a star is that of a copy, shifted in wavelength to study a systematic.
            if name.startswith("*") or not curve.any():
                continue
            star = np.interp(wave, star_wave, stars[order[star_names[index].strip()]])
            # The star's flux is per Å, though the header says per 10 Å.
            flux = np.trapezoid(star * curve * wave, wave) / np.trapezoid(curve * wave, wave)
            zero_flux = float(flux * 10 ** (0.4 * float(magnitudes[index])))
            named = header.comments[key].partition("SURVEY=")[2] if key in header else ""
            surveys = {survey.strip() for survey in named.upper().split(",")} - _NO_SURVEY
            found.append((Bandpass(name, wave, curve, zero_flux), surveys))
        return found


def _columns(hdu: Any) -> tuple[list[str], list[Any]]:
    """The names and the columns. astropy refuses a table in which a name is missing or repeated."""
    keys = [f"TTYPE{index + 1}" for index in range(hdu.header["TFIELDS"])]
    names = [str(hdu.header.get(key, "")).strip() for key in keys]
    for key, column in zip(keys, hdu.columns, strict=True):
        column.name = key
    return names, [hdu.data.field(index) for index in range(len(keys))]
