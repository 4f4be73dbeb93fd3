"""One spectrum, in text or from Python: columns, units, frames and bad pixels."""

import numpy as np
import pandas as pd
import pytest
from astropy import units as u
from astropy.table import QTable, Table

from blindtwins.errors import InputError
from blindtwins.readers import ReadOptions, read_spectrum
from tests.readers.samples import assert_pixels, pixels, rows

W, F, E = pixels()
JY, JY_ERR = (
    (x * u.erg / u.s / u.cm**2 / u.AA).to_value(u.Jy, u.spectral_density(W * u.AA)) for x in (F, E)
)

TEXTS = {
    "bare": rows(W, F, E),
    "csv": "Wavelength,Flux,Flux_err\n" + rows(W, F, E, delimiter=","),
    "variance": "# wave flux variance\n" + rows(W, F, E**2),
    "ivar first": "IVAR\tLAMBDA\tFLAM\n" + rows(E**-2, W, F, delimiter="\t"),
    "descending": rows(W[::-1], F[::-1], E[::-1]),
    "fortran": rows(W, F, E).replace("e-", "D-"),
    "decimal commas": rows(W, F, E, delimiter=";").replace(".", ","),
    "title": "SN 2011fe, wavelength and flux\n\n" + rows(W, F, E),
    "loglam": "loglam flux err\n" + rows(np.log10(W), F, E),
    "nm": "# wavelength (nm)  flux (W/m2/nm)  error\n" + rows(W / 10, F / 100, E / 100),
    "suffixes": "wave_um flux_mJy err_Jy\n" + rows(W / 1e4, JY * 1e3, JY_ERR),
    "row of units": "wave,flux,err\nnm,Jy,Jy\n" + rows(W / 10, JY, JY_ERR, delimiter=","),
    "fnu": "wave fnu err\n" + rows(W, JY * 1e-23, JY_ERR * 1e-23),
    "header units": "# flux_unit = 10^-17 ergs/s/cm^2/Ang\n" + rows(W, F * 1e17, E * 1e17),
    "rest": "# z: 0.05\n# frame: rest\n" + rows(W / 1.05, F, E),
    "rest label": "# redshift = 0.05\nrest_wave flux err\n" + rows(W / 1.05, F, E),
    "conserved": "# z: 0.05\n# frame: rest-conserved\n" + rows(W / 1.05, F * 1.05, E * 1.05),
    "denial": "# z: 0.05\n# Not corrected for Milky Way extinction\n" + rows(W, F, E),
    "two words": "# Observed wavelength [A]  Flux  Flux error\n" + rows(W, F, E),
    "inverse variance": "# wavelength flux inverse variance\n" + rows(W, F, E**-2),
    "lined up": "wave\t\tflux\t\terr\n" + rows(W, F, E, delimiter="\t"),
    "remarks": rows(W, F, E).replace("\n", " #noisy edge\n", 2),
    "from fits": "# FRAME = 12 / number\n# Corrected for atmospheric extinction\n" + rows(W, F, E),
    "extra column": "wave sky flux err\n" + rows(W, W * 0, F, E),
}


@pytest.fixture
def read(tmp_path):
    def read(text, **options):
        (tmp_path / "s.txt").write_text(text, encoding="utf-8")
        return read_spectrum(tmp_path / "s.txt", ReadOptions(**options))

    return read


@pytest.mark.parametrize("form", TEXTS)
def test_every_form_of_text_gives_the_same_pixels(read, form):
    assert_pixels(read(TEXTS[form]), W, F, E)


ASKED = [
    (rows(W / 10, F, E), "do not look like Å", {"wave_unit": "nm"}),
    (rows(W, F, E**2), "out of all proportion", {"columns": "wave,flux,variance"}),
    (rows(W, F, E**-2), "out of all proportion", {"columns": "wave,flux,ivar"}),
    (rows(W, F, W, E), "4 columns and no names", {"columns": "wave,flux,-,error"}),
    ("wave flux s\n" + rows(W, F, E), "may hold the errors", {"columns": "wave,flux,error"}),
    ("# third, the variance\n" + rows(W, F, E**2), "variances", {"columns": "wave,flux,var"}),
    ("# Calibrated in Jy\n" + rows(W, JY, JY_ERR), "per unit frequency", {"flux_unit": "Jy"}),
    ("wave flux(ADU) err\n" + rows(W, F, E), "not a unit of calibrated", {"flux_unit": "flam"}),
    ("# z: .05\n# In the rest frame\n" + rows(W / 1.05, F, E), "rest frame", {"frame": "rest"}),
]


@pytest.mark.parametrize(("text", "cause", "answer"), ASKED, ids=range(len(ASKED)))
def test_what_is_ambiguous_is_refused_until_the_custodian_answers(read, text, cause, answer):
    with pytest.raises(InputError, match=cause):
        read(text)
    assert_pixels(read(text, **answer), W, F, E)


def test_a_file_that_states_its_unit_overrules_the_option(read):
    with pytest.warns(UserWarning, match="wave_unit option was not used"):
        assert_pixels(read(TEXTS["nm"], wave_unit="um"), W, F, E)


def test_unusable_pixels_become_nan(read):
    flux, error, mask = F.copy(), E.copy(), np.zeros(len(W), int)
    flux[3], error[5], error[7], error[9], mask[11] = np.nan, 0, -1, np.inf, 4
    spectrum = read("wave flux error mask\n" + rows(W, flux, error, mask))
    assert np.flatnonzero(np.isnan(spectrum.flux)).tolist() == [3, 5, 7, 9, 11]
    assert np.array_equal(np.isnan(spectrum.flux), np.isnan(spectrum.error))


def test_every_flag_is_obeyed_and_a_reversed_one_is_suspected():
    pixel, columns = np.arange(len(W)), {"wave": W, "flux": F, "error": E}
    spectrum = read_spectrum(columns | {"dq": pixel == 3, "flag": pixel == 5, "gpm": pixel != 7})
    assert np.flatnonzero(np.isnan(spectrum.flux)).tolist() == [3, 5, 7]
    with pytest.raises(InputError, match=r"(?s)sense may be reversed.*name the column good"):
        read_spectrum(columns | {"mask": pixel > 9})


@pytest.mark.parametrize(
    ("text", "line"),
    [
        (rows(W, F)[:-5], len(W)),
        (rows(W, F, E).replace("3550.0", "3550.0 7"), 3),
        ("# a\n\n" + rows(W, F, E).replace("3500.0 ", "3500.0 x"), 3),
        (rows(W, F, E).replace("3550.0", "nan"), 3),
        (rows(W, F, E, delimiter=",").replace("3500.0", "NA"), 1),
        (rows(W, F, E).replace("3550.0", "3_550.0"), 3),
    ],
    ids=["cut short", "ragged", "first row", "no wavelength", "no first wavelength", "underscore"],
)
def test_damage_is_named_by_line(read, text, line):
    with pytest.raises(InputError) as caught:
        read(text)
    assert [problem.line for problem in caught.value.problems] == [line]


def test_estimated_errors_recover_the_noise_that_was_put_in():
    wave = np.arange(3500.0, 8000.0)
    sigma = np.where(wave < 6000, 0.02, 0.08)
    flux = 1 + 0.4 * np.sin(wave / 40) + sigma * np.random.default_rng(1).normal(size=len(wave))
    with pytest.warns(UserWarning, match="estimated from pixel scatter"):
        error = read_spectrum((wave, flux)).error
    assert np.median(error[wave < 5900]) == pytest.approx(0.02, rel=0.07)
    assert np.median(error[wave > 6100]) == pytest.approx(0.08, rel=0.07)


@pytest.mark.parametrize(
    "source",
    [
        (W, F, E),
        [W.tolist(), F.tolist(), E.tolist()],
        np.column_stack([W, F, E]),
        (W / 10 * u.nm, JY * u.Jy, JY_ERR * 1e3 * u.mJy),
        {"wave": W, "flux": F, "variance": E**2},
        pd.DataFrame({"Flux": F, "Error": E}, index=pd.Index(W, name="wavelength")),
        QTable({"wave": W / 1e4 * u.um, "flux": JY * u.Jy, "var": JY_ERR**2 * u.Jy**2}),
        Table({"wave": W / 1.1, "flux": F, "err": E}, meta={"z": 0.1, "frame": "rest"}),
    ],
    ids=lambda source: type(source).__name__,
)
def test_arrays_and_tables_from_python(source):
    spectrum = read_spectrum(source, mjd=2455001.0)
    assert_pixels(spectrum, W, F, E)
    assert spectrum.mjd == 55000.5


@pytest.mark.parametrize("source", [(W, F[1:]), W, None, (W, ["1e-15x"] * len(W)), {"wave": W}])
def test_what_is_no_spectrum_is_refused(source):
    with pytest.raises(InputError):
        read_spectrum(source)


def test_ecsv_gives_units_metadata_and_masks(tmp_path):
    table = Table(
        {"wave": W / 10, "flux": JY, "error": JY_ERR}, masked=True, units=["nm", "Jy", "Jy"]
    )
    table["flux"].mask[4] = True
    table.meta["DATE-OBS"] = "2009-06-18T12:00:00"
    table.write(tmp_path / "s.ecsv")
    spectrum = read_spectrum(tmp_path / "s.ecsv")
    assert_pixels(spectrum, W, np.where(np.arange(len(W)) == 4, np.nan, F))
    assert spectrum.mjd == 55000.5
