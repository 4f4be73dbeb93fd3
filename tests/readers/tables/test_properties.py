"""Seeded property tests of the parsers that are ours."""

import datetime as dt
import math
import unicodedata

import numpy as np
import pytest
from astropy import units as u
from astropy.coordinates import Angle
from hypothesis import given, settings
from hypothesis import strategies as st

from blindtwins.errors import InputError
from blindtwins.readers import name_key, read_dataset
from blindtwins.readers.formats import text as text_table
from blindtwins.readers.formats.parse import parse
from blindtwins.readers.tables import units, values
from tests.readers.samples import CATALOGUE, fits_bytes, pixels, rows

FINITE = st.floats(allow_nan=False, allow_infinity=False)
W, F, E = (column[::9] for column in pixels())


@given(FINITE, st.sampled_from("eEdD"), st.sampled_from(".,"))
def test_numbers_survive_any_exponent_letter_and_decimal_mark(value, letter, mark):
    assert values.number(f"{value:.17e}".replace("e", letter).replace(".", mark), mark) == value


def test_fortran_exponents_of_three_digits_and_grouped_thousands():
    assert values.number("1.25-100") == 1.25e-100
    assert values.number("3,806.94") == values.number("3.806,94", ",") == 3806.94


@settings(max_examples=300)
@given(st.text("0123456789+-.,:/ eEdDT", max_size=20) | st.text(max_size=8))
def test_any_text_is_a_value_or_is_unreadable(text):
    for parser in (values.number, values.mjd, values.degrees):
        try:
            assert isinstance(parser(text), float)
        except values.Unreadable as error:
            assert error.cause.startswith(("is ", "has "))


@given(st.datetimes(dt.datetime(1900, 1, 1), dt.datetime(2100, 1, 1)))
def test_dates_in_every_form_agree(moment):
    fraction = (moment - dt.datetime.combine(moment, dt.time())).total_seconds() / 86400
    # Day 730120 of the calendar, 2000 January 1, is MJD 51544.
    mjd = moment.toordinal() - 730120 + 51544 + fraction
    in_hawaii = (moment - dt.timedelta(hours=10)).isoformat() + "-10:00"
    day = f"{moment:%Y%m%d}.{math.floor(fraction * 1e9):09d}"
    for text in (moment.isoformat(), str(moment), in_hawaii, day, repr(mjd + 2400000.5), repr(mjd)):
        assert values.mjd(text) == pytest.approx(mjd, abs=1e-8)


@given(st.floats(-89.9, 89.9), st.sampled_from([":", " ", "dms"]))
def test_angles_agree_with_astropy(angle, separator):
    text = Angle(angle, u.deg).to_string(sep=separator, precision=4)
    assert values.degrees(text) == pytest.approx(angle, abs=1e-7)
    text = Angle(abs(angle), u.deg).to_string(u.hour, sep=separator.replace("d", "h"), precision=5)
    assert values.degrees(text, hours=True) == pytest.approx(abs(angle), abs=1e-7)


@given(st.text(max_size=12))
def test_a_name_has_one_key_in_every_unicode_form(name):
    forms = [unicodedata.normalize(form, name) for form in ("NFC", "NFD", "NFKC")]
    assert {name_key(form) for form in forms} == {name_key(name)}


@pytest.mark.parametrize(
    ("text", "factor"),
    [
        ("erg/s/cm2/A", 1),
        ("ergs/cm**2/sec/Angstroms", 1),
        ("erg s⁻¹ cm⁻² Å⁻¹", 1),
        ("ERG/S/CM^2/ANG", 1),
        ("erg cm^{-2} s^{-1} \\AA^{-1}", 1),
        ("FLAM", 1),
        ("10**(-16) erg/(s cm2 Angstrom)", 1e-16),
        ("x10^-15 erg/s/cm2/A", 1e-15),
        ("W m-2 um-1", 0.1),
        ("µJy", 1e-29 * 2.99792458e18 / 5000**2),
    ],
)
def test_flux_units_as_headers_spell_them(text, factor):
    assert units.flux_unit(text).to_flam(5000.0) == pytest.approx(factor, rel=1e-12, abs=0)


@settings(max_examples=150)
@given(
    st.lists(st.tuples(FINITE, FINITE), min_size=1, max_size=12),
    st.sampled_from([(" ", "."), ("\t", "."), (",", "."), (";", "."), (";", ","), ("\t", ",")]),
    st.sampled_from(["", "A title\n", "# remark\n\n"]),
    st.sampled_from([None, "", "# "]),
    st.sampled_from(["\n", "\r\n", "\r", "\n\n"]),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-32", "cp1252"]),
    st.sampled_from([150, 1 << 20]),
)
def test_a_table_survives_any_dialect(cells, marks, title, heading, end, encoding, piece):
    delimiter, decimal = marks
    table = [[4000.5 + n, *pair] for n, pair in enumerate(cells)]
    body = [delimiter.join(f"{x:.17e}".replace(".", decimal) for x in row) for row in table]
    head = [] if heading is None else [heading + delimiter.join(["Wave", "FLUX", "err"])]
    text = title + end.join(head + body)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(text_table, "_PIECE_CHARACTERS", piece)
        (parsed,) = parse(text.encode(encoding), "a.txt")
    assert np.array(parsed.columns).T.tolist() == table
    assert [text.splitlines()[line - 1] for line in parsed.lines] == body


ABOUT = "# name: SNa\n# z_helio: 0.03\n# mjd: 55000.5\n"
SNANA = (
    "SNID: a\nREDSHIFT_HELIO: 0.03\nNSPECTRA: 1\nVARNAMES_SPEC: LAMMIN LAMMAX FLAM FLAMERR\n"
    "SPECTRUM_ID: 1\nSPECTRUM_MJD: 55000.5\n" + rows(["SPEC:"] * len(W), W, W + 9, F, E)
)
LONG = "name,z,zcmb,mjd,wave,flux,err\n" + rows(
    ["a,0.03,0.03,55000.5"] * len(W), W, F, E, delimiter=","
)
FILES = {
    "a.dat": (ABOUT + "wave flux(Jy) err\n" + rows(W, F, E)).encode(),
    "a.snana": SNANA.encode(),
    "a.csv": LONG.encode(),
    "a.fits": fits_bytes(F, E**2, OBJECT="SNa", MJD=55000.5, Z=0.03),
    "supernovae.csv": CATALOGUE.encode(),
}
JUNK = st.binary(max_size=3) | st.sampled_from(b'\n , ; " # : - e999 nan 0 \t'.split(b" "))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("file", FILES)
@given(st.lists(st.tuples(st.floats(0, 1), st.integers(0, 9), JUNK), max_size=3))
def test_a_damaged_file_gives_sound_spectra_or_a_refusal(tmp_path_factory, file, changes):
    data = bytearray(FILES[file])
    for where, length, junk in changes:
        start = int(where**2 * len(data))
        data[start : start + (len(junk) if file == "a.fits" else length)] = junk
    folder = tmp_path_factory.mktemp("damaged")
    (folder / file).write_bytes(data)
    if file == "supernovae.csv":
        (folder / "a.dat").write_bytes(FILES["a.dat"])
    try:
        dataset = read_dataset(folder)
    except InputError as error:
        assert changes and error.problems and "e-1" not in str(error).replace("1e-17", "")
        return
    for spectrum in (s for supernova in dataset.supernovae for s in supernova.spectra):
        usable = ~np.isnan(spectrum.flux)
        assert (np.diff(spectrum.wave) > 0).all() and np.isfinite(spectrum.mjd)
        assert np.isfinite(spectrum.flux[usable]).all() and (spectrum.error[usable] > 0).all()
