"""Everything that was found in a source, before it is sorted by supernova."""

from dataclasses import dataclass, field

from blindtwins.readers.raw.catalogue import Catalogue
from blindtwins.readers.raw.spectrum import RawSpectrum


@dataclass(repr=False)
class RawDataset:
    """The spectra and the catalogue of one source.

    With `catalogue_required`, a spectrum is refused unless its supernova is in the catalogue.
    `expected` has the `name_key` of each supernova that spectra.csv lists, so that its catalogue
    values are checked even if none of its files can be read.
    """

    format: str
    spectra: list[RawSpectrum] = field(default_factory=list)
    catalogue: Catalogue = field(default_factory=Catalogue)
    catalogue_required: bool = False
    expected: set[str] = field(default_factory=set)
