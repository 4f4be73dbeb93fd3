"""From a file's points to each band's mean flux per Å, with its bandpass."""

from collections.abc import Sequence

import numpy as np

from blindtwins.astronomy.supernova import Bandpass, Photometry
from blindtwins.readers.diagnostics import Diagnostics
from blindtwins.readers.raw.bandpasses import GIVE_BANDPASSES, Bandpasses
from blindtwins.readers.raw.photometry import RawPhotometry
from blindtwins.readers.tables.values import is_number
from blindtwins.wording.text import printable


def build_photometry(
    parts: Sequence[RawPhotometry], bandpasses: Bandpasses, diagnostics: Diagnostics
) -> Photometry | None:
    """One supernova's points in order of date and band, or None if none is usable."""
    points: dict[tuple[float, str, float, float], Bandpass] = {}
    for raw in parts:
        found = _look_up(raw, bandpasses, diagnostics)
        for row, key in enumerate(zip(raw.band, raw.system, strict=True)):
            if band := found[key]:
                point = (raw.mjd[row], band.name, raw.flux[row], raw.error[row])
                if point in points:
                    diagnostics.warn("points that are given twice count once", raw.table.place.file)
                points[point] = band
    if not points:
        return None
    ordered = sorted(points, key=lambda point: point[:2])
    used = sorted(dict.fromkeys(points.values()), key=lambda band: band.name)
    index = np.array([used.index(points[point]) for point in ordered])
    mjd, flux, error = np.array([(date, *values) for date, _, *values in ordered]).T
    zero = np.array([band.zero_flux for band in used])[index]
    return Photometry(mjd.copy(), index, flux * zero, error * zero, tuple(used))


def _look_up(
    raw: RawPhotometry, bandpasses: Bandpasses, diagnostics: Diagnostics
) -> dict[tuple[str, str], Bandpass | None]:
    """The bandpass for each band and magnitude system."""
    snana = raw.table.format == "snana"
    keys = list(zip(raw.band, raw.system, strict=True))
    places = {key: raw.table.at(raw.rows[keys.index(key)]) for key in dict.fromkeys(keys)}
    said = raw.header["survey"].text if "survey" in raw.header else ""
    surveys = (said.upper(), raw.table.extras.get("SUBSURVEY", "").upper()) if snana else None
    found = {k: bandpasses.find(*k, at, diagnostics, surveys=surveys) for k, at in places.items()}
    if surveys and said:
        bandpasses.check_survey(filter(None, found.values()), surveys, diagnostics)
    # A release often has bands, such as infrared ones, that its kcor file leaves out.
    enough = snana and sum(band is not None for band in found.values()) >= 2
    for key in (key for key, band in found.items() if band is None):
        # A number is not quoted, in case the columns are out of step and it is a flux.
        band = "the band" if is_number(key[0]) or not key[0] else f"band {printable(key[0][:40])}"
        if not enough:
            remedy = f"correct its name, use one of sncosmo's, or {GIVE_BANDPASSES}"
            raise places[key].error(f"{band} is not among the bandpasses", remedy)
        diagnostics.warn("points whose band is not among the bandpasses are left out", band)
    return found
