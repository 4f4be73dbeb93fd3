"""Files in, supernovae out: raw flux per Å in the observer's frame, checked and accounted for."""

from blindtwins.readers.assembly.flux_checks import flux_unit_flags
from blindtwins.readers.dataset import Dataset
from blindtwins.readers.detect import read_dataset, read_spectrum
from blindtwins.readers.options import ReadOptions
from blindtwins.readers.tables.names import name_key

__all__ = ["Dataset", "ReadOptions", "flux_unit_flags", "name_key", "read_dataset", "read_spectrum"]
