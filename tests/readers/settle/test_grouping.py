"""Which supernovae a data set holds."""

from blindtwins.readers import read_dataset
from tests.readers.samples import (
    CATALOGUE,
)


def test_a_row_with_no_spectra_is_left_out_unchecked(native):
    (native / "supernovae.csv").write_text(CATALOGUE + "SNz,0.02,,,,,,\n")
    dataset = read_dataset(native)
    assert [supernova.name for supernova in dataset.supernovae] == ["SNa", "SNé"]
    assert dataset.warnings == ("supernovae with no spectra are left out: SNz",)
