"""Put readings and catalogue together as a data set, and check it as a whole."""

import hashlib
import json
from collections.abc import Iterable
from dataclasses import dataclass, field

from blindtwins.readers.assembly.catalogue import Catalogue
from blindtwins.readers.assembly.flux_checks import inconsistency
from blindtwins.readers.assembly.raw_spectrum import Reading
from blindtwins.readers.assembly.supernova import Parts, settle
from blindtwins.readers.assembly.to_flux import physical
from blindtwins.readers.dataset import Dataset
from blindtwins.readers.tables.columns import SETTINGS
from blindtwins.readers.tables.diagnostics import Account, Place
from blindtwins.readers.tables.metadata import Facts
from blindtwins.readers.tables.names import name_key
from blindtwins.supernova import Supernova


@dataclass(repr=False)
class Found:
    """What a source holds.

    With `closed`, every spectrum's supernova must be in the catalogue. `expected` has the keys of
    the names that files are listed under: their values are checked even if no file can be read.
    """

    format: str
    readings: list[Reading] = field(default_factory=list)
    catalogue: Catalogue = field(default_factory=Catalogue)
    closed: bool = False
    expected: set[str] = field(default_factory=set)


def assemble(found: Found, options: Facts, trust_calibration: bool, account: Account) -> Dataset:
    """The data set, as far as it can be made; whatever is wrong with it is in the account."""
    _check_duplicates(found.readings, account)
    supernovae, places, sealed = [], {}, {}
    for parts in _by_supernova(found, options, account):
        if settled := settle(parts, options, account):
            supernova, origins = settled
            supernovae.append(supernova)
            places[supernova.name] = parts.place
            _check_calibration(supernova, origins, trust_calibration, account)
            if values := _sealed(parts):
                sealed[supernova.name] = values
    _check_one_kind(supernovae, places, account)
    return Dataset(found.format, tuple(supernovae), sealed, account.assumptions, account.warnings)


def _by_supernova(found: Found, options: Facts, account: Account) -> list[Parts]:
    catalogue = found.catalogue
    groups = {key: Parts(entry.name, entry, []) for key, entry in catalogue.entries.items()}
    for reading in found.readings:
        parts = None
        with account.collecting():
            parts = _owner(reading, found, groups, account)
        if parts is None:
            with account.collecting():
                physical(reading, options, account)
            continue
        if parts.entry:
            said = parts.entry.facts
            reading.listed = {n: said[n] for n in SETTINGS if n in said} | reading.listed
        parts.readings.append(reading)
    for parts in groups.values():
        if not parts.readings:
            account.warn("supernovae with no spectra are left out", parts.name)
    kept = (parts for key, parts in groups.items() if parts.readings or key in found.expected)
    return sorted(kept, key=lambda parts: parts.name)


def _owner(
    reading: Reading, found: Found, groups: dict[str, Parts], account: Account
) -> Parts | None:
    fact = reading.facts.get("name")
    if fact is None:
        raise (reading.listed_at or reading.place).error(
            "nothing says which supernova the spectrum is of",
            "list it in spectra.csv, with name, mjd and file, or put its name in its header",
        )
    name = fact.value()
    if entry := found.catalogue.find(name, account):
        return groups[name_key(entry.name)]
    if not found.catalogue.whole:
        return None
    if found.closed:
        cause = f"{name} is not in the table of supernovae"
        raise fact.place.error(cause, "add a row for it, or correct the name")
    parts = groups.setdefault(name_key(name), Parts(name, None, []))
    if parts.name != name:
        raise fact.place.error(
            f"duplicate name: {name} is spelled {parts.name} at {parts.place}",
            "spell it one way, or list it once in a catalogue",
        )
    return parts


def _check_duplicates(readings: Iterable[Reading], account: Account) -> None:
    seen: dict[bytes, Reading] = {}
    for reading in readings:
        digest = hashlib.sha256()
        for name in ("wave", "loglam", "flux"):
            if (column := reading.column(name)) is not None:
                digest.update(column.tobytes())
        first = seen.setdefault(digest.digest(), reading)
        if first is reading:
            continue
        if first.place == reading.place:
            cause = f"{reading.place} is also listed at {first.listed_at}"
        else:
            cause = f"{reading.place} has the very same values as {first.place}"
        place = reading.listed_at or reading.place
        account.refuse(place, f"duplicate spectrum: {cause}", "keep one of the two")


def _check_calibration(
    supernova: Supernova, origins: list[Place], trusted: bool, account: Account
) -> None:
    if not (flaw := inconsistency(supernova)):
        return
    if trusted:
        account.warn("flux scales look inconsistent, and were trusted as asked", supernova.name)
        return
    index, how = flaw
    other = f" (that is {origins[index - 1]})" if index else ""
    account.refuse(
        origins[index],
        f"the flux scales of {supernova.name} are inconsistent: {how}{other}",
        "calibrate the spectra against photometry, in one unit, or leave them out; if they are "
        "right, give the trust_calibration option",
    )


def _check_one_kind(
    supernovae: list[Supernova], places: dict[str, Place], account: Account
) -> None:
    at_rest = [supernova.name for supernova in supernovae if supernova.z_helio is None]
    if len(at_rest) < len(supernovae):
        for name in at_rest:
            account.refuse(
                places[name],
                f"{name} has no redshift, and other supernovae have one",
                "give every supernova its redshift: the two kinds cannot be put at one distance",
            )


def _sealed(parts: Parts) -> dict[str, str]:
    """The catalogue's other columns, and the spectra's: one value, or a JSON list of them."""
    own = parts.entry.sealed if parts.entry else {}
    sealed = dict(own)
    for heading in dict.fromkeys(key for reading in parts.readings for key in reading.sealed):
        cells = [reading.sealed.get(heading, "") for reading in parts.readings]
        text = cells[0] if len(set(cells)) == 1 else json.dumps(cells, ensure_ascii=False)
        sealed[f"spectra.{heading}" if heading in own else heading] = text
    return sealed
