"""Everything that was found in a source, before it is sorted by supernova."""

from collections.abc import Iterable
from dataclasses import dataclass, field

from blindtwins.readers.diagnostics import Diagnostics
from blindtwins.readers.formats.snana_ignore import Ignored
from blindtwins.readers.raw.bandpasses import Bandpasses
from blindtwins.readers.raw.catalogue import RawCatalogue
from blindtwins.readers.raw.photometry import RawPhotometry
from blindtwins.readers.raw.spectrum import RawSpectrum, spectra_in
from blindtwins.readers.tables.light_curves import is_photometry
from blindtwins.readers.tables.table import ParsedTable


@dataclass(repr=False)
class RawDataset:
    """The spectra, the photometry and the catalogue of one source.

    With `catalogue_required`, a spectrum is refused unless its supernova is in the catalogue.
    `expected` has the `name_key` of each supernova that spectra.csv lists, so that its catalogue
    values are checked even if none of its files can be read.

    `photometry` is made from `photometry_tables` once the bandpasses are known.
    `photometry_unused` is true if SNANA light curves were left out for lack of bandpasses.
    `ignored` has the points that each folder's IGNORE files reject. `empty` names the
    supernova of each table of photometry that has no rows. With `fits`, each row of the catalogue
    is a supernova if it has a light-curve fit, whether or not it has flux.
    """

    format: str
    spectra: list[RawSpectrum] = field(default_factory=list)
    catalogue: RawCatalogue = field(default_factory=RawCatalogue)
    catalogue_required: bool = False
    expected: set[str] = field(default_factory=set)
    photometry_tables: list[ParsedTable] = field(default_factory=list)
    photometry: list[RawPhotometry] = field(default_factory=list)
    photometry_unused: bool = False
    bandpasses: Bandpasses = field(default_factory=Bandpasses)
    ignored: dict[str, Ignored] = field(default_factory=dict)
    empty: list[str] = field(default_factory=list)
    fits: bool = False

    def add_fits(self, table: ParsedTable, diagnostics: Diagnostics) -> None:
        """Add a table of light-curve fits, which is its own catalogue."""
        if self.catalogue.rows and not self.fits:
            remedy = "leave out the catalogue option; `blindtwins amend` adds values afterwards"
            raise table.place.error("is a table of fits, which needs no catalogue", remedy)
        self.fits = True
        self.catalogue.read(table, diagnostics)

    def add(self, tables: Iterable[ParsedTable], diagnostics: Diagnostics) -> None:
        """Add the spectra and the photometry in these tables."""
        for table in tables:
            self.spectra += spectra_in(table, diagnostics)
            if is_photometry(table) and (len(table) or table.problems):
                self.photometry_tables.append(table)
            elif is_photometry(table):
                name = table.header.get("name")
                self.empty.append(name.text if name else table.place.file)
