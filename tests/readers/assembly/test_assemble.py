"""Checks on a data set as a whole."""

from tests.readers.samples import edit, places, refusal


def test_all_problems_come_in_one_pass(native):
    edit(native / "supernovae.csv", "0.03,0.031", "8994,0.031")
    (native / "spectra/0_0.dat").unlink()
    edit(native / "spectra/0_1.dat", "3600.0 ", "36OO.0 ")
    edit(native / "spectra/1_0.dat", "3600.0 ", "3500.0 ")
    edit(native / "spectra.csv", "1_2.dat", "1_1.dat")
    assert places(refusal(native)) == {
        ("supernovae.csv", 2),
        ("spectra.csv", 2),
        ("spectra/0_1.dat", 5),
        ("spectra/1_0.dat", 5),
        ("spectra.csv", 7),
    }


def test_a_copied_file_is_a_duplicate(native):
    (native / "spectra/1_1.dat").write_bytes((native / "spectra/0_1.dat").read_bytes())
    assert "1_1.dat has the very same values as spectra/0_1.dat" in str(refusal(native))
