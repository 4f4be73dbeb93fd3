"""One supernova's redshifts and other values, chosen from its tables and headers."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from blindtwins.protocol.sample import LIGHT_KMS
from blindtwins.readers.diagnostics import Diagnostics, Place
from blindtwins.readers.reconcile.contradictions import report_contradictions
from blindtwins.readers.reconcile.grouping import RawSupernova
from blindtwins.readers.reconcile.precedence import photometry_is_dereddened, supernova_values
from blindtwins.readers.reconcile.spectrum import ReconciledSpectrum, reconcile_spectrum
from blindtwins.readers.tables.metadata import Metadata
from blindtwins.readers.tables.placeholders import without_placeholders

IN_CATALOGUE = "in supernovae.csv or in a table given as the catalogue option"
# The Sun moves at 369.82 km/s towards l = 264.021°, b = 48.253° (Planck 2018), here in J2000.
_DIPOLE_BETA = 369.82 / LIGHT_KMS
_DIPOLE_RA, _DIPOLE_DEC = np.radians([167.942, -6.944])


@dataclass(frozen=True, repr=False)
class ReconciledSupernova:
    """All that is known of a supernova, short of its flux.

    `values` has t0, mwebv and so on by column name. It is None if one of them was refused. The
    redshifts are both None then, and also for spectra that are already at a common distance.
    `dereddened` is true if its photometry has no Milky Way dust left in it.
    """

    name: str
    place: Place
    spectra: Sequence[ReconciledSpectrum]
    values: dict[str, Any] | None
    z_helio: float | None
    z_cmb: float | None
    sealed: dict[str, str]
    dereddened: bool


def reconcile_supernova(
    group: RawSupernova, options: Metadata, has_spectra: bool, diagnostics: Diagnostics
) -> ReconciledSupernova:
    """Choose every value of a supernova. Later steps see neither headers nor options."""
    spectra = [reconcile_spectrum(raw, group.entry, options, diagnostics) for raw in group.spectra]
    values = z_helio = z_cmb = None
    dereddened, general = False, options | (group.entry.metadata if group.entry else {})
    with diagnostics.collecting():
        dereddened = photometry_is_dereddened(group.photometry, general, has_spectra, diagnostics)
        given = supernova_values(group.entry, [*group.spectra, *group.photometry])
        given = without_placeholders(group.name, given, diagnostics)
        if group.photometry and not (given.get("z_helio") or given.get("z_cmb")):
            # Releases list their supernovae whether or not a redshift was ever measured.
            diagnostics.warn("supernovae with photometry and no redshift are left out", group.name)
        else:
            z_helio, z_cmb = _redshifts(group, given, spectra, diagnostics)
            redshifts = {"z_helio": z_helio, "z_cmb": z_cmb, "z_hd": given.get("z_hd")}
            check_one_redshift(group.name, redshifts, group.place, diagnostics)
            values = given
            report_contradictions(group, given | {"z_helio": z_helio or 0.0}, diagnostics)
    return ReconciledSupernova(
        group.name, group.place, spectra, values, z_helio, z_cmb, _sealed(group), dereddened
    )


def _redshifts(
    group: RawSupernova,
    values: dict[str, Any],
    spectra: Sequence[ReconciledSpectrum],
    diagnostics: Diagnostics,
) -> tuple[float | None, float | None]:
    z_helio, z_cmb = values.get("z_helio"), values.get("z_cmb")
    if not z_helio and not z_cmb:
        _check_at_rest(group, values, spectra, diagnostics)
        return None, None
    if z_helio is not None and z_cmb is not None:
        return z_helio, z_cmb
    missing = "z_cmb" if z_cmb is None else "z_helio"
    if "ra" in values and "dec" in values:
        diagnostics.assume(
            f"{missing} was computed from coordinates and the CMB dipole", group.name
        )
        factor = cmb_factor(values["ra"], values["dec"])
        if z_cmb is None:
            return z_helio, (1 + values["z_helio"]) * factor - 1
        return (1 + z_cmb) / factor - 1, z_cmb
    if z_cmb is None and not group.entry and not any("z_helio" in r.listed for r in group.spectra):
        diagnostics.warn(
            "a header's redshift stands in for z_cmb, which can be 0.09 mag wrong at z = 0.03; "
            "give z_cmb or coordinates in a catalogue",
            group.name,
        )
        return z_helio, z_helio
    raise group.place.error(
        f"{group.name} has no {missing}, and no coordinates to compute it from",
        f"give {missing}, or ra and dec",
    )


def check_one_redshift(
    name: str,
    values: Mapping[str, Any],
    place: Place,
    diagnostics: Diagnostics,
    remedy: str = "correct the one that is wrong",
) -> None:
    """Warn of redshifts that no motion can reconcile, and refuse those far beyond that.

    `remedy` may have two `{}`, for the names of the redshifts at odds.
    """
    for one, other in (("z_helio", "z_cmb"), ("z_cmb", "z_hd")):
        if values[one] is None or values[other] is None:
            continue
        # The Sun's motion explains up to 0.0012, and the flows of galaxies 0.003.
        apart = abs(values[one] - values[other]) / (1 + values[one])
        if apart > 0.01:
            cause = f"{one} and {other} of {name} are too far apart to be one redshift"
            raise place.error(cause, remedy.format(one, other))
        if apart > 0.004:
            diagnostics.warn(f"{one} and {other} differ by more than any motion explains", name)


def _check_at_rest(
    group: RawSupernova,
    values: dict[str, Any],
    spectra: Sequence[ReconciledSpectrum],
    diagnostics: Diagnostics,
) -> None:
    """Refuse a supernova with no redshift, unless its spectra seem to be in the rest frame."""
    what = "with no redshift, spectra are in the rest frame and at a common distance"
    frames = {spectrum.conventions.frame.get() for spectrum in spectra}
    if 0 in (values.get("z_helio"), values.get("z_cmb")) or frames <= {"rest", "rest-conserved"}:
        diagnostics.assume(what, group.name)
    elif "observer" not in frames and (
        values.get("t0") == 0 or not any("mjd" in raw.metadata for raw in group.spectra)
    ):
        diagnostics.warn(what, group.name)
    elif group.unlisted:
        raise group.place.error(group.unlisted, "spell it the same way in both, or add a row")
    else:
        raise group.place.error(
            f"{group.name} has no redshift",
            f"give z_helio {IN_CATALOGUE}; for spectra that are already in the rest frame and at "
            "a common distance, set frame to rest",
        )


def cmb_factor(ra: float, dec: float) -> float:
    """(1 + z_cmb) / (1 + z_helio) = 1 / γ(1 − β cos θ), at an angle θ from the Sun's apex."""
    ra, dec = np.radians([ra, dec])
    cosine = np.sin(dec) * np.sin(_DIPOLE_DEC)
    cosine += np.cos(dec) * np.cos(_DIPOLE_DEC) * np.cos(ra - _DIPOLE_RA)
    return float(np.sqrt(1 - _DIPOLE_BETA**2) / (1 - _DIPOLE_BETA * cosine))


def _sealed(group: RawSupernova) -> dict[str, str]:
    """The columns and header keys that are not understood.

    A column that differs among spectra becomes a JSON list.
    """
    tables = [raw.table for raw in group.spectra if raw.table.format == "snana"]
    tables += [raw.table for raw in group.photometry]
    own = {key: text for table in tables for key, text in table.extras.items()}
    own |= group.entry.sealed if group.entry else {}
    sealed = dict(own)
    for heading in dict.fromkeys(key for raw in group.spectra for key in raw.sealed):
        cells = [raw.sealed.get(heading, "") for raw in group.spectra]
        text = cells[0] if len(set(cells)) == 1 else json.dumps(cells, ensure_ascii=False)
        sealed[f"spectra.{heading}" if heading in own else heading] = text
    return sealed
