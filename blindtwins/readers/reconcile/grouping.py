"""Sort raw spectra and photometry by the supernova that each is of."""

from dataclasses import dataclass, field

from blindtwins.readers.diagnostics import Diagnostics, Place
from blindtwins.readers.raw.catalogue import CatalogueEntry
from blindtwins.readers.raw.dataset import RawDataset
from blindtwins.readers.raw.photometry import RawPhotometry
from blindtwins.readers.raw.spectrum import RawSpectrum
from blindtwins.readers.tables.names import nearest_name
from blindtwins.wording.text import name_key

# Looking for the nearest name takes a pass over the whole catalogue.
_MOST_HINTS = 30


@dataclass(repr=False)
class RawSupernova:
    """One supernova's catalogue entry, if it has one, and its raw spectra and photometry."""

    name: str
    entry: CatalogueEntry | None
    spectra: list[RawSpectrum] = field(default_factory=list)
    photometry: list[RawPhotometry] = field(default_factory=list)
    # What to say if there is a catalogue, and it lacks this supernova.
    unlisted: str = ""

    @property
    def place(self) -> Place:
        """Its catalogue row, or else its first spectrum or light curve."""
        return self.entry.place if self.entry else (self.spectra or self.photometry)[0].place


class Grouping:
    """The supernovae of a data set: those in its catalogue, and any others that spectra name."""

    def __init__(self, contents: RawDataset, diagnostics: Diagnostics) -> None:
        self._contents, self._diagnostics = contents, diagnostics
        entries = contents.catalogue.entries
        self._groups = {key: RawSupernova(entry.name, entry) for key, entry in entries.items()}
        self._hints: dict[str, str] = {}

    def add(self, raw: RawSpectrum | RawPhotometry) -> bool:
        """Give data to its supernova. If that is not found, note why and return False."""
        with self._diagnostics.collecting():
            if group := self._owner(raw):
                if isinstance(raw, RawSpectrum):
                    group.spectra.append(raw)
                else:
                    group.photometry.append(raw)
                return True
        return False

    def finish(self) -> list[RawSupernova]:
        """The supernovae in order of name, without those that no data is listed for."""
        kept, catalogue = [], self._contents.catalogue
        for problem in catalogue.unread:
            what = "rows of the catalogue that cannot be read, and that no data needs, are left out"
            self._diagnostics.warn(what, str(Place(problem.file, problem.line)))
        for key, group in self._groups.items():
            observed = group.spectra or group.photometry
            if not (observed or self._contents.fits):
                lacking = "data" if self._contents.photometry else "spectra"
                self._diagnostics.warn(f"supernovae with no {lacking} are left out", group.name)
            if observed or key in self._contents.expected:
                kept.append(group)
                catalogue.check_repeats(key, self._diagnostics)
        if self._contents.format == "python":
            self._diagnostics.add(catalogue.faults)
        return sorted(kept, key=lambda group: group.name)

    def _nearest(self, name: str) -> str:
        if name not in self._hints and len(self._hints) < _MOST_HINTS:
            known = (entry.name for entry in self._contents.catalogue.entries.values())
            self._hints[name] = nearest_name(name, known)
        return self._hints.get(name, "")

    def _owner(self, raw: RawSpectrum | RawPhotometry) -> RawSupernova | None:
        item = raw.metadata.get("name")
        if item is None:
            if isinstance(raw, RawPhotometry):
                cause = "nothing says which supernova the photometry is of"
                raise raw.place.error(cause, "give its name in a column, or in its metadata")
            raise (raw.listed_at or raw.place).error(
                "nothing says which supernova the spectrum is of",
                "list it in spectra.csv, with name, mjd and file, or put its name in its header",
            )
        name, catalogue = item.value(), self._contents.catalogue
        if entry := catalogue.find(name, self._diagnostics):
            return self._groups[name_key(entry.name)]
        if catalogue.unread or not catalogue.complete:
            self._diagnostics.add(catalogue.unread)
            return None
        new = name_key(name) not in self._groups
        near = self._nearest(name) if new else ""
        if self._contents.catalogue_required:
            cause = f"{name} is not in the table of supernovae{near}"
            raise item.place.error(cause, "add a row for it, or correct the name")
        group = self._groups.setdefault(name_key(name), RawSupernova(name, None))
        if new and catalogue.entries:
            group.unlisted = f"no row of the catalogue has the name {name}{near}"
            self._diagnostics.warn("no row of the catalogue has these names", name + near)
        if group.name != name:
            raise item.place.error(
                f"duplicate name: {name} is spelled {group.name} at {group.place}",
                "spell it one way, or list it once in a catalogue",
            )
        return group
