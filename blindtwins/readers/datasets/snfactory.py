"""SNfactory's internal releases: META.pkl, and a FITS file for each spectrum."""

from typing import Any

from blindtwins.readers.diagnostics import Diagnostics, Place
from blindtwins.readers.formats.fits import parse_fits
from blindtwins.readers.io.files import Files, shown
from blindtwins.readers.io.pickles import as_text, load_plain
from blindtwins.readers.raw.catalogue import CatalogueEntry
from blindtwins.readers.raw.dataset import RawDataset
from blindtwins.readers.raw.spectrum import RawSpectrum, split_spectra
from blindtwins.readers.tables.metadata import metadata_from_values
from blindtwins.readers.tables.names import checked_name
from blindtwins.readers.tables.values import is_blank
from blindtwins.wording.text import printable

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
# As in the collaboration's own reader, idrtools.
_HARMLESS_FLAGS = {"ARTIFICIAL_ARC", "0"}
_BAD_FLAGS = {
    *("ES_PRIOR_POSITION", "ES_PRIOR_SEEING", "ES_PRIOR_AIRMASS", "ES_PRIOR_PARANGLE"),
    *("ES_MIS-CENTERED", "PFC_XNIGHT", "PFC_RELFLX"),
}


def read_release(files: Files, meta: str, contents: RawDataset, diagnostics: Diagnostics) -> None:
    """Add the training and validation supernovae of a release, without flagged spectra."""
    for key, target in _mapping(load_plain(files.read(meta), Place(meta)), Place(meta)).items():
        with diagnostics.collecting():
            place = Place(f"{meta}, entry {key[:80]}")
            _read_target(key, _mapping(target, place), place, files, contents, diagnostics)


def _mapping(value: Any, place: Place) -> dict[str, Any]:
    if not isinstance(value, dict):
        raise place.error("is not a dict, as it is in a release", "get a fresh copy of META.pkl")
    return {as_text(key, place): item for key, item in value.items()}


def _read_target(
    key: str,
    target: dict[str, Any],
    place: Place,
    files: Files,
    contents: RawDataset,
    diagnostics: Diagnostics,
) -> None:
    spectra = _mapping(target.pop("spectra", None) or {}, place)
    texts = {key: as_text(value, place) for key, value in target.items()}
    name = checked_name(texts.get("target.name") or key, place)
    if texts.get("idr.subset", "").casefold() not in ("training", "validation", ""):
        diagnostics.warn("supernovae in neither training nor validation are left out", name)
        return
    if not spectra:
        diagnostics.warn("supernovae with no spectra are left out", name)
        return
    metadata = metadata_from_values(
        place, **{KEYS[key]: text for key, text in texts.items() if key in KEYS}
    )
    sealed = {printable(key): text for key, text in texts.items() if key not in KEYS}
    contents.catalogue.add(CatalogueEntry(name, place, metadata, sealed))
    for exposure, spectrum in sorted(spectra.items()):
        at = Place(f"{place.file}, spectrum {exposure[:80]}")
        with diagnostics.collecting():
            said = {key: as_text(value, at) for key, value in _mapping(spectrum, at).items()}
            flags = {flag for key in _FLAG_KEYS for flag in said.get(key, "").split()}
            subject = f"{name} {exposure[:80]}"
            if why := _unusable(said, flags):
                diagnostics.warn(f"spectra {why} are left out", subject)
                continue
            if flags - _HARMLESS_FLAGS:
                diagnostics.warn("spectra with flags that are not known are kept", subject)
            contents.spectra.append(_read_spectrum(name, said, at, files, diagnostics))


def _unusable(said: dict[str, str], flags: set[str]) -> str | None:
    if flags & _BAD_FLAGS:
        return "with processing flags"
    if any(said.get(f"proc{arm}.Quality", "1") not in ("1", "1.0", "True") for arm in "BR"):
        return "whose quality is not 1"
    if any(is_blank(said.get(f"mag.{arm}SNf", "0")) for arm in "BR"):
        return "with a channel whose reduction failed"
    return None if said.get("idr.spec_merged") else "with no merged file"


def _read_spectrum(
    name: str, said: dict[str, str], place: Place, files: Files, diagnostics: Diagnostics
) -> RawSpectrum:
    typed = said["idr.spec_merged"]
    if (path := files.find(typed)) is None:
        cause = f"{printable(typed[:200])} is missing"
        raise place.error(cause, "keep META.pkl at the top of the whole release")
    table = parse_fits(files.read(path), shown(path), variance_follows=True)
    table.doubts, table.implied = {}, {}
    raw = split_spectra(table, diagnostics)[0]
    # The FITS headers were written at the telescope. META.pkl has the release's final values.
    raw.header = {k: v for k, v in raw.header.items() if k in ("wave_unit", "mjd")}
    raw.listed = metadata_from_values(
        place, name=name, mjd=said.get("obs.mjd"), frame="observer", dust="present"
    )
    raw.listed_at = place
    raw.sealed = {printable(k): text for k, text in said.items() if k not in _SPECTRUM_KEYS}
    return raw
