"""Running a protocol's methods under the blind: fits get open training flux, and nothing else."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Self, TypeAlias

import numpy as np

from blindtwins.analysis.pairs import Pairs
from blindtwins.analysis.prepared import PreparedSupernova
from blindtwins.analysis.workers import Workers
from blindtwins.astronomy.supernova import Bools, Floats
from blindtwins.methods.folds import Maker, Measured, assign_folds, measure
from blindtwins.methods.named import Shipped
from blindtwins.methods.twins import Ranking
from blindtwins.protocol.schema import Protocol

Members: TypeAlias = Sequence[PreparedSupernova]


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
