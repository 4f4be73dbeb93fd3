"""The bandpasses that a data set can use: from kcor files, tables of curves, and sncosmo."""

import sys
from collections import defaultdict
from collections.abc import Iterable
from contextlib import redirect_stdout
from dataclasses import replace
from typing import Any

import numpy as np

from blindtwins.astronomy.ab_system import ab_zero_flux
from blindtwins.astronomy.supernova import Bandpass
from blindtwins.readers.diagnostics import Diagnostics, Place
from blindtwins.readers.formats.kcor import is_kcor, parse_kcor
from blindtwins.readers.formats.parse import parse
from blindtwins.readers.raw.photometry import file_stem
from blindtwins.readers.tables import units, values
from blindtwins.readers.tables.columns import recognise
from blindtwins.readers.tables.light_curves import CURVE, find_columns, numbers
from blindtwins.readers.tables.table import ParsedTable

GIVE_BANDPASSES = "give a kcor file or a table of transmission curves with --bandpasses"
# Where a band's mean wavelength may lie.
_ANGSTROMS = (1200.0, 60_000.0)

# The survey and the sub-survey of an SNANA file, in capitals. Either may be empty.
Surveys = tuple[str, str]


def checked_bandpass(
    name: str, wave: Any, transmission: Any, place: Place, zero_flux: float | None = None
) -> Bandpass:
    """A sorted curve, with the zeros at its ends trimmed. By default, its zero point is AB."""
    wave, transmission = np.asarray(wave, dtype=float), np.asarray(transmission, dtype=float)
    if wave.shape != transmission.shape or not np.isfinite(wave + transmission).all():
        raise place.error(f"band {name} lacks a wavelength or a transmission", "fill it in")
    order = np.argsort(wave, kind="stable")
    wave, transmission = wave[order], transmission[order].clip(0)
    if not (passed := np.flatnonzero(transmission)).size or np.ptp(wave) == 0:
        raise place.error(f"band {name} lets no light through", "correct or remove it")
    kept = slice(max(passed[0] - 1, 0), passed[-1] + 2)
    wave, transmission = wave[kept], transmission[kept]
    if wave[0] <= 0 or not _ANGSTROMS[0] < np.average(wave, weights=transmission) < _ANGSTROMS[1]:
        cause = f"the wavelengths of band {name} do not look like Å"
        raise place.error(cause, "put their unit in the heading, as in wave_nm")
    zero_flux = ab_zero_flux(wave, transmission) if zero_flux is None else zero_flux
    if not 0 < zero_flux < np.inf:
        raise place.error(f"band {name} has no zero point", "correct it, or get a fresh copy")
    return Bandpass(name, wave, transmission, zero_flux)


class Bandpasses:
    """Bandpasses by name. `given` is true once the user or the data set has supplied any.

    `aliases` maps a data set's names to sncosmo's, as the option g=ztfg does.
    """

    def __init__(self) -> None:
        self.given = False
        self.aliases: dict[str, str] = {}
        self._named: dict[str, list[Bandpass]] = defaultdict(list)
        self._found: dict[tuple[str, str, Surveys | None], Bandpass | None] = {}
        # By a band's name: the surveys that its kcor file names for it, and for any band.
        self._surveys: dict[str, set[str]] = defaultdict(set)
        self._surveys_of_file: dict[str, set[str]] = defaultdict(set)

    def add(self, bandpass: Bandpass) -> None:
        self.given, known = True, self._named[bandpass.name]
        if not any(_same(bandpass, other) for other in known):
            known.append(bandpass)

    def read(self, data: bytes, file: str, diagnostics: Diagnostics) -> None:
        """Add those of a kcor file or of a table of curves."""
        self.given = True
        if is_kcor(data):
            filters = parse_kcor(data, file)
            for b, surveys in filters:
                self._surveys[b.name] |= surveys
                self._surveys_of_file[b.name].update(*(others for _, others in filters))
                self.add(checked_bandpass(b.name, b.wave, b.transmission, Place(file), b.zero_flux))
            return
        table = parse(data, file)[0]
        diagnostics.add(table.problems)
        for bandpass in _curves(table):
            self.add(bandpass)

    def find(
        self,
        band: str,
        system: str,
        place: Place,
        diagnostics: Diagnostics,
        *,
        surveys: Surveys | None,
    ) -> Bandpass | None:
        """The band, with the zero point of the magnitude system; None if it is not known.

        `surveys` is None unless the band is from an SNANA file, whose names may match in part.
        """
        system = "" if values.is_blank(system) else system.casefold()
        if (key := (band, system, surveys)) not in self._found:
            found = self._curve(band, place, diagnostics, surveys)
            if found:
                self._check_own_curve(found, diagnostics)
            if found and not system and surveys is None:
                what = "magnitudes with no zpsys are in their bandpass's own system, or else AB"
                diagnostics.assume(what, band)
            self._found[key] = found and _in_system(found, system, place)
        return self._found[key]

    def check_survey(
        self, used: Iterable[Bandpass], surveys: Surveys, diagnostics: Diagnostics
    ) -> None:
        """Warn if a supernova's bands are from a kcor file that names only other surveys."""
        meant = sorted({survey for band in used for survey in self._surveys_of_file[band.name]})
        # Releases vary a name, as in CFA3 and CFA3K.
        if meant and not any(a in b or b in a for a in filter(None, surveys) for b in meant):
            what = "the kcor file names another survey than the photometry, so it may be wrong"
            diagnostics.warn(what, f"{' and '.join(meant)} for {surveys[0]}")

    def _check_own_curve(self, band: Bandpass, diagnostics: Diagnostics) -> None:
        """Warn if another filter has the very same curve. CfA3-U/a and CfA4-U/f are both U."""
        alike = {
            other.name.partition("/")[0]
            for other in self._all()
            if np.array_equal(other.wave, band.wave)
            and np.array_equal(other.transmission, band.transmission)
        }
        if len({name.rpartition("-")[2] for name in alike}) > 1:
            diagnostics.warn(
                "bands share one curve, so some may be stand-ins (light_curves.exclude_bands "
                "leaves bands out)",
                " = ".join(sorted(alike)),
            )

    def _all(self) -> list[Bandpass]:
        return [bandpass for each in self._named.values() for bandpass in each]

    def _snana_matches(self, band: str, surveys: Surveys) -> list[Bandpass]:
        """The bandpasses that an SNANA file may mean, as CSP-i/A means CSP-i/C.

        SNANA looks only at the last letter, and then at the survey. But the letter after the slash
        differs among kcor files, so the part before it comes first, if the file gives that.
        """
        known, filter_name = self._all(), band.partition("/")[0]
        found = [b for b in known if b.name.partition("/")[0] == filter_name and len(band) > 1]
        found = [b for b in found or known if b.name.endswith(band[-1])] or found
        for survey in filter(None, reversed(surveys)):
            stated = [b for b in found if survey in self._surveys[b.name]]
            found = stated or [b for b in found if b.name.upper().startswith(f"{survey}-")] or found
        return found

    def _curve(
        self, band: str, place: Place, diagnostics: Diagnostics, surveys: Surveys | None
    ) -> Bandpass | None:
        name = self.aliases.get(band, band)
        alike = self._named.get(name, [])
        if not alike and surveys is not None and band and band not in self.aliases:
            alike = self._snana_matches(band, surveys)
            if len(alike) == 1 and len(band) > 1:
                what = "bands were matched by part of their names"
                diagnostics.warn(what, f"{band} as {alike[0].name}")
        if len(alike) > 1:
            remedy = "ingest each survey by itself, with its own bandpasses"
            raise place.error(f"several different bandpasses could be band {band}", remedy)
        return alike[0] if alike else _from_sncosmo(name, place)


def _same(one: Bandpass, other: Bandpass) -> bool:
    pairs = zip(vars(one).values(), vars(other).values(), strict=True)
    return all(np.array_equal(ours, theirs) for ours, theirs in pairs)


def _curves(table: ParsedTable) -> list[Bandpass]:
    """A table has a band on each row, a column for each band, or one band named by its file."""
    labels = [recognise(label.text) for label in table.labels]
    at = next((index for index, label in enumerate(labels) if label.name == "wave"), None)
    columns = find_columns(table, CURVE)
    if at is None or len(labels) < 2 or ("band" in columns and "transmission" not in columns):
        remedy = "give a kcor file, or a table with the columns band, wave and transmission"
        raise table.place.error("holds no transmission curves", remedy)
    try:
        wave = numbers(table, at, "wave") * units.angstroms(labels[at].unit or "angstrom")
    except values.Unreadable as error:
        raise table.place.error(f"the unit of wave {error.cause}", error.remedy) from None
    others = [index for index in range(len(labels)) if index != at]
    if "transmission" not in columns and labels[others[0]].name != "flux":
        curves = {labels[i].text: np.nan_to_num(numbers(table, i, "transmission")) for i in others}
        return [checked_bandpass(name, wave, curve, table.place) for name, curve in curves.items()]
    transmission = numbers(table, columns.get("transmission", others[0]), "transmission")
    names = np.full(len(table), file_stem(table.place.file))
    if "band" in columns:
        names = np.char.strip(np.array(table.columns[columns["band"]], dtype=str))
    offsets = np.zeros(len(table))
    if "ab_offset" in columns:
        offsets = numbers(table, columns["ab_offset"], "ab_offset")
    found = []
    for name in dict.fromkeys(names.tolist()):
        rows = np.flatnonzero(names == name)
        place, stated = table.at(rows[0]), set(offsets[rows][np.isfinite(offsets[rows])])
        if len(stated) > 1 or any(abs(offset) > 10 for offset in stated):
            cause = f"the ab_offset of band {name} varies, or is over 10"
            raise place.error(cause, "give it one value, in magnitudes")
        band = checked_bandpass(name, wave[rows], transmission[rows], place)
        found.append(replace(band, zero_flux=float(band.zero_flux * 10 ** (-0.4 * sum(stated)))))
    return found


def _ask_sncosmo(getter: str, name: str, place: Place, remedy: str) -> Any:
    """What sncosmo has registered under the name, which it may download; or None."""
    import sncosmo

    try:
        with redirect_stdout(sys.stderr):
            return getattr(sncosmo, getter)(name)
    except Exception as error:  # sncosmo raises bare Exceptions, and urllib's
        if type(error) is Exception and "registry" in str(error):
            return None
        raise place.error(f"sncosmo could not download or load {name}", remedy) from None


def _from_sncosmo(name: str, place: Place) -> Bandpass | None:
    found = _ask_sncosmo("get_bandpass", name, place, f"check the network, or {GIVE_BANDPASSES}")
    return found and checked_bandpass(name, found.wave, found.trans, place)


def _in_system(bandpass: Bandpass, system: str, place: Place) -> Bandpass:
    if system in ("", "natural"):
        return bandpass
    zero_flux = ab_zero_flux(bandpass.wave, bandpass.transmission)
    if system != "ab":
        import sncosmo

        remedy = "use ab, or leave zpsys empty and give each band's ab_offset with its curve"
        if (known := _ask_sncosmo("get_magsystem", system, place, remedy)) is None:
            raise place.error("zpsys is not a known magnitude system", remedy)
        try:
            # Some systems are defined only for sncosmo's own bands.
            own = isinstance(known, sncosmo.CompositeMagSystem)
            curve = bandpass.name if own else sncosmo.Bandpass(bandpass.wave, bandpass.transmission)
            zero_flux *= known.zpbandflux(curve) / sncosmo.get_magsystem("ab").zpbandflux(curve)
        except Exception:
            raise place.error(f"zpsys does not cover band {bandpass.name}", remedy) from None
    return replace(bandpass, zero_flux=float(zero_flux))
