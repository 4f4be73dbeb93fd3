"""SNANA's IGNORE files, which name the points of photometry that a release rejects."""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field

from blindtwins.readers.diagnostics import Place
from blindtwins.readers.tables import values

# SNANA's own allowance for rounded dates.
_DAYS = 0.002
_MASK, _BITS = "PHOTFLAG_MSKREJ:", "PHOTFLAG_BITLIST_REJECT:"
_FORMS = {_MASK: r"\d{1,10}", _BITS: r"\d\d?(,\d\d?)*"}


@dataclass(repr=False)
class Ignored:
    """The date and the band's letter of each point, by SNID; and the bits of PHOTFLAG to reject."""

    epochs: dict[str, list[tuple[float, str]]] = field(default_factory=lambda: defaultdict(list))
    mask: int = 0
    files: list[str] = field(default_factory=list)
    _matched: set[tuple[str, int]] = field(default_factory=set)

    def rejects(self, snid: str, dates: Sequence[float], bands: Sequence[str]) -> list[bool]:
        """Whether an IGNORE line names each of a supernova's points."""
        named = [False] * len(dates)
        for line, (date, letter) in enumerate(self.epochs.get(snid, ())):
            for point, (mjd, band) in enumerate(zip(dates, bands, strict=True)):
                if abs(mjd - date) < _DAYS and band.endswith(letter):
                    named[point] = True
                    self._matched.add((snid, line))
        return named

    def unmatched(self) -> int:
        """How many lines have named no point so far."""
        return sum(map(len, self.epochs.values())) - len(self._matched)

    def read(self, text: str, file: str) -> None:
        """Add what a file says. Text that follows no key is a remark, with or without a #."""
        self.files.append(file)
        for number, line in enumerate(text.split("\n"), 1):
            place, words = Place(file, number), line.partition("#")[0].split()
            for at, key in enumerate(words):
                if key == "IGNORE:":
                    self._add_epoch(words[at + 1 : at + 4], place)
                elif key in _FORMS:
                    self._add_bits(key, "".join(words[at + 1 : at + 2]), place)

    def _add_epoch(self, cells: list[str], place: Place) -> None:
        try:
            snid, mjd, band = cells
            self.epochs[snid].append((values.number(mjd), band[-1]))
        except (ValueError, values.Unreadable):
            cause = "IGNORE is not followed by an SNID, an MJD and a band"
            raise place.error(cause, "correct or remove the line") from None

    def _add_bits(self, key: str, cell: str, place: Place) -> None:
        if not re.fullmatch(_FORMS[key], cell):
            remedy = f"write it as in {_MASK} 24, or {_BITS} 3,4"
            raise place.error("the bits of PHOTFLAG to reject cannot be read", remedy)
        for number in map(int, cell.split(",")):
            self.mask |= number if key == _MASK else 1 << number
