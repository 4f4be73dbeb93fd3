"""Sources that are no data set."""

from tests.readers.samples import (
    refusal,
)


def test_what_is_no_data_set_is_refused(tmp_path):
    assert "no such file" in str(refusal(tmp_path / "nowhere"))
    assert "holds no spectra" in str(refusal(tmp_path))
    assert "not a data set" in str(refusal(3))
    assert "frame is not a known word" in str(refusal(tmp_path, frame="lab"))
