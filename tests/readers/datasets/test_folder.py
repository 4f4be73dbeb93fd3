"""Folders of spectra that describe themselves, and the SNEMO release."""

import shutil

import numpy as np

from blindtwins.readers import read_dataset
from tests.readers.samples import assert_pixels, contents, edit, pixels, places, refusal, rows


def test_a_folder_of_spectra_that_describe_themselves(tmp_path):
    for k, phase in enumerate((3.0, -2.0)):
        header = f"# object: 2001ab\n# z_helio: 0.03\n# z_cmb: 0.031\n# phase: {phase}\n# mb: 15\n"
        (tmp_path / f"{k}.txt").write_text(header + rows(*pixels(k, phase)))
    (tmp_path / "README.txt").write_text("Two spectra.")
    (tmp_path / "._0.txt").write_bytes(b"\0\5")
    (tmp_path / "plot.png").write_bytes(b"")
    dataset = read_dataset(tmp_path)
    (supernova,) = dataset.supernovae
    assert [s.mjd - supernova.t0 for s in supernova.spectra] == [-2 * 1.03, 3 * 1.03]
    assert dataset.sealed == {}
    assert [line.split(": ")[-1] for line in dataset.warnings] == ["plot.png"]
    edit(tmp_path / "1.txt", "# mb: 15", "# Dereddened with CCM89")
    assert places(refusal(tmp_path)) == {("1.txt", 5)}
    edit(tmp_path / "1.txt", "2001ab", "2001AB")
    assert "duplicate name" in str(refusal(tmp_path))


def test_the_snemo_release(data):
    folder = data("snemo")
    dataset = read_dataset(folder)
    assert (dataset.format, len(dataset.supernovae)) == ("snemo", 171)
    n_spectra = sum(len(supernova.spectra) for supernova in dataset.supernovae)
    assert n_spectra == len(list(folder.glob("sp/*.dat"))) > 2400
    for sn in dataset.supernovae:
        assert sn.subset == ("training" if sn.name.startswith("Train") else "validation")
        assert (sn.z_helio, sn.z_cmb, sn.t0, sn.mwebv) == (None, None, 0, 0)
    first = dataset.supernovae[0].spectra[0]
    assert first.mjd == -8.154
    assert_pixels(first, *np.loadtxt(folder / "sp/Test_SN0_0.dat").T, rtol=0)
    assert any("different phases" in warning for warning in dataset.warnings)


def test_part_of_snemo_with_or_without_its_list(data, tmp_path):
    folder = data("snemo")
    (tmp_path / "sp").mkdir()
    for path in folder.glob("sp/Test_SN26_*"):
        shutil.copy(path, tmp_path / "sp")
    alone = read_dataset(tmp_path / "sp")
    assert (alone.format, alone.warnings) == ("snemo", ())
    shutil.copy(folder / "list.dat", tmp_path)
    (tmp_path / "table3.dat").write_text("1 2 3 4 5\n")
    listed = read_dataset(tmp_path)
    assert contents(listed) == contents(alone)
    assert "Test_SN26_7.dat" in listed.warnings[0] and "absent" in listed.warnings[1]
