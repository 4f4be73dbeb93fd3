"""SNANA's kcor files, which hold a survey's bandpasses and zero points."""

from typing import Any

import numpy as np

from blindtwins.readers.diagnostics import Place
from blindtwins.readers.formats.fits import opened
from blindtwins.supernova import Bandpass


def is_kcor(data: bytes) -> bool:
    return data.startswith(b"SIMPLE  =") and b"'FilterTrans" in data


def parse_kcor(data: bytes, file: str) -> list[Bandpass]:
    """Each filter, with the zero point at which its primary star has its stated magnitude."""
    with opened(data, Place(file)) as hdus:
        curves, stars = hdus["FilterTrans"].data, hdus["PrimarySED"].data
        found = (_bandpass(row, curves, stars) for row in hdus["ZPoff"].data)
        return [bandpass for bandpass in found if bandpass]


def _bandpass(row: Any, curves: Any, stars: Any) -> Bandpass | None:
    name, wave = row["Filter Name"].strip(), np.array(curves.field(0), dtype=np.float64)
    # By index, since astropy takes "CSP-b" and "CSP-B" for one name.
    transmission = np.array(curves.field(curves.names.index(name)), dtype=np.float64).clip(0)
    if not transmission.any():
        return None
    star = np.interp(wave, stars.field(0), stars[row["Primary Name"].strip()])
    magnitude = float(row["Primary Mag"])
    if "ZPoff(SNpot)" in row.array.names:
        magnitude -= float(row["ZPoff(SNpot)"])
    flux = np.trapezoid(star * transmission * wave, wave) / np.trapezoid(transmission * wave, wave)
    # The star's flux is per Å, though the header says per 10 Å.
    return Bandpass(name, wave, transmission, float(flux * 10 ** (0.4 * magnitude)))
