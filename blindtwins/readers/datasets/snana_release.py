"""What a release's LIST and IGNORE files say to leave out. Each applies to its own folder."""

import posixpath
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping

import numpy as np

from blindtwins.readers.diagnostics import Diagnostics
from blindtwins.readers.formats.snana import PHOTFLAG, is_snana
from blindtwins.readers.formats.snana_ignore import Ignored
from blindtwins.readers.io.files import Files
from blindtwins.readers.raw.photometry import RawPhotometry
from blindtwins.readers.tables.light_curves import numbers
from blindtwins.supernova import Bools
from blindtwins.text import decode

UNLISTED = "SNANA files that the folder's .LIST does not name are left out (add them to read them)"


def is_release_file(data: bytes) -> bool:
    """Whether it is of a kind that a LIST names: SNANA text, or a HEAD file."""
    if data.startswith(b"SIMPLE  ="):
        return b"PTROBS_MIN" in data
    return is_snana(data[:20_000].decode(errors="replace"))


def unlisted(files: Files, diagnostics: Diagnostics) -> set[str]:
    """The files beside a LIST that are not in it. A LIST that names no SNANA file is ignored."""
    left: set[str] = set()
    for folder, lists in _by_folder(files, files.names, ".list").items():
        listed: set[str] = set()
        for name in lists:
            lines = decode(files.read(name)).split("\n")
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
                found[folder].read(decode(files.read(name)), name)
    return found


def without_ignored(
    curves: Iterable[RawPhotometry], ignored: Mapping[str, Ignored], diagnostics: Diagnostics
) -> list[RawPhotometry]:
    """The light curves without the points that their folder's IGNORE files reject."""
    kept, counts = [], Counter[str]()
    for raw in curves:
        if raw.table.format != "snana":
            kept.append(raw)
            continue
        rules = ignored.get(posixpath.dirname(raw.table.place.file), Ignored())
        snid = raw.header["name"].text if "name" in raw.header else ""
        points = zip(raw.mjd.tolist(), raw.band, strict=True)
        named = np.array([rules.rejects(snid, *point) for point in points], dtype=bool)
        flagged = _flagged(raw, rules.mask, diagnostics) & ~named
        counts.update({"by date and band": int(named.sum()), "by PHOTFLAG": int(flagged.sum())})
        kept.append(raw.keep(~(named | flagged)))
    for how, count in (+counts).items():  # The + drops counts of 0.
        diagnostics.assume("points that an .IGNORE file rejects are left out", f"{count} {how}")
    return kept


def _flagged(raw: RawPhotometry, mask: int, diagnostics: Diagnostics) -> Bools:
    flags = np.zeros(len(raw.rows))
    if PHOTFLAG in raw.table.unknown and mask:
        with diagnostics.collecting():
            flags = numbers(raw.table, raw.table.unknown[PHOTFLAG], PHOTFLAG)[raw.rows]
    elif PHOTFLAG in raw.table.unknown:
        diagnostics.warn(
            "PHOTFLAG is not used, since its bits differ among surveys (to reject some, "
            "put PHOTFLAG_MSKREJ: and their sum in an .IGNORE file beside the data)",
            raw.table.place.file,
        )
    return np.array([int(flag) & mask != 0 for flag in np.nan_to_num(flags)], dtype=bool)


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
