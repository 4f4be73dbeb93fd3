"""SNANA's text is a stream of words: a key ends in a colon, and what follows is its value."""

import re
from collections.abc import Iterator
from typing import NamedTuple

# The first key of a line needs no space after it, and those that give the layout need no colon.
_FIRST_KEY = re.compile(
    r"\s*(?:([A-Za-z][\w()-]*)\s*:|(VARLIST\w*|VARNAMES_SPEC|OBS|SPEC|END|END_PHOTOMETRY)(?!\S))"
)
# A later key is in capitals, so that a remark such as "note: see above" is not taken for one.
_LATER_KEY = re.compile(r"(?<!\S)([A-Z][A-Z0-9_]+[\w()-]*):(?![^\s\d+-])")
_DOCUMENTATION = re.compile(r"(?s)DOCUMENTATION:.*?DOCUMENTATION_END:")


class Entry(NamedTuple):
    """A key and its words. Words that follow no key have an empty one."""

    key: str
    words: list[str]
    comment: str
    line: int


def entries(text: str) -> Iterator[Entry]:
    """Each key in turn. A line may hold several, and a key's value may be on the next line."""
    if "DOCUMENTATION:" in text:
        text = _DOCUMENTATION.sub(lambda match: "\n" * match[0].count("\n"), text)
    waiting = None
    for entry in _by_line(text):
        if waiting and not (entry.key or waiting.words or "END" in waiting.key):
            waiting.words.extend(entry.words)
            continue
        if waiting:
            yield waiting
        waiting = entry
    if waiting:
        yield waiting


def _by_line(text: str) -> Iterator[Entry]:
    for number, line in enumerate(text.split("\n"), 1):
        line, _, comment = line.partition("#")
        key = ""
        if first := _FIRST_KEY.match(line):
            key, line = first[1] or first[2], line[first.end() :]
        if key and ":" not in line:  # The usual line, of which a file may have millions.
            yield Entry(key, line.split(), comment, number)
            continue
        parts = [key, *_LATER_KEY.split(line)]
        for key, value in zip(parts[::2], parts[1::2], strict=True):
            # A line of dashes or stars is only decoration.
            if key or any(map(str.isalnum, value)):
                yield Entry(key, value.split(), comment, number)
