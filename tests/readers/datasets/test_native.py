"""The native format: two tables, and a file for each spectrum."""

import gzip
import json

import numpy as np
import pandas as pd

from blindtwins.readers import read_dataset
from tests.readers.samples import assert_pixels, contents, edit, pixels


def test_values_arrive_as_written_and_other_columns_are_sealed(native):
    dataset = read_dataset(native)
    first = dataset.supernovae[0]
    assert (first.name, first.z_helio, first.z_cmb, first.mwebv) == ("SNa", 0.03, 0.031, 0.02)
    assert (first.t0, first.x1, first.c, first.subset) == (55000.5, 1.233, -0.05, None)
    assert [spectrum.mjd for spectrum in first.spectra] == [54994.5, 55001.0, 55009.5]
    assert_pixels(first.spectra[1], *pixels(1, 0.5), rtol=0)
    assert dataset.sealed["SNé"]["mb"] == "16.8765"
    assert json.loads(dataset.sealed["SNa"]["survey"]) == ["survey0", "survey1", "survey2"]
    assert dataset.warnings == ()


def test_lowz_matches_a_plain_reading_of_its_files(data):
    folder = data("lowz")
    dataset = read_dataset(folder)
    spectra = {(sn.name, s.mjd): s for sn in dataset.supernovae for s in sn.spectra}
    listing = pd.read_csv(folder / "spectra.csv", converters={"mjd": float})
    assert len(dataset.supernovae) == 125
    assert sum(len(supernova.spectra) for supernova in dataset.supernovae) == 972
    for row in listing.drop_duplicates(["name", "mjd"], keep=False)[::20].itertuples():
        assert_pixels(spectra[row.name, row.mjd], *np.loadtxt(folder / row.file).T, rtol=0)
    assert {column for row in dataset.sealed.values() for column in row} == {"mb", "survey"}


def test_paths_may_be_written_for_windows_or_since_gzipped(native):
    clean = contents(read_dataset(native))
    edit(native / "spectra.csv", "spectra/0_0.dat", "Spectra\\0_0.DAT")
    plain = native / "spectra/0_1.dat"
    plain.with_suffix(".dat.gz").write_bytes(gzip.compress(plain.read_bytes()))
    plain.unlink()
    assert contents(read_dataset(native / "spectra.csv")) == clean


def test_the_custodians_folders_stay_out_of_the_notes(native):
    edit(native / "spectra.csv", "spectra/", f"{native}/spectra/")
    dataset = read_dataset(native)
    assert any("0_0.dat" in line for line in dataset.assumptions)
    assert str(native) not in " ".join(dataset.assumptions)
