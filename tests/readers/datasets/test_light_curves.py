"""One survey's photometry in every form, which must all give the flux that was simulated."""

import gzip
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import sncosmo
from astropy.io import fits
from astropy.table import Table

from blindtwins import Supernova
from blindtwins.astronomy.ab_system import ab_zero_flux
from blindtwins.readers import ReadOptions, read_dataset
from tests.readers.samples import edit, refusal, rows, write_ab_kcor, write_fits
from tests.studies import photometric_survey

SURVEY = photometric_survey(3)
TRUTH = (*SURVEY.supernovae[:2], replace(SURVEY.supernovae[2], spectra=()))
BANDS = TRUTH[0].photometry.bandpasses
OFFSETS = np.array([0.1, -0.2, 0.3, 0.0])


def fluxcal(points):
    """Flux and error for a zero point of 27.5, where an AB source has magnitudes of OFFSETS."""
    unit = 10 ** (0.4 * (27.5 - OFFSETS)) / [band.zero_flux for band in BANDS]
    return points.flux * unit[points.band], points.error * unit[points.band]


def write_kcor(path):
    curves = {f"X-{band.name}": band.transmission for band in BANDS}
    return write_ab_kcor(path, BANDS[0].wave, curves, OFFSETS)


def write_text(folder):
    folder.mkdir()
    for sn in TRUTH:
        points, size = sn.photometry, len(sn.photometry.mjd)
        text = f"SURVEY: X\nSNID: {sn.name}\nREDSHIFT_HELIO: {sn.z_helio} +- 0.001\nPEAKMJD: 0\n"
        text += f"REDSHIFT_CMB: {sn.z_cmb}\nNOBS: {size}\nVARLIST: MJD FLT FLUXCAL FLUXCALERR\n"
        letters = [BANDS[index].name for index in points.band]
        text += rows(["OBS:"] * size, points.mjd, letters, *fluxcal(points)) + "END:\n"
        for s in sn.spectra:
            text += f"VARNAMES_SPEC: LAMAVG FLAM FLAMERR\nSPECTRUM_ID: 1\nSPECTRUM_MJD: {s.mjd}\n"
            text += rows(["SPEC:"] * len(s.wave), s.wave, s.flux, s.error)
        (folder / f"{sn.name}.dat").write_text(text)
    (folder / "X.README").write_text("About this release")
    (folder / "X.LIST").write_text("\n".join(f"{sn.name}.dat" for sn in TRUTH))
    return folder


def check(dataset, spectra=(1, 1, 0)):
    assert tuple(len(sn.spectra) for sn in dataset.supernovae) == spectra
    for found, true in zip(dataset.supernovae, TRUTH, strict=True):
        assert (found.name, found.z_cmb) == (true.name, true.z_cmb)
        ours, theirs = found.photometry, true.photometry
        order = np.lexsort(([BANDS[index].name for index in theirs.band], theirs.mjd))
        letters = [ours.bandpasses[index].name[-1] for index in ours.band]
        assert letters == [BANDS[index].name for index in theirs.band[order]]
        np.testing.assert_allclose(ours.flux, theirs.flux[order], rtol=1e-5)
        np.testing.assert_allclose(ours.error, theirs.error[order], rtol=1e-5)


@pytest.fixture
def native(tmp_path):
    replace(SURVEY, supernovae=TRUTH).write(tmp_path / "native")
    return tmp_path / "native"


def test_the_native_format_and_python_objects(native):
    check(read_dataset(native))
    check(read_dataset(native / "photometry.csv"))
    check(read_dataset(TRUTH))


@pytest.mark.parametrize("mjd", [0.0, 50_000.0])
def test_a_spectrum_dated_far_from_the_photometry_is_left_out(mjd):
    misdated = replace(TRUTH[0], spectra=(replace(TRUTH[0].spectra[0], mjd=mjd),))
    check(found := read_dataset([misdated, *TRUTH[1:]]), spectra=(0, 1, 0))
    assert "over a year from any photometry" in found.warnings[0]


def test_magnitudes_in_a_system_of_their_own(native):
    table, curves = (pd.read_csv(native / f"{name}.csv") for name in ("photometry", "bandpasses"))
    table = table[table.flux > 0]
    mag = 27.5 - 2.5 * np.log10(table.flux) - 0.25
    table = table[["name", "mjd", "band"]].assign(
        mag=mag, mag_err=table.flux_err / table.flux * 1.085736
    )
    table.loc[len(table) + 99] = ["LC0000", 60_000.0, "g", 99.0, 0.1]
    table.to_csv(native / "photometry.csv", index=False)
    curves["wave"] /= 10
    curves.rename(columns={"wave": "wave_nm"}).assign(ab_offset=0.25).to_csv(
        native / "bandpasses.csv", index=False
    )
    check(read_dataset(native))


def test_curves_in_columns_or_in_files(native, tmp_path):
    (native / "bandpasses.csv").unlink()
    wide = pd.DataFrame({"wave": BANDS[0].wave, **{b.name: b.transmission for b in BANDS}})
    wide.to_csv(tmp_path / "wide.csv", index=False)
    (tmp_path / "curves").mkdir()
    for band in BANDS:
        (tmp_path / f"curves/{band.name}.dat").write_text(rows(band.wave, band.transmission))
    for given in ("wide.csv", "curves"):
        check(read_dataset(native, ReadOptions(bandpasses=tmp_path / given)))


def test_snana_text_with_a_kcor_file(tmp_path):
    folder, kcor = write_text(tmp_path / "X"), write_kcor(tmp_path / "kcor.fits")
    check(found := read_dataset(folder, ReadOptions(bandpasses=kcor)))
    assert (found.format, found.warnings) == ("snana", ())
    assert {(sn.survey, sn.t0) for sn in found.supernovae} == {("X", None)}
    (folder / "kcor.fits.gz").write_bytes(gzip.compress(kcor.read_bytes()))
    check(read_dataset(folder))


def test_snana_text_with_no_bandpasses_gives_its_spectra(tmp_path):
    folder = write_text(tmp_path / "X")
    for path in folder.glob("*.dat"):
        path.write_text(path.read_text().replace("PEAKMJD: 0\n", "OBS: damaged\n"))
    found = read_dataset(folder)
    assert [sn.photometry for sn in found.supernovae] == [None, None]
    assert "--bandpasses" in found.warnings[0]
    message = str(refusal(folder, bandpasses=write_kcor(tmp_path / "kcor.fits")))
    assert "LC0000.dat, line 4: the row does not match VARLIST" in message


def test_snana_fits(tmp_path):
    curves, spectra = [sn.photometry for sn in TRUTH], [sn.spectra[0] for sn in TRUTH[:2]]

    def pointers(name, sizes):
        return {f"{name}_MIN": np.cumsum(sizes) - sizes + 1, f"{name}_MAX": np.cumsum(sizes)}

    head = {"SNID": [f"{sn.name}  " for sn in TRUTH], "REDSHIFT_FINAL": [sn.z_cmb for sn in TRUTH]}
    head |= {"REDSHIFT_HELIO": [sn.z_helio for sn in TRUTH], "HOSTGAL_LOGMASS": [-9.0, 10.5, -99]}
    write_fits(tmp_path / "X_HEAD.FITS", H=head | pointers("PTROBS", [len(p.mjd) for p in curves]))
    flux, error = np.hstack([fluxcal(p) for p in curves])
    phot = {"MJD": np.hstack([p.mjd for p in curves]), "FLUXCAL": flux, "FLUXCALERR": error}
    write_fits(
        tmp_path / "X_PHOT.FITS",
        P=phot | {"BAND": [f"{'griz'[i]} " for p in curves for i in p.band]},
    )
    wave, flam, noise = np.hstack([(s.wave, s.flux, s.error) for s in spectra])
    write_fits(
        tmp_path / "X_SPEC.FITS",
        SPECTRO_HEADER={"SNID": head["SNID"][:2], "MJD": [s.mjd for s in spectra]}
        | pointers("PTRSPEC", [len(s.wave) for s in spectra]),
        SPECTRO_FLUX={"LAMMIN": wave - 2, "LAMMAX": wave + 2, "FLAM": flam, "FLAMERR": noise},
    )
    options = ReadOptions(bandpasses=write_kcor(tmp_path / "kcor.fits"))
    for source in (tmp_path, tmp_path / "X_HEAD.FITS"):
        check(found := read_dataset(source, options))
        assert [sn.host_logmass for sn in found.supernovae] == [None, 10.5, None]
        np.testing.assert_allclose(found.supernovae[1].spectra[0].flux, spectra[1].flux)
    with fits.open(tmp_path / "X_SPEC.FITS", mode="update") as hdus:
        hdus["SPECTRO_HEADER"].data["MJD"] = [-9.0, 0.0]
    check(found := read_dataset(tmp_path, options), spectra=(0, 0, 0))
    assert found.warnings == (
        "spectra of hosts, and others with no date, are passed over: X_SPEC.FITS",
    )
    (tmp_path / "X_PHOT.FITS").unlink()
    assert "its PHOT file is missing" in str(refusal(tmp_path))


def test_sncosmo_tables_give_the_flux_of_the_spectrum_behind_them():
    wave = np.arange(3000.0, 9000.0, 5.0)
    flat = sncosmo.Spectrum(wave, np.full(len(wave), 3e-15))
    own = sncosmo.Bandpass([5e3, 6e3], [1, 1])
    bands = np.array(["bessellb", "V", own], dtype=object)
    flux = [flat.bandflux(band, zp=25, zpsys="ab") for band in ("bessellb", "bessellv", own)]
    table = Table({"time": [55e3] * 3, "band": bands, "flux": flux, "fluxerr": [9.0] * 3})
    table["zp"], table["zpsys"], table.meta = 25.0, "ab", {"name": "a", "z": 0.05}
    for source in (table, [table], [Supernova("a", (), 0.05, 0.05, photometry=table)]):
        (found,) = read_dataset(source, ReadOptions(bandpasses="V=bessellv")).supernovae
        np.testing.assert_allclose(found.photometry.flux, [3e-15] * 3, rtol=4e-3)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (",g,", ",q,", "line 2: band q is not among the bandpasses"),
        (",27.5,ab", ",,ab", "line 2: the point has a flux, and no zero point"),
        (",ab", ",xy", "line 2: zpsys is not a known magnitude system"),
        ("e+0", "x+0", "line 2: flux is not a number"),
        (",zp,", ",other,", "has no zp column"),
        (",mjd,", ",jd,", "line 2: mjd is a shortened JD"),
        ("LC0000", "LC9", "line 2: LC9 is not in the table of supernovae"),
    ],
)
def test_bad_photometry_is_refused_at_its_line(native, old, new, message):
    path = native / "photometry.csv"
    path.write_text(path.read_text().replace(old, new, 1))
    assert message in str(refusal(native))


def test_a_row_of_photometry_that_is_left_out_is_mentioned(native):
    edit(native / "photometry.csv", "zpsys\n", "zpsys\n#REF!,60000,g,1,1,27.5,ab\n")
    assert "line 2 starts with a spreadsheet's error" in read_dataset(native).warnings[0]


def test_the_band_may_be_the_index_of_a_data_frame(native):
    table = pd.read_csv(native / "photometry.csv", index_col="band")
    options = ReadOptions(native / "supernovae.csv", bandpasses=native / "bandpasses.csv")
    check(read_dataset(table, options), spectra=(0, 0, 0))


def test_a_real_kcor_file_has_the_zero_points_of_its_star(data):
    """The file also states each band's offset from AB, which the reader does not use."""
    options = ReadOptions(bandpasses=data("snana") / "kcor_Hicken2009.fits")
    (found,) = read_dataset(data("snana") / "cfa3/Hicken2009_2001V.dat.gz", options).supernovae
    stated = {row[0]: row[3] for row in fits.getdata(options.bandpasses, "ZPoff")}
    assert len(found.photometry.bandpasses) >= 4
    for band in found.photometry.bandpasses:
        offset = 2.5 * np.log10(band.zero_flux / ab_zero_flux(band.wave, band.transmission))
        assert offset == pytest.approx(stated[band.name], abs=0.003)
