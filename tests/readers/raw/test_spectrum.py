"""Long tables, split into spectra; and names and dates from file names."""

import shutil

import numpy as np
import pandas as pd
import pytest
from astropy.table import Table
from astropy.time import Time

from blindtwins.readers import ReadOptions, read_dataset
from tests.readers.samples import contents, places, refusal


def long_table(dataset):
    return pd.concat(
        pd.DataFrame(
            {
                key: value
                for key, value in vars(sn).items()
                if key not in ("spectra", "photometry", "survey", "columns", "fit")
            }
            | vars(spectrum)
            | {"mb": dataset.sealed[sn.name]["mb"]}
        )
        for sn in dataset.supernovae
        for spectrum in sn.spectra
    ).sample(frac=1, random_state=0)


@pytest.mark.parametrize("form", ["DataFrame", "astropy", "csv", "csv.gz"])
def test_a_long_table_in_any_order_equals_the_native_folder(native, tmp_path, form):
    clean = read_dataset(native)
    source = long_table(clean)
    if form == "astropy":
        source = Table.from_pandas(source.dropna(axis="columns"))
    elif form != "DataFrame":
        source.to_csv(source := tmp_path / f"long.{form}", index=False)
    dataset = read_dataset(source)
    assert dataset.format == "long table"
    assert contents(dataset) == contents(clean)
    assert dataset.sealed == {"SNa": {"mb": "15.4321"}, "SNé": {"mb": "16.8765"}}


def test_a_long_table_may_take_its_values_from_a_catalogue(native):
    clean = read_dataset(native)
    table = long_table(clean)[["name", "mjd", "wave", "flux", "error"]]
    dataset = read_dataset(table, ReadOptions(catalogue=native / "supernovae.csv"))
    assert contents(dataset) == contents(clean)


def test_the_table_of_spectra_may_hold_the_pixels_on_a_logarithmic_axis(native):
    clean = read_dataset(native)
    table = long_table(clean)[["name", "mjd", "wave", "flux", "error"]]
    table.assign(loglam=np.log10(table.pop("wave"))).to_csv(native / "spectra.csv", index=False)
    for read, given in zip(read_dataset(native).supernovae, clean.supernovae, strict=True):
        np.testing.assert_allclose(read.spectra[0].wave, given.spectra[0].wave)
        np.testing.assert_allclose(read.spectra[0].flux, given.spectra[0].flux)


def test_a_long_table_must_agree_with_itself(native, tmp_path):
    table = long_table(read_dataset(native)).sort_values(["mjd", "wave"], ignore_index=True)
    table.loc[7, "z_cmb"] = 0.032
    table.loc[200, "wave"] = table.loc[199, "wave"]
    table.to_csv(tmp_path / "long.csv", index=False)
    assert places(refusal(tmp_path / "long.csv")) == {("long.csv", 9), ("long.csv", 202)}


def test_flm_files_give_name_and_date_by_their_names(data, tmp_path):
    for path in data("formats").glob("*.flm"):
        shutil.copy(path, tmp_path)
    assert "ptf09dlc has no redshift" in str(refusal(tmp_path))
    (tmp_path / "supernovae.csv").write_text(
        "name,zhel,zcmb\nPTF09dlc,0.0675,0.066\nSNF20080514-002,0.022,0.023\n2007co,0.027,0.0266\n"
    )
    assert places(refusal(tmp_path)) == {("sn2007co-20070618.35-fast.flm", 2634)}
    (tmp_path / "sn2007co-20070618.35-fast.flm").unlink()
    dates = {sn.name: sn.spectra[0].mjd for sn in read_dataset(tmp_path).supernovae}
    expected = {
        "PTF09dlc": Time("2009-08-28").mjd + 0.336,
        "SNF20080514-002": Time("2008-05-28").mjd + 0.31,
    }
    assert dates == pytest.approx(expected, abs=1e-6)
