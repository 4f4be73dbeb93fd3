"""Which catalogue values may hold brightness, and so must stay sealed.

`misfits` checks the columns that are usually clear. `take_clear` checks those named by `--clear`.
"""

import re
from collections.abc import Collection, Iterable, Mapping
from statistics import median

from blindtwins.errors import InputError, Refusal
from blindtwins.readers.tables import values
from blindtwins.readers.tables.columns import SUPERNOVA, SURVEY_HEADINGS, recognise, squash
from blindtwins.wording.phrases import listed
from blindtwins.wording.text import printable

# The clear columns whose allowed ranges would let a magnitude or a flux through.
CHECKED_COLUMNS = ("x1", "c", "t0_err", "host_logmass", "vpec", "vpec_err")
# No supernova or host goes beyond these, and most magnitudes do.
_LARGEST = {"x1": 8.0, "t0_err": 8.0, "host_logmass": 13.0}
# Headings that suggest brightness: by any part, or by a whole word such as mB or mu.
_ANYWHERE = re.compile(
    r"mag(?!ell)|flux|bright|lumin|modul|resid|hubble|dist(?!ur)|ampl|x0|scale|biascor|snr|^sn?max"
    # SNANA's fit of the Hubble diagram makes these from the residuals.
    r"|beams|bbc|m0dif|probcc|chi(2|sq)(hd|cosmo)|outlier|dmu"
)
_AS_A_WORD = re.compile(
    r"d?m[ubvgrizyjhk]?(max|peak|corr?|err|star|0)?|[ubvgri](max|peak)|d?mu\w*|dl|hr|peak|pull|lum|sim"
)
_DECIMAL = re.compile(r"[-−]?\d+[.,]\d+(?![\d.]*[eE][-+]?\d)")


def misfits(column: str, cells: Mapping[str, float]) -> list[str]:
    """The supernovae whose value looks like brightness, as an x1 of 17 does; all, if half do."""
    odd = [name for name, value in cells.items() if abs(value) > _LARGEST.get(column, float("inf"))]
    numbers, velocity = set(cells.values()), column.startswith("vpec")
    amplitudes = (velocity or column in ("x1", "c")) and _tiny(cells.values())
    magnitudes = velocity and all(map(_could_be_magnitude, numbers))
    whole = len(numbers) >= 5 and (amplitudes or magnitudes)
    return list(cells) if whole or 2 * len(odd) >= len(cells) else odd


def misfit_warning(column: str) -> str:
    return f"{column} is sealed where its values do not fit that heading; do the columns line up?"


def _tiny(numbers: Collection[float]) -> bool:
    """Whether they look like fluxes, or like SALT's amplitude x0."""
    return bool(numbers) and min(numbers) > 0 and max(numbers) < 0.5 and median(numbers) < 0.01


def _could_be_magnitude(number: float) -> bool:
    return 8 < number < 50 or -23 < number < -13


def _names_brightness(heading: str) -> bool:
    words = re.findall(r"[^\W_]+", heading.casefold().replace("μ", "mu").replace("µ", "mu"))
    whole = squash(heading)
    return bool(_ANYWHERE.search(whole) or any(map(_AS_A_WORD.fullmatch, [whole, *words])))


def _holds_brightness(cells: Collection[str]) -> bool:
    """Whether any could be an apparent or absolute magnitude or a modulus, or all are fluxes."""
    found = (text for cell in cells for text in _DECIMAL.findall(cell))
    decimals = [float(text.replace(",", ".").replace("−", "-")) for text in found]
    if any(map(_could_be_magnitude, decimals)):
        return True
    numbers = []
    for cell in filter(values.is_number, cells):
        try:
            numbers.append(values.number(cell, "," if values.has_decimal_comma(cell) else "."))
        except values.Unreadable:
            continue
    positive = [number for number in numbers if number > 0]
    return _tiny(positive) or any(0 < abs(number) < 1e-8 for number in numbers)


def take_clear(
    wanted: Iterable[str], sealed: Mapping[str, Mapping[str, str]], known: Collection[str] = ()
) -> tuple[dict[str, dict[str, str]], dict[str, dict[str, str]]]:
    """Each supernova's columns in two parts: the `wanted` ones that have a value, and the rest.

    `known` has the study's clear columns, whose spelling is kept: "Subtype" joins "subtype".
    """
    headings = list(dict.fromkeys(heading for row in sealed.values() for heading in row))
    spelling = {squash(name): name for name in known}
    chosen: dict[str, str] = {}
    for name in wanted:
        matches = [name] if name in headings else [h for h in headings if squash(h) == squash(name)]
        if not matches and (recognise(name).name in SUPERNOVA or squash(name) in SURVEY_HEADINGS):
            continue  # Such as x1, which is clear already.
        if len(matches) != 1:
            remedy = f"choose from {listed(headings, 20)}" if headings else "leave out --clear"
            raise InputError(f"there is no column {printable(name)} to keep in the clear", remedy)
        _check(matches[0], [row.get(matches[0], "") for row in sealed.values()])
        chosen[matches[0]] = spelling.get(squash(matches[0]), matches[0])
    clear = {
        name: {
            ours: printable(row[theirs].strip())
            for theirs, ours in chosen.items()
            if not values.is_blank(row.get(theirs, ""))
        }
        for name, row in sealed.items()
    }
    rest = {name: {k: v for k, v in row.items() if k not in chosen} for name, row in sealed.items()}
    return clear, rest


def _check(heading: str, cells: Collection[str]) -> None:
    if _names_brightness(heading):
        remedy = "leave it sealed; `show catalogue` has it once its vault is open"
        raise Refusal(
            f"a column named {heading} may hold brightness, so it cannot be clear", remedy
        )
    if heading in SUPERNOVA.keys() - {"survey"} or _holds_brightness(cells):
        raise Refusal(
            f"{heading} has values that could be magnitudes or fluxes, so it cannot be clear",
            "check that the columns line up; if they do, give it as words, or in a unit such as "
            "km/s whose numbers cannot be mistaken for those",
        )
