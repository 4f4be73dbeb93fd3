"""A few numbers by which sealed magnitudes can be compared, to within rounding, while sealed.

A hash shows only whether two records are the same to the last bit. These are random projections of
the record's values, which are on normalised flux, and so say nothing of any scale. The `fixed` ones
compare any two runs. The `drawn` ones take their directions from the record's own hash, so that
nobody can doctor the record in a direction that they miss.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from blindtwins.analysis.pairs import Pairs
from blindtwins.astronomy.supernova import Floats

_PROJECTIONS = 4


def _projected(values: Floats, seed: int) -> Floats:
    """Two sets of values that differ by an RMS of ε give projections about ε apart."""
    values = np.nan_to_num(values.ravel(), nan=1.0, posinf=1.0, neginf=1.0)
    stream = np.random.RandomState(seed)  # numpy promises never to change this generator.
    sums = [np.sum(stream.standard_normal(len(values)) * values) for _ in range(_PROJECTIONS)]
    return np.array(sums) / np.sqrt(max(len(values), 1))


def fingerprints(
    sealed: Mapping[str, Any], pairs: Pairs, hash: str
) -> dict[str, dict[str, Floats]]:
    """For the `pairs` of one vault, and for each method: `fixed` and `drawn` projections."""
    # Rounding may swap the ranks of two pairs, so they are taken in order of their supernovae.
    parts = {
        "pairs": sealed["delta_m"][np.lexsort((pairs.b, pairs.a))],
        **sealed.get("methods", {}),
    }
    seeds = {"fixed": 0, "drawn": int(hash[:8], 16)}
    return {
        kind: {name: _projected(values, seed) for name, values in parts.items()}
        for kind, seed in seeds.items()
    }
