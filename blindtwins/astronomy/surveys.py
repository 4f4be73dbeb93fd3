"""Surveys by name. Tables give them as SNANA's numbers, and light curves as words."""

import re
from collections.abc import Mapping, Sequence
from functools import cache

# The numbers of SNANA's SURVEY.DEF that the public releases use.
_NUMBERED = {
    **{"1": "SDSS", "4": "SNLS", "5": "CSP", "10": "DES", "15": "PS1MD", "18": "ASASSN"},
    **{"50": "LOWZ", "51": "KAIT", "56": "SWIFT", "57": "KAITM", "61": "CFA1", "62": "CFA2"},
    **{"63": "CFA3S", "64": "CFA3K", "65": "CFA4P1", "66": "CFA4P2", "100": "HST", "101": "SNAP"},
    **{"106": "CANDELS", "150": "FOUNDATION", "PS1": "PS1MD", "": "UNNAMED"},
}
# Each of these is too small to be corrected alone, and they were selected alike.
_FAMILIES = {
    "NEARBY": r"(CFA|CSP|KAIT|LOSS|SWIFT|SOUSA|ASASSN|CNIA|(PS1_)?LOWZ).*",
    "HST": r"HST|SNAP|CANDELS",
}


@cache
def survey_name(given: str | int | None) -> str:
    """One spelling for each survey: 15, "ps1" and "PS1MD" are all "PS1MD"."""
    text = str("" if given is None else given).strip().upper().removesuffix(".0")
    return _NUMBERED.get(text, text)


def pool_of(survey: str, pools: Mapping[str, Sequence[str | int]]) -> str:
    """The pool that lists the survey or its family; or else that family, or the survey itself."""
    family = next((f for f, members in _FAMILIES.items() if re.fullmatch(members, survey)), survey)
    listed = {survey_name(member): pool for pool, members in pools.items() for member in members}
    return survey_name(listed.get(survey) or listed.get(family) or family)
