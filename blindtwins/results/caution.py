"""Saying so when a scatter rests on a handful of pairs or supernovae."""

from collections.abc import Mapping
from typing import Any

from blindtwins.wording.phrases import counted, supernovae

# The RMS of fewer independent values is uncertain by over 22 %, and its error is far from Gaussian.
FEW = 10


def caution(counts: Mapping[str, Any]) -> str:
    """Such as "only 2 pairs, 4 supernovae"; empty if there are enough, or none to measure.

    `counts` has `n_supernovae`, and `n_pairs` if the scatter is one of pairs.
    """
    n_supernovae, n_pairs = counts["n_supernovae"], counts.get("n_pairs")
    if not 0 < min(n_supernovae, FEW if n_pairs is None else n_pairs) < FEW:
        return ""
    pairs = "" if n_pairs is None else f"{counted(n_pairs, 'pair')}, "
    return f"only {pairs}{supernovae(n_supernovae)}"


def cautioned(text: str, counts: Mapping[str, Any]) -> str:
    """The text, with any caution in brackets after it."""
    return f"{text} ({note})" if (note := caution(counts)) else text
