"""Each kind of data set, and the files that their authors released."""

import gzip
import shutil
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from astropy.table import Table
from astropy.time import Time

from blindtwins.errors import InputError
from blindtwins.readers import ReadOptions, read_dataset, read_spectrum
from tests.readers.samples import (
    assert_pixels,
    contents,
    edit,
    pixels,
    places,
    refusal,
    rows,
    write_release,
)


def long_table(dataset):
    return pd.concat(
        pd.DataFrame(
            {key: value for key, value in vars(sn).items() if key != "spectra"}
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


def test_supernovae_from_python_pass_unchanged_and_get_the_same_checks(native):
    clean = read_dataset(native)
    assert contents(read_dataset(iter(clean.supernovae))) == contents(clean)
    first, second = clean.supernovae
    for other, cause in [
        (replace(second, name="SNA"), "duplicate name"),
        (replace(second, z_helio=15000.0), "km/s"),
        (replace(second, subset="both"), "subset"),
        (replace(second, spectra=first.spectra, t0=first.t0), "duplicate spectrum"),
        (replace(second, z_helio=None, z_cmb=None), "other supernovae have one"),
        (replace(second, spectra=(replace(second.spectra[0], mjd=np.nan),)), "no date"),
        ("SNb", "not a Supernova"),
    ]:
        assert cause in str(refusal([first, other]))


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


@pytest.mark.parametrize("protocol", [0, 2, 5])
def test_the_snfactory_release(tmp_path, protocol):
    dataset = read_dataset(write_release(tmp_path, protocol=protocol))
    (sn,) = dataset.supernovae
    assert (sn.name, sn.subset, sn.z_helio, sn.z_cmb) == ("PTF1", "validation", 0.03, 0.031)
    assert (sn.mwebv, sn.t0, sn.x1, sn.c) == (0.04, 55000.5, 0.5, -0.02)
    assert [spectrum.mjd for spectrum in sn.spectra] == [54994.5, 55001.0]
    assert_pixels(sn.spectra[1], *pixels(1, 0.5))
    assert dataset.sealed == {
        "PTF1": {"salt2.RestFrameMag_0_B": "15.4321", "mag.BSNf": '["15.25", "16.25"]'}
    }
    assert sorted(line.split(": ")[-1] for line in dataset.warnings) == [
        "PTF1 08_2",
        "PTF2",
        "PTF3",
    ]
    (tmp_path / "training/0.fits").unlink()
    assert "training/0.fits is missing" in str(refusal(tmp_path / "META.pkl"))


def test_the_snemo_release(shared):
    folder = shared / "data" / "snemo"
    dataset = read_dataset(folder)
    assert (dataset.format, len(dataset.supernovae)) == ("snemo", 171)
    assert sum(len(supernova.spectra) for supernova in dataset.supernovae) == 2466
    for sn in dataset.supernovae:
        assert sn.subset == ("training" if sn.name.startswith("Train") else "validation")
        assert (sn.z_helio, sn.z_cmb, sn.t0, sn.mwebv) == (None, None, 0, 0)
    first = dataset.supernovae[0].spectra[0]
    assert first.mjd == -8.154
    assert_pixels(first, *np.loadtxt(folder / "sp/Test_SN0_0.dat").T, rtol=0)
    (warning,) = dataset.warnings
    assert "different phases" in warning and warning.endswith("and 20 more")


def test_part_of_snemo_with_or_without_its_list(shared, tmp_path):
    folder = shared / "data" / "snemo"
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


def test_a_csp_file_is_a_data_set_in_the_rest_frame(shared):
    path = shared / "data/formats/SN04dt_040914_b01_DUP_WF.dat"
    dataset = read_dataset(path)
    (sn,) = dataset.supernovae
    wave, flux = np.loadtxt(path).T
    assert_pixels(sn.spectra[0], wave * 1.01973, flux)
    assert (sn.name, sn.t0) == ("SN2004dt", pytest.approx(53238.56, abs=1e-6))
    assert (sn.spectra[0].mjd - sn.t0) / (1 + sn.z_helio) == pytest.approx(23.19, abs=0.01)
    assert "estimated" in dataset.warnings[1] and "z_cmb" in dataset.warnings[0]


def test_flm_files_give_name_and_date_by_their_names(shared, tmp_path):
    for path in (shared / "data/formats").glob("*.flm"):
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


def test_the_snana_sample_is_uncalibrated_and_can_be_read_on_trust(shared, tmp_path):
    path = shared / "data/formats/Hicken2009_2007bd.dat.gz"
    assert "flux scales of 2007bd are inconsistent" in str(refusal(path))
    (sn,) = read_dataset(path, ReadOptions(trust_calibration=True)).supernovae
    assert (sn.z_helio, sn.z_cmb, sn.mwebv, sn.t0) == (0.03044, 0.031411, 0.029, 54206.547)
    first = sn.spectra[0]
    assert (len(sn.spectra), len(first.wave), first.mjd) == (8, 1858, 54197.18)
    assert (first.wave[0], first.flux[0]) == (pytest.approx(3529.83), 0.644996)
    lines = gzip.decompress(path.read_bytes()).decode().splitlines()
    flagged = sum(line.startswith("SPEC:") and line.split()[-1] == "0" for line in lines)
    assert sum(np.isnan(spectrum.flux).sum() for spectrum in sn.spectra) == flagged > 0
    (tmp_path / "cut.dat").write_text("\n".join(lines[:-50]))
    assert "SPECTRUM_NLAM" in str(refusal(tmp_path / "cut.dat"))
    with pytest.raises(InputError, match="holds 8 spectra"):
        read_spectrum(path)


def test_what_is_no_data_set_is_refused(tmp_path):
    assert "no such file" in str(refusal(tmp_path / "nowhere"))
    assert "holds no spectra" in str(refusal(tmp_path))
    assert "not a data set" in str(refusal(3))
    assert "frame is not a known word" in str(refusal(tmp_path, frame="lab"))
