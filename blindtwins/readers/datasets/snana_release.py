"""What a release's LIST and IGNORE files say to leave out. Each applies to its own folder."""

import posixpath
from collections import defaultdict
from collections.abc import Iterable

from blindtwins.readers.diagnostics import Diagnostics
from blindtwins.readers.formats.respaced import decode_words
from blindtwins.readers.formats.snana import is_snana
from blindtwins.readers.formats.snana_ignore import Ignored
from blindtwins.readers.io.files import Files

UNLISTED = "SNANA files that the folder's .LIST does not name are left out (add them to read them)"


def is_release_file(data: bytes) -> bool:
    """Whether it is of a kind that a LIST names: SNANA text, or a HEAD file."""
    if data.startswith(b"SIMPLE  ="):
        return b"PTROBS_MIN" in data
    return is_snana(decode_words(data[:80_000]))


def unlisted(files: Files, diagnostics: Diagnostics) -> set[str]:
    """The files beside a LIST that are not in it. A LIST that names no SNANA file is ignored."""
    left: set[str] = set()
    for folder, lists in _by_folder(files, files.names, ".list").items():
        listed: set[str] = set()
        for name in lists:
            lines = decode_words(files.read(name)).split("\n")
            typed = [word for line in lines for word in line.partition("#")[0].split()]
            found = {word: files.find(posixpath.join(folder, word)) for word in typed}
            present = set(files.names).intersection(found.values())
            if any(is_release_file(files.read(each)) for each in sorted(present)):
                listed |= present
                if absent := sum(each not in present for each in found.values()):
                    diagnostics.warn("a .LIST names files that are absent", f"{absent} in {name}")
        if listed:
            left |= {name for name in files.names if posixpath.dirname(name) == folder} - listed
    return left


def read_ignored(
    files: Files, names: Iterable[str], diagnostics: Diagnostics
) -> dict[str, Ignored]:
    """What the IGNORE files among the names reject, by folder."""
    found: dict[str, Ignored] = {}
    for folder, own in _by_folder(files, names, ".ignore").items():
        found[folder] = Ignored()
        for name in own:
            with diagnostics.collecting():
                found[folder].read(decode_words(files.read(name)), name)
    return found


def _by_folder(files: Files, names: Iterable[str], suffix: str) -> dict[str, list[str]]:
    """SNANA reads the file that is named after its folder. If there is none, all count."""
    found = defaultdict(list)
    for name in names:
        if _plain(name).endswith(suffix):
            found[posixpath.dirname(name)].append(name)
    for folder, every in found.items():
        own = (files.root / folder).resolve().name.casefold() + suffix
        found[folder] = [name for name in every if _plain(name) == own] or every
    return found


def _plain(name: str) -> str:
    return posixpath.basename(name).casefold().removesuffix(".gz")
