"""Units of flux."""

import pytest

from blindtwins.readers.tables import units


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
