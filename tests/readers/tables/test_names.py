"""Supernova names."""

import unicodedata

from hypothesis import given
from hypothesis import strategies as st

from blindtwins.readers import name_key


@given(st.text(max_size=12))
def test_a_name_has_one_key_in_every_unicode_form(name):
    forms = [unicodedata.normalize(form, name) for form in ("NFC", "NFD", "NFKC")]
    assert {name_key(form) for form in forms} == {name_key(name)}
