"""Training and validation subsets that are alike in everything known while blind."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np

from blindtwins.astronomy.supernova import Bools, Floats, Subset, Supernova, known_mass

QUANTITIES = ("x1", "c", "z_cmb", "host_logmass")

# Means matter most; spreads, and how often a value is missing, count for less.
_LESSER_WEIGHT = 0.5
# Each survey should be halved, whatever that costs the rest.
_GROUP_WEIGHT = 3.0
_MOST_GROUPS = 40
# Bounds the work of one step, however large the sample.
_CANDIDATES = 256
_MAX_SWAPS = 200


def balanced_subsets(supernovae: Sequence[Supernova], seed: int) -> dict[str, Subset]:
    """A subset for each supernova that has none, by name.

    The subsets, those already assigned included, are as near equal in size as they can be. From a
    random start, the two supernovae whose swap best evens out the subsets change sides, until no
    swap helps. Only catalogue values are read, and the order of the input does not matter.
    """
    ordered = sorted(supernovae, key=lambda supernova: supernova.name)
    free = np.array([supernova.subset is None for supernova in ordered], dtype=bool)
    training = np.array([supernova.subset == "training" for supernova in ordered], dtype=bool)
    rng = np.random.default_rng(seed)

    half = (len(ordered) + rng.integers(2)) // 2  # chance places the odd one
    wanted = max(half - training.sum(), 0)
    training[rng.permutation(np.flatnonzero(free))[:wanted]] = True
    if (free & training).any() and (free & ~training).any():
        training = _even_out(_features(ordered), training, free, rng)
    return {
        supernova.name: "training" if trains else "validation"
        for supernova, trains in zip(ordered, training, strict=True)
        if supernova.subset is None
    }


def balance(supernovae: Sequence[Supernova]) -> list[dict[str, Any]]:
    """One row for each quantity: its count, mean and standard deviation in each subset.

    `standardised_difference` is (mean_training − mean_validation) / √((sd_t² + sd_v²) / 2).
    What too few known values cannot give is None.
    """
    ordered = sorted(supernovae, key=lambda supernova: supernova.name)
    rows = []
    for quantity in QUANTITIES:
        row: dict[str, Any] = {"quantity": quantity}
        for subset in ("training", "validation"):
            values = known_values([sn for sn in ordered if sn.subset == subset], quantity)
            known = values[np.isfinite(values)]
            row[f"n_{subset}"] = known.size
            row[f"mean_{subset}"] = float(known.mean()) if known.size else None
            # Measured from one of the values, so that equal values have exactly no spread.
            row[f"sd_{subset}"] = float((known - known[0]).std(ddof=1)) if known.size > 1 else None
        rows.append(row | {"standardised_difference": _standardised_difference(row)})
    return rows


def _standardised_difference(row: dict[str, Any]) -> float | None:
    spreads = [row["sd_training"], row["sd_validation"]]
    if None in spreads or not any(spreads):
        return None
    pooled = np.sqrt(np.mean(np.square(spreads)))
    return float((row["mean_training"] - row["mean_validation"]) / pooled)


def _even_out(features: Floats, training: Bools, free: Bools, rng: np.random.Generator) -> Bools:
    """Descend on |mean(features of training) − mean(features of validation)|² by swaps."""
    training = training.copy()
    step = 1 / training.sum() + 1 / (~training).sum()
    for _ in range(_MAX_SWAPS):
        gap = features[training].mean(axis=0) - features[~training].mean(axis=0)
        leaving = rng.permutation(np.flatnonzero(free & training))[:_CANDIDATES]
        joining = rng.permutation(np.flatnonzero(free & ~training))[:_CANDIDATES]
        after = np.square(gap + step * (features[joining] - features[leaving, None])).sum(axis=2)
        i, j = np.unravel_index(after.argmin(), after.shape)
        if after[i, j] >= gap @ gap * (1 - 1e-9):
            break
        training[leaving[i]], training[joining[j]] = False, True
    return training


def _features(supernovae: Sequence[Supernova]) -> Floats:
    """(supernovae, 3 × quantities): each standardised value, its square, and if it is known.

    The columns of `_groups` follow.
    """
    columns = []
    for quantity in QUANTITIES:
        values = known_values(supernovae, quantity)
        known = np.isfinite(values)
        score = _standardised(values, known)
        columns += [
            score,
            _LESSER_WEIGHT * _standardised(score**2, known),
            _LESSER_WEIGHT * _standardised(known.astype(float), np.ones_like(known)),
        ]
    return np.stack([*columns, *_groups(supernovae)], axis=1)


def _groups(supernovae: Sequence[Supernova]) -> list[Floats]:
    """A column for each survey, and one for those of its supernovae that have no spectrum."""
    surveys = [_survey(supernova) for supernova in supernovae]
    bare = np.array([not sn.spectra and sn.photometry is not None for sn in supernovae])
    columns = []
    for survey, _ in Counter(surveys).most_common(_MOST_GROUPS):
        members = np.array([each == survey for each in surveys])
        for weight, rows in ((_GROUP_WEIGHT, members), (1.0, members & bare)):
            if 0 < rows.sum() < len(rows):
                columns.append(weight * _standardised(rows.astype(float), np.ones_like(rows)))
    return columns


def _survey(supernova: Supernova) -> str:
    """Its survey's name, or else the names of its bands."""
    bands = supernova.photometry.bandpasses if supernova.photometry else ()
    return supernova.survey or " ".join(band.name for band in bands)


def _standardised(values: Floats, known: Bools) -> Floats:
    """Zero mean and unit variance where known. The rest get 0, which pulls on neither subset."""
    if not known.any() or np.allclose(values[known], values[known][0], rtol=1e-9, atol=0):
        return np.zeros_like(values)
    return np.where(known, (values - values[known].mean()) / values[known].std(), 0.0)


def known_values(supernovae: Sequence[Supernova], quantity: str) -> Floats:
    """Each one's value, or NaN. Earlier releases stored placeholders for hosts' masses."""
    values = np.array([getattr(supernova, quantity) for supernova in supernovae], dtype=float)
    return known_mass(values) if quantity == "host_logmass" else values
