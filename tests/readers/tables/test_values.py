"""Numbers, dates and angles as people write them."""

import datetime as dt
import math

import pytest
from astropy import units as u
from astropy.coordinates import Angle
from hypothesis import given, settings
from hypothesis import strategies as st

from blindtwins.readers.tables import values

FINITE = st.floats(allow_nan=False, allow_infinity=False)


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
