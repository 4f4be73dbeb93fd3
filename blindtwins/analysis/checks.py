"""Consistency checks that an analyst may see while blind.

A supernova's scale adds the same amount to the ΔM of all its pairs. Every figure here either has
no ΔM in it, or is built from differences in which that amount cancels. `global_fit` is the
exception: given ΔM it returns magnitudes, which `blind_checks` reduces to their residuals.

A figure that the sample cannot support is None, with the reason under its key in `not_available`.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from blindtwins.analysis.pairs import Pairs
from blindtwins.analysis.prepared import PreparedSupernova
from blindtwins.analysis.twinness.pairing import average, compare_all
from blindtwins.analysis.unavailable import Unavailable, to_plain
from blindtwins.analysis.workers import SERIAL, Workers
from blindtwins.astronomy.supernova import Floats, Ints
from blindtwins.protocol.schema import Protocol

OFFSETS_DAYS = (0.4, 1.0)
# The offsets fit every pair five times over, so a large sample is thinned to this many supernovae.
OFFSET_SUPERNOVAE = {"near-max": 150, "time-series": 60}


def blind_checks(
    members: Sequence[PreparedSupernova],
    pairs: Pairs,
    protocol: Protocol,
    workers: Workers = SERIAL,
) -> dict[str, Any]:
    """The checks of the paper's Sections 3.1, 4.4 and 5.4, as plain JSON values.

    - `global_fit`: the RMS by which ΔM and ΔE(B−V) differ from one set of magnitudes and colours.
    - `phase_offsets`: the RMS by which ΔM moves when a pair's phases are off by some days.
    - `colour`: ΔE(B−V) against the difference in SALT2 colour.
    - `occupancy`: how many supernovae have a pair in each twinness bin.
    """
    return to_plain(
        {
            "n_supernovae": len(members),
            "n_pairs": len(pairs),
            "global_fit": _global_residuals(pairs, len(members)),
            "phase_offsets": _phase_offsets(members, protocol, workers),
            "colour": _colour(members, pairs),
            "occupancy": _represented(pairs, len(members), protocol.dispersion.bins),
        }
    )


def occupancy(pairs: Pairs, n_supernovae: int, bins: int) -> Ints:
    """How many of each supernova's pairs lie in each twinness bin: (supernovae, bins)."""
    in_bin = bins * np.arange(len(pairs)) // max(len(pairs), 1)
    cells = np.concatenate([pairs.a * bins + in_bin, pairs.b * bins + in_bin])
    return np.bincount(cells, minlength=n_supernovae * bins).reshape(n_supernovae, bins)


def global_fit(pairs: Pairs, values: Floats, n_supernovae: int) -> Floats:
    """The x, (supernovae,), that minimises Σ (x_a − x_b − value)² over the pairs.

    Differences fix no zero point, so x has mean zero in each group of supernovae that pairs
    connect. A supernova with no pair gets zero.
    """
    n = n_supernovae
    links = np.bincount(pairs.a * n + pairs.b, minlength=n * n).reshape(n, n)
    links = links + links.T
    group = _groups(pairs, n)
    normal = np.diag(links.sum(axis=1)) - links + np.equal.outer(group, group)
    sums = np.bincount(pairs.a, values, n) - np.bincount(pairs.b, values, n)
    return np.linalg.solve(normal.astype(np.float64), sums)


def delta_m_shift(
    names_1: Sequence[str], pairs_1: Pairs, names_2: Sequence[str], pairs_2: Pairs
) -> dict[str, Any]:
    """`rms`, by which ΔM moves between two protocols, over the `n_pairs` that both have.

    The scales cancel only if each name stands for the same ingested data in both.
    """
    number = {name: index for index, name in enumerate(dict.fromkeys([*names_1, *names_2]))}

    def keyed(names: Sequence[str], pairs: Pairs) -> tuple[Ints, Floats]:
        index = np.array([number[name] for name in names], dtype=np.int64)
        a, b = index[pairs.a], index[pairs.b]
        return np.minimum(a, b) * len(number) + np.maximum(a, b), np.sign(b - a) * pairs.delta_m

    (keys_1, before), (keys_2, after) = keyed(names_1, pairs_1), keyed(names_2, pairs_2)
    _, in_1, in_2 = np.intersect1d(keys_1, keys_2, return_indices=True)
    shift = after[in_2] - before[in_1]
    shift = shift[np.isfinite(shift)]
    rms = _rms(shift) if len(shift) else Unavailable("no pair has a ΔM in both")
    return to_plain({"n_pairs": len(shift), "rms": rms})


def _rms(values: Floats) -> float:
    return float(np.sqrt(np.mean(values**2)))


def _groups(pairs: Pairs, n_supernovae: int) -> Ints:
    """A label for each supernova, shared by those that a chain of pairs connects."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    graph = coo_array((np.ones(len(pairs)), (pairs.a, pairs.b)), shape=(n_supernovae,) * 2)
    return connected_components(graph, directed=False)[1]


def _global_residuals(pairs: Pairs, n_supernovae: int) -> dict[str, float] | Unavailable:
    if len(pairs) <= n_supernovae - len(np.unique(_groups(pairs, n_supernovae))):
        return Unavailable("no pairs form a loop, so any values would agree")
    if not np.isfinite(pairs.delta_m).all():
        return Unavailable("the pairs came without their ΔM")

    def residual(values: Floats) -> float:
        fitted = global_fit(pairs, values, n_supernovae)
        return _rms(fitted[pairs.a] - fitted[pairs.b] - values)

    return {"rms_delta_m": residual(pairs.delta_m), "rms_delta_ebv": residual(pairs.delta_ebv)}


def _phase_offsets(
    members: Sequence[PreparedSupernova], protocol: Protocol, workers: Workers
) -> list[dict[str, Any]] | Unavailable:
    """An error in one date of maximum makes one direction's prediction late and the other's early.

    Offsetting both the same way would cancel in their average. Each pair is taken in both orders,
    so that either supernova is the late one in turn.
    """
    settings = protocol.twinness
    size = min(len(members), OFFSET_SUPERNOVAE[settings.mode])
    sample = [members[index * len(members) // size] for index in range(size)]

    def directions(offset: float) -> Floats:
        return compare_all(sample, settings, workers, offset=offset, stage="phase offsets")

    unshifted = directions(0.0)
    xi, delta_m = average(unshifted, unshifted.swapaxes(0, 1))[..., :2].transpose(2, 0, 1)
    paired = np.isfinite(delta_m) & ~np.eye(size, dtype=bool)
    rows = []
    for days in OFFSETS_DAYS:
        shift = average(directions(days), directions(-days).swapaxes(0, 1))[..., 1] - delta_m
        used = paired & np.isfinite(shift) & np.isfinite(shift.T)
        if not used.any():
            return Unavailable("there are no pairs")
        twins = used & (xi <= np.quantile(xi[used], protocol.dispersion.twin_percentile / 100))
        rows.append(
            {
                "days": days,
                "n_supernovae": size,
                "n_pairs": int(used.sum()) // 2,
                "rms_shift": _rms(shift[used]),
                "rms_shift_twins": _rms(shift[twins]),
            }
        )
    return rows


def _colour(members: Sequence[PreparedSupernova], pairs: Pairs) -> dict[str, Any] | Unavailable:
    """The order within a pair is arbitrary, so the moments are taken about zero."""
    c = np.array([member.c for member in members], dtype=np.float64)
    delta_c = c[pairs.a] - c[pairs.b]
    known = np.isfinite(delta_c)
    x, y = delta_c[known], pairs.delta_ebv[known]
    if len(x) < 3 or not (x.any() and y.any()):
        return Unavailable("needs three pairs with SALT2 colours, from the catalogue or a fit")
    return {
        "n_pairs": len(x),
        "pearson": float(x @ y / np.sqrt((x @ x) * (y @ y))),
        "slope": float(x @ y / (x @ x)),
        "rms_difference": _rms(y - x),
    }


def _represented(pairs: Pairs, n_supernovae: int, bins: int) -> dict[str, Ints] | Unavailable:
    if len(pairs) < bins:
        return Unavailable(f"{len(pairs)} pairs cannot fill {bins} bins")
    counts = occupancy(pairs, n_supernovae, bins)
    return {"n_pairs": counts.sum(axis=0) // 2, "n_supernovae": np.count_nonzero(counts, axis=0)}
