"""Say which columns and header keys of photometry go unused, and warn of those that may matter."""

import re
from collections.abc import Collection, Iterable
from functools import lru_cache
from typing import Any

import numpy as np

from blindtwins.readers.diagnostics import Diagnostics
from blindtwins.readers.tables import values
from blindtwins.readers.tables.table import ParsedTable
from blindtwins.wording.text import printable

# What such a heading suggests, and the remedy.
_KINDS = {
    r"flag|mask|qual|^dq$|bad|good|reject|valid|bits|procstatus|^use": (
        "flags",
        "head it flag and give --flag-mask, or head it mask",
    ),
    r"limit|(^|_|up|mag)lim|upper|detect": ("limits", "mark them with 1 in a column upper_limit"),
    r"sys(tem)?$|vega|(^|_)ab(_|$|mag)": ("a magnitude system", "give it in a column zpsys"),
    r"corr|fluxcor|appl|dered|extinct|ebv|dust|offset|scale": (
        "a correction",
        "check whether the photometry already has it",
    ),
}
_HARMLESS = re.compile(
    r"^(host|sim|private|redshift)|(err|error|unc|sig)$|^(mjd|photflag)_detect|pixel_?scale"
)


def report_unused(table: ParsedTable, used: Collection[int], diagnostics: Diagnostics) -> None:
    """`used` has the index of each column that is read. Header keys are sealed, and listed so."""
    columns = {}
    for index, label in enumerate(table.labels):
        if index not in used and (label.text or not says_nothing(table.columns[index])):
            # A number is not quoted, in case a row was taken for the headings.
            plain = label.text and not values.is_number(label.text)
            columns[printable(label.text) if plain else f"column {index + 1}"] = table.columns[
                index
            ]
    file = table.file
    if columns:
        diagnostics.pass_over(f"columns {', '.join(columns)}", file)
    for heading, cells in ({key: [text] for key, text in table.extras.items()} | columns).items():
        if (kind := _kind(heading)) and not says_nothing(cells, int("scale" in heading.lower())):
            remedy = f" ({kind[1]})" if heading in columns else ""
            diagnostics.warn(f"{heading} is not used, and may hold {kind[0]}{remedy}", file)


@lru_cache(maxsize=4096)
def _kind(heading: str) -> tuple[str, str] | None:
    if _HARMLESS.search(heading := heading.casefold()):
        return None
    return next((kind for words, kind in _KINDS.items() if re.search(words, heading)), None)


def says_nothing(cells: Iterable[Any], neutral: int = 0) -> bool:
    """Whether every cell is blank, false, or the number that changes nothing."""
    if isinstance(cells, np.ndarray) and cells.dtype.kind in "biuf":
        return bool(np.all(np.isnan(cells) | (cells == neutral)))
    texts = (str(cell).casefold() for cell in set(cells))
    same = re.compile(rf"0*{neutral}([.,]0*)?")
    return all(values.is_blank(t) or same.fullmatch(values.TRUTHS.get(t, t)) for t in texts)
