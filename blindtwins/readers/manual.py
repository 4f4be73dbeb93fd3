"""The tables of docs/formats.md. Refresh them with `python -m blindtwins.readers.manual PAGE`."""

import re
import sys
from collections.abc import Iterable, Sequence
from dataclasses import fields
from pathlib import Path

from blindtwins.readers import limits
from blindtwins.readers.datasets import detect, snfactory
from blindtwins.readers.formats import header
from blindtwins.readers.formats import parse as formats
from blindtwins.readers.io import archives
from blindtwins.readers.options import ReadOptions
from blindtwins.readers.tables import columns, light_curves
from blindtwins.readers.tables.metadata import RANGES


def _table(headings: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = [headings, ["---"] * len(headings), *rows]
    return "\n".join(f"| {' | '.join(cells)} |" for cells in lines)


def _code(words: Iterable[str]) -> str:
    return ", ".join(f"`{word}`" for word in words)


def _columns(known: dict[str, columns.KnownColumn]) -> str:
    rows = []
    for name, column in known.items():
        span = ", {:,g} to {:,g}".format(*RANGES[name]).replace("-", "−") if name in RANGES else ""
        rows.append((f"`{name}`", column.meaning + span, _code(column.aliases.split())))
    return _table(("Column", "Meaning", "Also called"), rows)


def tables() -> dict[str, str]:
    """Each generated part of the page, by the name in its marker."""
    keywords = ((f"`{name}`", _code(words)) for name, words in header.KEYWORDS.items())
    keys = ((f"`{name}`", f"`{key}`") for key, name in snfactory.KEYS.items())
    options = ((f"`{option.name}`", option.metadata["help"]) for option in fields(ReadOptions))
    return {
        "datasets": _table(("Data set", "What it is"), detect.DATASET_FORMATS.items()),
        "suffixes": f"Archives: {_code(archives.SUFFIXES)}.\n\n"
        f"Files that are read from a folder, gzipped or not: {_code(formats.SUFFIXES)}.",
        "files": _table(("File", "What is read"), formats.FILE_FORMATS.items()),
        "supernova": _columns(columns.SUPERNOVA),
        "spectrum": _columns(columns.SPECTRUM),
        "pixel": _columns(columns.PIXEL),
        "photometry": _columns(light_curves.PHOTOMETRY),
        "curve": _columns(light_curves.CURVE),
        "fits": _table(("Column", "FITS keywords"), keywords),
        "snfactory": _table(("Column", "Key in `META.pkl`"), keys),
        "options": _table(("Option", "Meaning"), options),
        "limits": _table(("What", "At most"), limits.stated().items()),
    }


def refreshed(page: str) -> str:
    """The page, with each part between `<!-- NAME -->` and `<!-- end -->` generated again."""
    parts = tables()
    return re.sub(
        r"(?s)<!-- (\w+) -->\n.*?<!-- end -->",
        lambda match: f"<!-- {match[1]} -->\n{parts[match[1]]}\n<!-- end -->",
        page,
    )


if __name__ == "__main__":
    path = Path(sys.argv[1])
    path.write_text(refreshed(path.read_text(encoding="utf-8")), encoding="utf-8")
