"""The checks on residuals that must pass before opening.

Each is made about a curve in redshift that is as free as the veil, so none depends on the
cosmology, and none on the veil. They use statistical errors alone.
"""

from collections.abc import Mapping
from typing import TypeAlias

import numpy as np

from blindtwins.astronomy.supernova import Bools, Floats
from blindtwins.cosmology.diagram import Diagram, regress, step
from blindtwins.cosmology.expansion import departure

# A criterion's value, or None if it cannot be worked out; and where it is worst, or why not.
Finding: TypeAlias = tuple[float | None, str]

FEWEST = 20
_FEWEST_IN_A_PART = 10
_OUTLIER_SIGMA = 4.0
_NEARBY = {"omega_m": (0.31, -1.0), "w": (0.3, -0.99)}


def _significance(diagram: Diagram, terms: Floats, term: Floats) -> float:
    """How many σ the coefficient of one more term is from 0; or 0 if the others already have it."""
    _, new, _ = regress(terms, term, diagram.variance)
    size = np.sum(new**2 / diagram.variance)
    if size <= 1e-10 * np.sum(term**2 / diagram.variance):
        return 0.0
    return float(abs(np.sum(new * diagram.residual / diagram.variance)) / np.sqrt(size))


def _worst(found: Mapping[str, float], otherwise: Finding) -> Finding:
    return max(((value, where) for where, value in found.items()), default=otherwise)


def _trends(diagram: Diagram, terms: Floats) -> Finding:
    """A slope in each quantity, and a change of slope at its median."""
    found = {}
    names = {"x1": "x1", "c": "c", "host_logmass": "host mass", "mwebv": "Milky Way dust"}
    for key, name in names.items():
        known = np.isfinite(values := getattr(diagram, key))
        if known.sum() >= FEWEST and np.ptp(values[known]):
            slope = np.nan_to_num(values - np.median(values[known]))
            found[f"slope in {name}"] = _significance(diagram, terms, slope)
            with_slope = np.column_stack([terms, slope])
            found[f"bend in {name}"] = _significance(diagram, with_slope, np.abs(slope))
    return _worst(found, (None, "no x1, c, host mass or dust is known"))


def _surveys(diagram: Diagram, terms: Floats) -> Finding:
    found = {}
    for survey in np.unique(diagram.survey):
        own, others = diagram.survey == survey, diagram.z[diagram.survey != survey]
        overlap = (others >= diagram.z[own].min()) & (others <= diagram.z[own].max())
        if min(own.sum(), overlap.sum()) >= _FEWEST_IN_A_PART:
            found[str(survey)] = _significance(diagram, terms, 1.0 * own)
    # It is defined only where surveys overlap, so a single survey has nothing to fail.
    return _worst(found, (0.0, "no surveys overlap"))


def _splits(diagram: Diagram, terms: Floats, is_training: Bools, statistic: str) -> Finding:
    """A cosmological result is taken as linear, with each half's own nuisance terms."""
    known = np.isfinite(diagram.c)
    sides = {
        "the subsets": is_training - 0.5,
        "blue and red": np.sign(
            np.nan_to_num(diagram.c - np.median(diagram.c[known] if known.any() else 0))
        )
        / 2,
        "light and heavy hosts": step(diagram.host_logmass),
    }
    found, (_, left, _) = {}, regress(terms, diagram.residual, diagram.variance)
    for name, side in sides.items():
        halves = [left[side < 0] ** 2, left[side > 0] ** 2]
        if min(map(len, halves)) < _FEWEST_IN_A_PART:
            continue
        if statistic in _NEARBY:
            own = np.column_stack([terms, *(side * term for term in diagram.nuisances().values())])
            found[name] = _significance(
                diagram, own, side * departure(diagram.z, *_NEARBY[statistic])
            )
        else:
            error = np.sqrt(sum(half.var(ddof=1) / len(half) for half in halves))
            found[name] = float(abs(halves[0].mean() - halves[1].mean()) / error)
    return _worst(found, (None, "the sample has no halves to compare"))


def findings(diagram: Diagram, is_training: Bools, statistic: str) -> dict[str, Finding]:
    """Each criterion on residuals, for a result that is this statistic."""
    diagram = diagram.with_floors()
    fitted = diagram.nuisances() if statistic in _NEARBY else {}
    terms = np.column_stack([diagram.free_curve(), *fitted.values()])
    _, left, rank = regress(terms, diagram.residual, diagram.variance)
    pulls = left / np.sqrt(diagram.variance)
    outliers = int(np.sum(np.abs(pulls) > _OUTLIER_SIGMA))
    return {
        "pull_rms": (float(np.sqrt(pulls @ pulls / (len(pulls) - rank))), ""),
        "trend_max": _trends(diagram, terms),
        "survey_offset_max": _surveys(diagram, terms),
        "split_max": _splits(diagram, terms, is_training, statistic),
        "outliers_max": (outliers / len(pulls), f"{outliers:,} of {len(pulls):,}"),
    }
