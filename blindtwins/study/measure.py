"""Running a protocol's methods under the blind: fits get open training flux, and nothing else."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import compress
from typing import Self, TypeAlias

import numpy as np

from blindtwins.analysis.pairs import Pairs
from blindtwins.analysis.prepared import PreparedSupernova
from blindtwins.analysis.workers import Workers
from blindtwins.astronomy.supernova import Bools, Floats
from blindtwins.cosmology.diagram import Diagram, regress
from blindtwins.methods.folds import Maker, Measured, assign_folds, measure
from blindtwins.methods.named import Shipped
from blindtwins.methods.twins import Ranking
from blindtwins.protocol.schema import Protocol

Members: TypeAlias = Sequence[PreparedSupernova]
# A Type Ia at maximum and at the common distance: its B magnitude, and its mean flux per Å.
_USUAL_MAGNITUDE, _USUAL_FLUX = 17.4, 3e-16


def revealed(members: Members, scales: Floats) -> list[PreparedSupernova]:
    """In true flux where `scales` has the magnitude to add, and as they are where it is NaN."""
    return [
        m if np.isnan(scale) else replace(m.scaled(10 ** (-0.4 * scale)), normalised=False)
        for m, scale in zip(members, scales, strict=True)
    ]


def open_training(members: Members, scales: Floats, learnt_from: Bools) -> list[PreparedSupernova]:
    """What a method may learn from. Being open is not enough: validation is never in it."""
    rows = np.flatnonzero(learnt_from & np.isfinite(scales))
    return revealed([members[index] for index in rows.tolist()], scales[rows])


def flattened(members: Members, scales: Floats, learnt_from: Bools) -> Floats:
    """The scales less the smooth trend with redshift that training has.

    A method that learns from these can learn neither the cosmology nor the veil.
    """
    rows = learnt_from & np.isfinite(scales)
    fits = [member.salt2 for member in members]
    if 2 * sum(map(bool, compress(fits, rows))) > rows.sum():
        rows &= np.array(list(map(bool, fits)))
        shapes = np.array([(f.magnitude, f.x1, f.c) for f in compress(fits, rows) if f])
    else:  # The spectrum nearest maximum, whose phase is one more source of scatter.
        rows &= np.array([len(member.series.phase) > 0 for member in members], dtype=bool)
        series = (member.series for member in compress(members, rows))
        levels = [np.nanmean(np.abs(s.flux[np.abs(s.phase).argmin()])) for s in series]
        shapes = -2.5 * np.log10(np.reshape(levels, (-1, 1)) / _USUAL_FLUX) + _USUAL_MAGNITUDE
    if not rows.any():
        return scales
    z = np.array([member.z_cmb for member in members], dtype=float)
    curve = Diagram.plain(z, z, z).free_curve()[:, : max(rows.sum() // 4, 1)]
    terms, values = np.hstack([curve[rows], shapes[:, 1:]]), scales[rows] + shapes[:, 0]
    found, _, _ = regress(terms, values - _USUAL_MAGNITUDE, np.ones(len(values)))
    return scales - curve @ found[: curve.shape[1]]


@dataclass(frozen=True, eq=False)
class _RunRanking:
    """The ξ that a run found, so that `twins` can follow an analyst's metric without running it."""

    index: Mapping[str, int]
    xi: Floats

    @classmethod
    def of(cls, names: Sequence[str], pairs: Pairs) -> Self:
        xi = np.full((len(names), len(names)), np.nan)
        xi[pairs.a, pairs.b] = xi[pairs.b, pairs.a] = pairs.xi
        return cls({name: index for index, name in enumerate(names)}, xi)

    def __call__(self, first: Members, second: Members) -> Floats:
        rows, columns = ([self.index[each.name] for each in side] for side in (first, second))
        return self.xi[np.ix_(rows, columns)]


def run_ranking(protocol: Protocol, names: Sequence[str], pairs: Pairs) -> Ranking | None:
    return _RunRanking.of(names, pairs) if protocol.twinness.code and len(pairs) else None


def shipped_methods(protocol: Protocol, ranking: Ranking | None) -> dict[str, Maker]:
    return {
        name: Shipped(name, protocol, ranking)
        for name, table in protocol.methods.items()
        if "code" not in table
    }


def measure_sample(
    methods: Mapping[str, Maker],
    members: Members,
    scales: Floats,
    learnt_from: Bools,
    protocol: Protocol,
    workers: Workers,
    rows: Bools | None = None,
) -> dict[str, Measured]:
    """Each method's magnitudes, on normalised flux, of the members or of some `rows` of them."""
    folds = assign_folds([member.name for member in members], learnt_from, protocol.dispersion.seed)
    wanted = np.arange(len(members)) if rows is None else np.flatnonzero(rows)
    chosen = [members[index] for index in wanted.tolist()]
    training = open_training(members, scales, learnt_from)
    return measure(methods, chosen, folds[wanted], training, workers)
