"""Units of wavelength and of flux density, in the spellings that real headers use."""

import re
import unicodedata
import warnings
from functools import lru_cache
from typing import NamedTuple

from blindtwins.astronomy.supernova import Floats
from blindtwins.readers.tables.columns import squash
from blindtwins.readers.tables.values import Unreadable

_C_ANGSTROM_PER_S = 2.99792458e18
# A power of ten, such as 1e-15, 10^-15 or 10**(-15).
POWER = re.compile(
    r"(?i)(?<![\w.])(?:1(?:\.0*)?e[-+−]?\d|10 ?(?:\^|\*\*)[({]?[-+−]?\d|10[-−]1\d\b)"
)
_ANGSTROMS = {
    spelling: factor
    for factor, spellings in {
        1.0: "a aa å ang angs angstrom angstroms angstroem angstroems ångström 01nm",
        10.0: "nm nanometer nanometers nanometre nanometres",
        1e4: "um μm micron microns micrometer micrometers micrometre micrometres",
        1e10: "m meter meters metre metres",
    }.items()
    for spelling in spellings.split()
}
# From what people write to what astropy parses, in order.
_SPELLINGS = (
    (r"[−–]", "-"),
    (r"[{}$\\]", ""),
    (r"(?i)\bf_?(lam(bda)?|λ)\b", "erg/s/cm2/A"),
    (r"(?i)\bf_?(nu|ν)\b", "erg/s/cm2/Hz"),
    (r"(?i)(?<![a-z])(angstro?e?ms?|angs?|aa?|å)(?![a-z])", "Angstrom"),
    (r"(?i)\bergs?\b", "erg"),
    (r"(?i)(?<![a-z])s(ec)?(?![a-z])", "s"),
    (r"(?i)(?<![a-z])cm", "cm"),
    (r"(?i)hz", "Hz"),
    (r"(?i)j(y|ansky)", "Jy"),
    (r"μ|micro(?=Jy)", "u"),
    (r"(?i)^\s*[x×]?\s*(?:10(?:\^|\*\*)\(?|10(?=-)|1?e)([+-]?\d+)\)?\s*[x×*]?", r"1e\1 "),
)


class FluxUnit(NamedTuple):
    """F_λ in erg/s/cm²/Å is `factor` × value × λ^`exponent`, with λ in Å."""

    factor: float = 1.0
    exponent: int = 0

    def to_flam(self, wave: Floats) -> Floats | float:
        """What to multiply values at these wavelengths by."""
        return self.factor * wave**self.exponent if self.exponent else self.factor


def is_wave_unit(unit: str) -> bool:
    return squash(unit) in _ANGSTROMS


def angstroms(unit: str) -> float:
    """The Å in one unit of wavelength."""
    if not is_wave_unit(unit):
        raise Unreadable("is not a known unit of wavelength", "use angstrom, nm, um or m")
    return _ANGSTROMS[squash(unit)]


@lru_cache(maxsize=256)
def flux_unit(unit: str, power: float = 1.0) -> FluxUnit:
    """The unit of a flux density; with `power` 2 or −2, from that of a variance or its inverse."""
    if unit == "flam":  # The usual case needs no astropy, which is slow to import.
        return FluxUnit()

    from astropy import units

    text = unicodedata.normalize("NFKC", unit[:200])
    for pattern, replacement in _SPELLINGS:
        text = re.sub(pattern, replacement, text)
    per_area = units.erg / units.s / units.cm**2
    kinds = ((per_area / units.AA, 1.0, 0), (per_area / units.Hz, _C_ANGSTROM_PER_S, -2))
    try:
        with warnings.catch_warnings(action="ignore"):
            parsed = units.Unit(text.strip()) ** (1 / power)
        for kind, constant, exponent in kinds:
            if parsed.is_equivalent(kind):
                return FluxUnit(float(parsed.to(kind)) * constant, exponent)
    except (ValueError, TypeError, ArithmeticError):
        pass
    raise Unreadable(
        "is not a unit of calibrated flux density",
        "if the flux is calibrated, give flux_unit, such as flam, fnu, mJy or 1e-17 erg/s/cm2/A",
    )
