"""SNfactory's internal releases: META.pkl, and a FITS file for each spectrum."""

from typing import Any

from blindtwins.readers.assembly.assemble import Found
from blindtwins.readers.assembly.catalogue import Entry
from blindtwins.readers.assembly.raw_spectrum import Reading, readings
from blindtwins.readers.formats.fits import parse_fits
from blindtwins.readers.io.files import Files, shown
from blindtwins.readers.io.pickles import as_text, load_plain
from blindtwins.readers.tables.diagnostics import Account, Place
from blindtwins.readers.tables.metadata import stated
from blindtwins.readers.tables.names import checked_name
from blindtwins.text import printable

KEYS = {
    "target.name": "name",
    "idr.subset": "subset",
    "host.zhelio": "z_helio",
    "host.zcmb": "z_cmb",
    "target.ra": "ra",
    "target.dec": "dec",
    "target.mwebv": "mwebv",
    "salt2.DayMax": "t0",
    "salt2.DayMax.err": "t0_err",
    "salt2.X1": "x1",
    "salt2.Color": "c",
}
_FLAG_KEYS = ("procB.Flags", "procR.Flags")
_SPECTRUM_KEYS = ("obs.mjd", "idr.spec_merged", *_FLAG_KEYS)
# It concerns the wavelength solution, and says nothing against the flux.
_HARMLESS_FLAGS = {"ARTIFICIAL_ARC"}


def read_release(files: Files, meta: str, found: Found, account: Account) -> None:
    """Add the training and validation supernovae of a release, without flagged spectra."""
    for key, target in _mapping(load_plain(files.read(meta), Place(meta)), Place(meta)).items():
        with account.collecting():
            place = Place(f"{meta}, entry {key[:80]}")
            _read_target(key, _mapping(target, place), place, files, found, account)


def _mapping(value: Any, place: Place) -> dict[str, Any]:
    if not isinstance(value, dict):
        raise place.error("is not a dict, as it is in a release", "get a fresh copy of META.pkl")
    return {as_text(key, place): item for key, item in value.items()}


def _read_target(
    key: str, target: dict[str, Any], place: Place, files: Files, found: Found, account: Account
) -> None:
    spectra = _mapping(target.pop("spectra", None) or {}, place)
    texts = {key: as_text(value, place) for key, value in target.items()}
    name = checked_name(texts.get("target.name") or key, place)
    if texts.get("idr.subset", "").casefold() not in ("training", "validation", ""):
        account.warn("supernovae in neither training nor validation are left out", name)
        return
    if not spectra:
        account.warn("supernovae with no spectra are left out", name)
        return
    facts = stated(place, **{KEYS[key]: text for key, text in texts.items() if key in KEYS})
    sealed = {printable(key): text for key, text in texts.items() if key not in KEYS}
    found.catalogue.add(Entry(name, place, facts, sealed), account)
    for exposure, spectrum in sorted(spectra.items()):
        at = Place(f"{place.file}, spectrum {exposure[:80]}")
        with account.collecting():
            said = {key: as_text(value, at) for key, value in _mapping(spectrum, at).items()}
            flags = {flag for key in _FLAG_KEYS for flag in said.get(key, "").split()}
            if flags - _HARMLESS_FLAGS - {"0"}:
                account.warn(
                    "spectra with processing flags are left out", f"{name} {exposure[:80]}"
                )
            else:
                found.readings.append(_read_spectrum(name, said, at, files, account))


def _read_spectrum(
    name: str, said: dict[str, str], place: Place, files: Files, account: Account
) -> Reading:
    typed = said.get("idr.spec_merged")
    path = files.find(typed) if typed else None
    if path is None:
        cause = f"{printable(typed[:200]) if typed else 'idr.spec_merged'} is missing"
        raise place.error(cause, "keep META.pkl at the top of the whole release")
    table = parse_fits(files.read(path), shown(path), variance_follows=True)
    reading = readings(table, account)[0]
    # META.pkl is the release's word on each supernova; FITS headers hold the telescope's.
    reading.header = {k: v for k, v in reading.header.items() if k in ("wave_unit", "mjd")}
    reading.listed = stated(
        place, name=name, mjd=said.get("obs.mjd"), frame="observer", dust="present"
    )
    reading.listed_at = place
    reading.sealed = {printable(k): text for k, text in said.items() if k not in _SPECTRUM_KEYS}
    return reading
