"""Supernova names in files: which are fit to store, and which one a typo was meant to be."""

import unicodedata
from collections.abc import Iterable
from difflib import get_close_matches

from blindtwins.readers import limits
from blindtwins.readers.diagnostics import Place
from blindtwins.wording.text import designation

_INVISIBLE = {"Cc", "Cf", "Cs", "Zl", "Zp"}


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
