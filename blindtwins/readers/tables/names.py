"""Supernova names: kept as typed, and compared without regard to letter case or spacing."""

import re
import unicodedata
from collections.abc import Iterable
from difflib import get_close_matches

from blindtwins.readers import limits
from blindtwins.readers.diagnostics import Place

_INVISIBLE = {"Cc", "Cf", "Cs", "Zl", "Zp"}


def name_key(name: str) -> str:
    """The same text for names that differ only in letter case, Unicode form or spacing."""
    folded = unicodedata.normalize("NFKC", unicodedata.normalize("NFKC", name).casefold())
    return " ".join(folded.split())


def designation(name: str) -> str:
    """The same text for "SN 2007co", "sn2007co" and "2007co"."""
    return re.sub(r"^sn[ _]?(?=\d{4}[a-z])", "", name_key(name))


def nearest_name(name: str, names: Iterable[str]) -> str:
    """Such as " (the nearest is SN2007bd)", or nothing if none is near."""
    known = {designation(other): other for other in names}
    near = get_close_matches(designation(name), known, n=1, cutoff=0.5)
    return f" (the nearest is {known[near[0]]})" if near else ""


def checked_name(text: str, place: Place) -> str:
    """The name without surrounding space, if it is fit to be stored and shown."""
    name = text.strip()
    if not name:
        raise place.error("the supernova has no name", "fill in its name")
    if len(name) > limits.NAME_CHARACTERS:
        cause = f"the name is over {limits.NAME_CHARACTERS} characters long"
        raise place.error(cause, "shorten it")
    if any(unicodedata.category(char) in _INVISIBLE or char == "\ufffd" for char in name):
        raise place.error(
            "the name holds a control, invisible or undecodable character",
            "type the name again, and save the file as UTF-8",
        )
    return name
