"""Each time that brightness may have been seen: of which supernovae, and how early."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cache

from blindtwins.audit.entry import Entry
from blindtwins.wording.text import designation


@dataclass(frozen=True, eq=False)
class Showing:
    """An opening or a `distance`, in this log or in a lost part that `entry` acknowledges.

    `how` is "training", "validation" or "distance". It is known to have come `after` that line of
    this log, and may have come at any time since. It showed the supernovae with these `names` or,
    with `others`, possibly any but those. A name is a designation, or the hash of a shape.
    """

    entry: Entry
    how: str
    after: int
    names: frozenset[str]
    others: bool = False


_designation = cache(designation)


def designations(names: Iterable[str]) -> frozenset[str]:
    return frozenset(map(_designation, names))


@dataclass
class Showings:
    """All of a log's showings, and the shapes by which a renamed supernova is known again."""

    all: list[Showing] = field(default_factory=list)
    shapes: dict[str, list[str]] = field(default_factory=dict)
    _earliest: dict[str, Showing] = field(default_factory=dict)
    _of_others: list[Showing] = field(default_factory=list)

    def add(self, showing: Showing) -> None:
        self.all.append(showing)
        if showing.others:
            self._of_others.append(showing)
            return
        for name in showing.names:
            if name not in self._earliest or showing.after < self._earliest[name].after:
                self._earliest[name] = showing

    def first(self, name: str, *shapes: str) -> Showing | None:
        """The showing of this supernova that may have come earliest, if it has had any."""
        if not self.all:
            return None
        known = _designation(name)
        found = [self._earliest.get(each) for each in (known, *shapes, *self.shapes.get(known, ()))]
        found += [showing for showing in self._of_others if known not in showing.names]
        return min(filter(None, found), key=lambda showing: showing.after, default=None)

    def shows(self, showing: Showing, name: str) -> bool:
        known = _designation(name)
        if showing.others:
            return known not in showing.names
        return not showing.names.isdisjoint([known, *self.shapes.get(known, ())])
