"""What a cell or a header says of a spectrum or a supernova, and where it says it.

A value stays text until it is needed, so a bad one in a header does no harm if the catalogue
gives that value too.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, TypeAlias

from blindtwins.readers.diagnostics import Place
from blindtwins.readers.tables import units, values
from blindtwins.readers.tables.columns import (
    PIXEL,
    SETTINGS,
    ColumnLabel,
    best_indices,
    recognise,
    squash,
)
from blindtwins.readers.tables.names import checked_name
from blindtwins.readers.tables.values import Unreadable
from blindtwins.wording.text import printable

RANGES = {
    "z_helio": (-0.01, 3.0),
    "z_cmb": (-0.01, 3.0),
    "ra": (0.0, 360.0),
    "dec": (-90.0, 90.0),
    "mwebv": (0.0, 5.0),
    "t0_err": (0.0, 100.0),
    "x1": (-20.0, 20.0),
    "c": (-2.0, 5.0),
    "host_logmass": (-10.0, 15.0),
    "z_hd": (-0.01, 3.0),
    "vpec": (-10_000.0, 10_000.0),
    "vpec_err": (0.0, 10_000.0),
    "phase": (-10_000.0, 10_000.0),
}
# As the unit of vpec, this says that its sign is the opposite of ours.
TOWARDS_US = "km/s towards us"
_WORDS = {
    "subset": {"training": "train", "validation": "valid val test"},
    "frame": {
        "observer": "observed obs observerframe observedframe",
        "rest": "restframe",
        "rest-conserved": "",
    },
    "dust": {"present": "uncorrected", "removed": "corrected dereddened"},
}
# What "yes" and "no" mean under headings such as `dereddened` or `rest_frame`.
_ANSWERS = dict.fromkeys(
    ("dustremoved", "dereddened", "mwcorrected", "mwebvcorrected", "mwebvapplyflag"),
    ("removed", "present"),
) | {"restframe": ("rest", "observer")}
_YES, _NO = ("yes", "y", "true", "t", "1"), ("no", "n", "false", "f", "0")


@dataclass(frozen=True, repr=False, slots=True)
class MetadataItem:
    """One value as it was written, with its column heading or header key and its place."""

    label: ColumnLabel
    text: str
    place: Place
    decimal: str = "."

    @property
    def blank(self) -> bool:
        """Whether it means "no value", as an empty cell, nan and −99 do."""
        if self.label.name in ("name", "file"):
            return not self.text.strip()
        if values.is_blank(self.text):
            return True
        if self.label.name in ("phase", "mjd", "dec") or not self.text.startswith("-9"):
            return False
        try:
            return values.number(self.text, self.decimal) in values.SENTINELS
        except Unreadable:
            return False

    def value(self) -> Any:
        """The parsed value: a number, an MJD, a word, a name or a unit, depending on the column."""
        try:
            return self._parsed(str(self.label.name))
        except Unreadable as error:
            name, key = str(self.label.name), self.label.text
            subject = (
                f"{name} ({key})" if name in SETTINGS and squash(key) != squash(name) else name
            )
            remedy = error.remedy
            if name == "wave_unit":
                remedy += "; the wave_unit option takes the place of a header's that is unknown"
            raise self.place.error(f"{subject} {error.cause}", remedy) from None

    def _parsed(self, name: str) -> Any:
        if name == "name":
            return checked_name(self.text, self.place)
        if name == "survey":
            return printable(self.text.strip()[:40])
        if name == "wave_unit":
            return units.angstroms(self.text)
        if name == "flux_unit":
            return units.flux_unit(self.text)
        if name in _WORDS:
            return self._word(_WORDS[name])
        if name in ("mjd", "t0"):
            return self._time()
        return self._number(name)

    def _word(self, choices: dict[str, str]) -> str:
        said = squash(self.text)
        if self.label.alias in _ANSWERS and said in _YES + _NO:
            return _ANSWERS[self.label.alias][said in _NO]
        for word, others in choices.items():
            if said in (squash(word), *others.split()):
                return word
        raise Unreadable("is not a known word", f"use {' or '.join(choices)}")

    def _time(self) -> float:
        time = values.mjd(self.text, self.decimal)
        julian = self.label.alias.startswith(("jd", "obsjd")) and values.is_number(self.text)
        if julian and values.number(self.text, self.decimal) == time:
            raise Unreadable("is a shortened JD, with no stated zero", "give a full JD or an MJD")
        return time

    def _number(self, name: str) -> float:
        if name in ("ra", "dec"):
            value = values.degrees(self.text, self.decimal, self.label.unit, hours=name == "ra")
        else:
            value = values.number(self.text, self.decimal)
        low, high = RANGES[name]
        if name.startswith("z_") and abs(value) > high:
            raise Unreadable(
                "is too large for a redshift, and looks like a velocity in km/s",
                "divide a velocity by 299792.458",
            )
        if not low <= value <= high:
            raise Unreadable(
                f"is not between {low:g} and {high:g}",
                "check the value, its unit and that the columns line up",
            )
        return 0.0 - value if self.label.unit == TOWARDS_US else value


Metadata: TypeAlias = dict[str, MetadataItem]


def metadata_from_items(candidates: Iterable[MetadataItem]) -> Metadata:
    """The items by column name, without blanks. Of two for one column, the better alias wins."""
    found = [f for f in candidates if f.label.name and f.label.name not in PIXEL and not f.blank]
    return {name: found[i] for name, i in best_indices([item.label for item in found]).items()}


def metadata_from_values(place: Place, **said: object) -> Metadata:
    """Metadata from Python values, by column name. A value of None is left out."""
    return metadata_from_items(
        MetadataItem(recognise(name), str(value), place)
        for name, value in said.items()
        if value is not None
    )
