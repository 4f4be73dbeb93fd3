"""Each time that brightness may have been seen: of which supernovae, and how early."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cache

from blindtwins.audit.entry import Entry
from blindtwins.wording.text import designation


@dataclass(frozen=True, eq=False)
class Showing:
    """An opening, a veil or a `distance`, in this log or in a lost part that `entry` acknowledges.

    `how` is "training", "validation", "distance" or "veil". It is known to have come `after` that
    line of this log, and may have come at any time since. It showed the supernovae with these
    `names` or, with `others`, possibly any but those. A name is a designation, or a shape's hash.
    """

    entry: Entry
    how: str
    after: int
    names: frozenset[str]
    others: bool = False

    @property
    def is_veil(self) -> bool:
        """Whether it showed the scatter, and not the cosmology."""
        return self.how == "veil"


_designation = cache(designation)


def designations(names: Iterable[str]) -> frozenset[str]:
    return frozenset(map(_designation, names))


@dataclass
class Showings:
    """All of a log's showings, and the shapes by which a renamed supernova is known again."""

    all: list[Showing] = field(default_factory=list)
    shapes: dict[str, list[str]] = field(default_factory=dict)
    _earliest: dict[tuple[str, bool], Showing] = field(default_factory=dict)
    _of_others: list[Showing] = field(default_factory=list)

    @property
    def veils(self) -> list[Showing]:
        return [showing for showing in self.all if showing.is_veil]

    def add(self, showing: Showing) -> None:
        self.all.append(showing)
        if showing.others:
            self._of_others.append(showing)
            return
        for key in ((name, showing.is_veil) for name in showing.names):
            if key not in self._earliest or showing.after < self._earliest[key].after:
                self._earliest[key] = showing

    def first(self, name: str, *shapes: str, veils: bool = True) -> Showing | None:
        """The showing of this supernova that may have come earliest, if it has had any."""
        if not self.all:
            return None
        known, kinds = _designation(name), (False, True) if veils else (False,)
        names = (known, *shapes, *self.shapes.get(known, ()))
        found = [self._earliest.get((each, kind)) for kind in kinds for each in names]
        found += [s for s in self._of_others if known not in s.names and s.is_veil in kinds]
        return min(filter(None, found), key=lambda showing: showing.after, default=None)

    def shows(self, showing: Showing, name: str) -> bool:
        known = _designation(name)
        if showing.others:
            return known not in showing.names
        return not showing.names.isdisjoint([known, *self.shapes.get(known, ())])
