"""Finding a source, and refusing one that is not a data set."""

from blindtwins.readers import read_spectrum
from tests.readers.samples import assert_pixels, pixels, refusal, rows


def test_what_is_no_data_set_is_refused(tmp_path):
    assert "no such file" in str(refusal(tmp_path / "nowhere"))
    assert "holds no spectra" in str(refusal(tmp_path))
    assert "not a data set" in str(refusal(3))
    assert "frame is not a known word" in str(refusal(tmp_path, frame="lab"))


def test_a_path_may_start_at_the_home_folder(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    (tmp_path / "a.dat").write_text(rows(*pixels()))
    assert_pixels(read_spectrum("~/a.dat"), *pixels())
