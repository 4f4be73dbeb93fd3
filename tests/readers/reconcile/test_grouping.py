"""Which supernovae a data set holds."""

import pytest

from blindtwins.errors import InputError
from blindtwins.readers import read_dataset
from tests.readers.samples import CATALOGUE


def test_a_row_with_no_spectra_is_left_out_unchecked(native):
    (native / "supernovae.csv").write_text(CATALOGUE + "SNz,0.02,,,,,,\n")
    dataset = read_dataset(native)
    assert [supernova.name for supernova in dataset.supernovae] == ["SNa", "SNé"]
    assert dataset.warnings == ("supernovae with no spectra are left out: SNz",)


def test_only_the_first_unknown_names_get_a_search_for_the_nearest(native):
    rows = "".join(f"SNa{index},60000,g,20,0.1\n" for index in range(40))
    (native / "photometry.csv").write_text("name,mjd,band,mag,mag_err\n" + rows)
    with pytest.raises(InputError) as refusal:
        read_dataset(native)
    causes = [problem.cause for problem in refusal.value.problems]
    assert sum("is not in the table of supernovae" in cause for cause in causes) == 40
    assert sum("(the nearest is SNa)" in cause for cause in causes) == 30
