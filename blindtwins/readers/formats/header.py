"""What a header means, whether it is in a FITS file or in the lines above a table."""

import re
from collections.abc import Sequence
from contextlib import suppress
from functools import lru_cache
from typing import NamedTuple

from blindtwins.errors import InputError
from blindtwins.readers.diagnostics import Place
from blindtwins.readers.tables import units, values
from blindtwins.readers.tables.columns import PIXEL, ColumnLabel, recognise, squash
from blindtwins.readers.tables.metadata import (
    MetadataItem,
    metadata_from_items,
    metadata_from_values,
)
from blindtwins.readers.tables.table import ParsedTable

# In order of preference. DATE is not among them: it says when the file was written.
KEYWORDS = {
    "name": ("OBJECT", "OBJNAME", "TARGNAME", "SNID"),
    "mjd": ("MJD", "MJD-OBS", "MJD_OBS", "OBSMJD", "JD", "DATE-OBS", "DATE-BEG", "UT-DATE", "UTC"),
    "phase": ("PHASE",),
    "z_helio": ("ZHELIO", "Z_HELIO", "ZHEL", "REDSHIFT", "Z"),
    "z_cmb": ("ZCMB", "Z_CMB"),
    "ra": ("RA",),
    "dec": ("DEC",),
    "mwebv": ("MWEBV",),
    "t0": ("T0", "PKMJD", "PEAKMJD", "DAYMAX"),
    "x1": ("X1",),
    "subset": ("SUBSET",),
    "wave_unit": ("CUNIT1", "WAVEUNIT"),
    "flux_unit": ("BUNIT", "FLUXUNIT", "FLXUNITS", "FLXUNIT"),
    "rest_frame": ("RESTFRAM", "RESTFRM"),
    "dereddened": ("DEREDDEN", "MWCORR"),
}
_COLUMN = {squash(key): name for name, keys in KEYWORDS.items() for key in keys}
_RANK = {key: rank for rank, key in enumerate(_COLUMN)}
_TIMES_OF_DAY = ("timeobs", "uttime", "utcobs", "utstart", "utc", "ut")
_CLOCK = re.compile(r"(\d\d?):(\d\d)(?::(\d\d(?:\.\d*)?))?")
_SCALE_KEYS = re.compile(r"flu?x(scale?|fact(or)?|norm)|scalefac(tor)?")
# Prose is not interpreted. A remark that matches one of these makes the file ambiguous, until
# an option or a column gives that setting.
_HINTS = {
    "frame": r"rest[- ]?frame(?! (?:days?|phase))|de-?redshifted|redshift[- ]corrected"
    r"|corrected for (?:\w+ )?redshift|\bdopcor",
    "dust": r"de-?redden|corrected for [\w ]{0,20}(?:extinction|reddening|dust)"
    r"|(?:extinction|reddening|dust)[- ](?:corrected|removed)|ebv.(?:applied|removed)",
    "flux_unit": r"\b(?:[munµμ]?jy|janskys?|f_?nu)\b|/ ?hz\b|\bhz\^?-1",
    "columns": r"\b(?:variances?|ivar)\b",
}
_DENIAL = re.compile(r"\b(?:not|no|never|phases?|atmospher\w+)\b", re.IGNORECASE)
_FLUX_WORD = re.compile(r"(?i)flux|erg|f_?lam|\bunits?\b|scaled|multipl|divided")
_RESCALED = re.compile(r"(?i)scaled|multipl|divided|times")
_LEADS_TO_UNIT = re.compile(r"(?i)(?:units?(?: of| is| are)?|\bin|[(\[])[\s:]*$")
_NOT_USED = ColumnLabel("")


class Card(NamedTuple):
    """One line of a header. A line of prose has only a `comment`.

    `free_form` is true for a line such as "z: 0.03", and false for a FITS card, "Z = 0.03".
    """

    key: str
    text: str
    comment: str
    place: Place
    free_form: bool = False


def read_cards(cards: Sequence[Card], table: ParsedTable, *, fits: bool) -> None:
    """Fill in a table's header, defaults and doubts.

    In a `fits` file only `KEYWORDS` are understood. In text, any column's name is a key too.
    """
    by_key = {_squashed(card.key): card for card in reversed(cards) if card.text}
    found = []
    for card in cards:
        label = _label(card.key, card.text, card.free_form, fits)
        if label.name:
            decimal = "," if values.has_decimal_comma(card.text) else "."
            found.append(MetadataItem(label, card.text, card.place, decimal))
        else:
            table.add_extra(card.key, card.text)
            _read_remark(card, table)
    table.header = metadata_from_items(found)
    # Among FITS keywords, the order of KEYWORDS decides: MJD-OBS is preferred to DATE-OBS.
    keywords = [item for item in found if _rank(item) >= 0 and not item.blank]
    for name, best in table.header.items():
        if _rank(best) >= 0:
            table.header[name] = min((k for k in keywords if k.label.name == name), key=_rank)
    _refine_date([item for item in found if item.label.name == "mjd"], by_key, table)
    _read_units(by_key, table)
    _read_frame(by_key, table)
    copied_from_fits = bool(by_key.keys() & {"simple", "naxis", "crval1"})
    _read_dust(by_key, table, from_fits=fits or copied_from_fits)
    if by_key.keys() & {"pypspec", "pypeline"}:
        _read_pypeit(by_key, table)


_squashed = lru_cache(maxsize=4096)(squash)


def _rank(item: MetadataItem) -> int:
    """The place of its key in `KEYWORDS`, or −1 if it is not there."""
    return _RANK.get(_squashed(item.label.text), -1)


@lru_cache(maxsize=4096)
def _label(key: str, text: str, free_form: bool, fits: bool) -> ColumnLabel:
    """The column that a card gives a value for. For some keys, that depends on the value."""
    word, number = _squashed(key), values.is_number(text)
    label, name = recognise(key), _COLUMN.get(word)
    if key.upper() == "TMAX" and number:
        # The phase in SNfactory's files, and the date of maximum in some others.
        name = "phase" if re.fullmatch(r"[-+]?\d{0,3}([.,].*)?", text) else "t0"
    elif word == "frame":  # Also an exposure's number, or the frame of the coordinates.
        of_wavelengths = text.lower().startswith(("rest", "obs")) or (free_form and not number)
        return label if of_wavelengths else _NOT_USED
    elif word == "utc" and not re.match(r"\d{4}-\d\d-\d\d", text):
        return _NOT_USED
    if name:
        meant = recognise(name)
        return label if label.name == meant.name else meant._replace(text=key)
    if fits or (not free_form and word in ("date", "time")) or (label.name == "c" and not number):
        return _NOT_USED
    if label.name in ("wave", "flux") and re.search(r"(?i)^(nm|[uµμ]m|.?jy)$|erg", text):
        return recognise(f"{label.name}_unit")  # As in "wavelength: nm".
    return _NOT_USED if label.name in PIXEL else label


@lru_cache(maxsize=4096)
def _hints(remark: str) -> tuple[str, ...]:
    """The settings that a remark puts in doubt. "scale" stands for a factor on the flux."""
    found = tuple(name for name, hint in _HINTS.items() if re.search(hint, remark, re.IGNORECASE))
    scaled = ("scale",) if _FLUX_WORD.search(remark) and units.POWER.search(remark) else ()
    return (*(() if _DENIAL.search(remark) else found), *scaled)


def _read_remark(card: Card, table: ParsedTable) -> None:
    if card.text in ("F", "False") or (values.is_number(card.text) and not card.free_form):
        return  # Its comment describes a number, or something that was not done.
    remark = f"{card.key} {card.text} {card.comment}".strip()
    hints = _hints(remark)
    table.doubts |= dict.fromkeys(hints, card.place)
    if "scale" in hints and (power := units.POWER.search(remark)):
        unit = remark[power.start() :].rstrip(" .)]")
        before = remark[: power.start()]
        if _LEADS_TO_UNIT.search(before) and not _RESCALED.search(before):
            with suppress(values.Unreadable):
                units.flux_unit(unit)
                table.implied |= metadata_from_values(card.place, flux_unit=unit)
                table.assumptions.append("flux is in the unit that a remark in the header gives")


def _refine_date(dates: list[MetadataItem], cards: dict[str, Card], table: ParsedTable) -> None:
    """Give a bare day its time from another card, and warn of dates that disagree."""
    known = []
    for item in (item for item in dates if not item.blank):
        with suppress(InputError):
            known.append((item.value(), item))
    if not (chosen := [mjd for mjd, item in known if item is table.header.get("mjd")]):
        return
    day = chosen[0]
    if any(abs(mjd - day) > 1.5 for mjd, _ in known):
        table.warnings.append(
            f"the header's dates differ by days; {table.header['mjd'].label.text} is used"
        )
    if day % 1 or day < 10_000:
        return
    clocks = (_CLOCK.fullmatch(cards[key].text) for key in _TIMES_OF_DAY if key in cards)
    if finer := [item for mjd, item in known if 0 < mjd - day < 1]:
        table.header["mjd"] = finer[0]
    elif clock := next(filter(None, clocks), None):
        hours = sum(float(part or 0) / 60**index for index, part in enumerate(clock.groups()))
        table.header |= metadata_from_values(table.header["mjd"].place, mjd=day + hours / 24)


def _read_units(cards: dict[str, Card], table: ParsedTable) -> None:
    iraf = re.search(r"units=(\w+)", cards["wat1001"].text) if "wat1001" in cards else None
    stated = table.header.get("wave_unit")
    if iraf and not (stated and units.is_wave_unit(stated.text)):
        table.header |= metadata_from_values(cards["wat1001"].place, wave_unit=iraf[1])
        if stated:
            what = f"{stated.label.text} is no unit of wavelength, so that of WAT1_001 is used"
            table.assumptions.append(what)
    for key, card in cards.items():
        # Nothing says whether to multiply by such a factor or to divide, or if that was done.
        if _SCALE_KEYS.fullmatch(key) and not re.fullmatch(r"1(\.0*)?|F|False", card.text):
            table.doubts["scale"] = card.place


def _read_frame(cards: dict[str, Card], table: ParsedTable) -> None:
    if (card := cards.get("specsys")) and card.text.upper() == "SOURCE":
        table.header |= metadata_from_values(card.place, frame="rest")
    # IRAF notes a Doppler correction, which may be the redshift or only the Earth's motion.
    if card := cards.get("dopcor") or cards.get("dopcor01"):
        table.doubts["frame"] = card.place


def _read_dust(cards: dict[str, Card], table: ParsedTable, *, from_fits: bool) -> None:
    """Decide whether MWEBV is dust that is still in the flux, or dust that was removed."""
    header = table.header
    if (item := header.get("dust")) and re.search(r"\d\.\d", item.text):
        table.doubts["dust"] = header.pop("dust").place  # IRAF's record of what dust it removed.
    if "mwebv" not in header or re.fullmatch(r"0*\.?0*", header["mwebv"].text):
        return
    card = cards[_squashed(header["mwebv"].label.text)]
    remark = card.comment.lower()
    from_fits |= bool(remark) and not card.free_form
    if re.search(r"\b(not|no|to be)\b|uncorrected", remark):
        table.implied |= metadata_from_values(card.place, dust="present")
    elif re.search(r"applied|corrected|removed|dereddened", remark) or (
        from_fits and any(label.text.lower() == "variance" for label in table.labels)
    ):
        table.implied |= metadata_from_values(card.place, dust="removed")
    elif from_fits:
        table.doubts["dust"] = card.place


def _read_pypeit(cards: dict[str, Card], table: ParsedTable) -> None:
    """PypeIt's masks mark the good pixels, and its flux has a unit that its files omit."""
    good = recognise("good")
    table.labels = [good._replace(text=x.text) if x.alias == "mask" else x for x in table.labels]
    if "fluxed" in cards and cards["fluxed"].text in ("F", "False"):
        table.doubts["scale"] = cards["fluxed"].place
    else:
        table.implied |= metadata_from_values(table.place, flux_unit="1e-17 erg/s/cm2/A")
