"""Files in, supernovae out."""

from blindtwins.readers.dataset import Dataset
from blindtwins.readers.detect import read_dataset

__all__ = ["Dataset", "read_dataset"]
