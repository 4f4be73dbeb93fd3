"""Running a protocol's methods under the blind: fits get open training flux, and nothing else."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from blindtwins.analysis.prepared import PreparedSupernova
from blindtwins.analysis.workers import Workers
from blindtwins.methods.folds import Measured, assign_folds, measure
from blindtwins.methods.named import Named
from blindtwins.protocol.schema import Protocol
from blindtwins.supernova import Bools, Floats, Ints


def revealed(members: Sequence[PreparedSupernova], scales: Floats) -> list[PreparedSupernova]:
    """In true flux where `scales` has the magnitude to add, and as they are where it is NaN."""
    return [
        member
        if np.isnan(scale)
        else replace(member.scaled(10 ** (-0.4 * scale)), normalised=False)
        for member, scale in zip(members, scales, strict=True)
    ]


def open_training(members: Sequence[PreparedSupernova], scales: Floats) -> list[PreparedSupernova]:
    """What a method may learn from. Validation is never in it, open or not."""
    rows = [index for index, member in enumerate(members) if member.subset == "training"]
    training = revealed([members[index] for index in rows], scales[rows])
    return [member for member in training if not member.normalised]


def measure_sample(
    methods: Mapping[str, Named],
    members: Sequence[PreparedSupernova],
    scales: Floats,
    protocol: Protocol,
    workers: Workers,
    rows: Bools | None = None,
) -> dict[str, Measured]:
    """Each method's magnitudes, on normalised flux, of the members or of some `rows` of them."""
    is_training = np.array([member.subset == "training" for member in members], dtype=bool)
    folds: Ints = assign_folds([m.name for m in members], is_training, protocol.dispersion.seed)
    wanted = np.arange(len(members)) if rows is None else np.flatnonzero(rows)
    return measure(
        methods,
        [members[index] for index in wanted.tolist()],
        folds[wanted],
        open_training(members, scales),
        workers,
        fitted=lambda name: methods[name].learns,
    )
