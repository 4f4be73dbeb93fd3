"""Files in, supernovae out: checked, with raw flux per Å in the observer's frame.

Data goes through the subpackages in this order, and none imports from a later one:

    io          bytes, from folders, archives and pickles
    tables      the table that every format is parsed into, with its column names and values
    formats     bytes to tables
    raw         tables to raw spectra and catalogue entries, with nothing converted yet
    datasets    which files make up a data set
    reconcile   which value to use, where the catalogue, the headers and the options differ
    assembly    flux per Å, then supernovae, then the checks on the whole data set
"""

from blindtwins.readers.assembly.flux_checks import flux_unit_flags
from blindtwins.readers.dataset import Dataset
from blindtwins.readers.options import ReadOptions
from blindtwins.readers.read import read_dataset, read_spectrum
from blindtwins.wording.text import name_key

__all__ = ["Dataset", "ReadOptions", "flux_unit_flags", "name_key", "read_dataset", "read_spectrum"]
