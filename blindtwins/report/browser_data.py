"""The data from which the browser draws. Arrays travel as base64, little-endian."""

import base64
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from blindtwins.analysis.pairs import Pairs
from blindtwins.astronomy.dust import extinction_mag
from blindtwins.astronomy.supernova import Floats
from blindtwins.protocol.twinness import Twinness
from blindtwins.report.supernova_view import SupernovaView

# The best pairs are in the page itself; the rest are fetched by the first search or sort.
PAIRS_AT_ONCE = 20_000
# The browser interpolates the GP with cubics between phases this far apart.
_GRID_DAYS = 2.0
_HALF_MAX = 60_000


def _packed(values: ArrayLike, type: str) -> dict[str, str]:
    array = np.clip(values, -_HALF_MAX, _HALF_MAX) if type == "f2" else np.asarray(values)
    return {"type": type, "base64": base64.b64encode(array.astype(f"<{type}").tobytes()).decode()}


def pair_columns(pairs: Pairs, error: Floats, rows: slice = slice(None)) -> dict[str, Any]:
    """The pair table. A ΔM that is NaN is sealed, and its error is withheld with it."""
    index = "u2" if pairs.b.max(initial=0) < 2**16 else "u4"
    columns = {
        "a": _packed(pairs.a[rows], index),
        "b": _packed(pairs.b[rows], index),
        "xi": _packed(pairs.xi[rows], "f4"),
        "delta_ebv": _packed(pairs.delta_ebv[rows], "f4"),
    }
    if (opened := np.isfinite(pairs.delta_m[rows])).any():
        columns["delta_m"] = _packed(np.where(opened, pairs.delta_m[rows], np.nan), "f4")
        columns["delta_m_err"] = _packed(np.where(opened, error[rows], np.nan), "f4")
    return columns


def index(
    names: Sequence[str],
    training: Sequence[bool],
    pairs: Pairs,
    error: Floats,
    fitted: Sequence[str],
    wave: Floats | None,
    settings: Twinness,
) -> dict[str, Any]:
    """What the page needs at once. `fitted` have views; with pairs, `names` come first."""
    wave = np.empty(0) if wave is None else wave
    return {
        "names": list(names),
        "training": list(training),
        "views": list(fitted),
        "wave": _packed(wave, "f4"),
        "dust": _packed(extinction_mag(wave, rv=settings.rv), "f4"),
        "mode": settings.mode,
        "n_pairs": len(pairs),
        "pairs": pair_columns(pairs, error, slice(PAIRS_AT_ONCE)),
    }


def view(drawn: SupernovaView, settings: Twinness) -> dict[str, Any]:
    """One supernova's panels, and its GP on a grid of phases for overlays."""
    first, last = drawn.reach(settings)
    # A generous `extrapolate_max` must not make the grid huge.
    first, last = max(first, drawn.phase[0] - 50), min(last, drawn.phase[-1] + 50)
    grid = first + _GRID_DAYS * np.arange(-1, (last - first) // _GRID_DAYS + 3)
    tested = np.isfinite(drawn.trial).any()
    return {
        "verdict": drawn.verdict,
        "phase": drawn.phase.tolist(),
        "dropped": drawn.dropped.tolist(),
        "flux": _packed(drawn.flux, "f2"),
        "model": _packed(drawn.predict(drawn.phase), "f2"),
        "trial": _packed(drawn.trial, "f2") if tested else None,
        "points": _packed(drawn.points(), "f4"),
        "curve": _packed(drawn.curve, "f4"),
        "reach": [first, last],
        "grid_days": _GRID_DAYS,
        "grid": _packed(np.where(drawn.seen(), drawn.predict(grid), np.nan), "f2"),
    }
