"""Points of photometry that a release's IGNORE file, or the user's mask of flags, rejects."""

import posixpath
from collections import Counter
from collections.abc import Iterable, Mapping

import numpy as np

from blindtwins.astronomy.supernova import Bools
from blindtwins.readers.diagnostics import Diagnostics
from blindtwins.readers.formats.snana_ignore import Ignored
from blindtwins.readers.raw.photometry import RawPhotometry
from blindtwins.readers.raw.unused import says_nothing
from blindtwins.readers.tables.light_curves import PHOTOMETRY, find_columns, numbers


def without_rejected(
    curves: Iterable[RawPhotometry],
    ignored: Mapping[str, Ignored],
    flag_mask: int | None,
    diagnostics: Diagnostics,
) -> list[RawPhotometry]:
    """The light curves without those points. `ignored` has what each folder's files say."""
    kept, counts = [], Counter[str]()
    for raw in curves:
        table, rules = raw.table, Ignored()
        if table.format == "snana":
            rules = ignored.get(posixpath.dirname(table.place.file), rules)
        snid = raw.header["name"].text if "name" in raw.header else ""
        rejected = np.array(rules.rejects(snid, raw.mjd.tolist(), raw.band), dtype=bool)
        counts["by date and band"] += int(rejected.sum())
        mask = rules.mask | (flag_mask or 0) if rules.mask else flag_mask
        if (index := find_columns(table, PHOTOMETRY).get("flag")) is not None:
            with diagnostics.collecting():
                flagged = _flagged(raw, index, mask, diagnostics) & ~rejected
                counts[f"by {table.labels[index].text}"] += int(flagged.sum())
                rejected |= flagged
        elif flag_mask:
            diagnostics.warn("--flag-mask is not used where there is no flag", table.file)
        kept.append(raw.keep(~rejected))
    for how, count in (+counts).items():  # The + drops counts of 0.
        what = "points that an .IGNORE file or --flag-mask rejects are left out"
        diagnostics.assume(what, f"{count} {how}")
    for rules in ignored.values():
        if unmatched := rules.unmatched():
            what = "IGNORE lines that match no point, to 0.002 days as in SNANA, are not used"
            diagnostics.warn(what, f"{unmatched} in {' and '.join(rules.files)}")
    return kept


def _flagged(raw: RawPhotometry, index: int, mask: int | None, diagnostics: Diagnostics) -> Bools:
    table = raw.table
    if mask is None and not says_nothing([table.columns[index][row] for row in raw.rows]):
        diagnostics.warn(
            f"{table.labels[index].text} is not used, since its bits differ among surveys (give "
            "the sum of those that reject a point with --flag-mask, or 0 if none does)",
            table.file,
        )
    if not mask:
        return np.zeros(len(raw.rows), dtype=bool)
    flags = np.nan_to_num(numbers(table, index, "flag", raw.rows))
    return np.array([int(flag) & mask != 0 for flag in flags], dtype=bool)
