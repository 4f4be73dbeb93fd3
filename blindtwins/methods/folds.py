"""Measuring every supernova with a method that was fitted without it.

A training supernova is measured by a fit to the other nine tenths of training. Any other is
measured by a fit to all of training, and reaches no fit itself.
"""

import hashlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Protocol, Self

import numpy as np

from blindtwins.analysis.gp.result import FitError
from blindtwins.analysis.prepared import PreparedSupernova
from blindtwins.analysis.workers import SERIAL, Workers
from blindtwins.astronomy.supernova import Bools, Floats, Ints
from blindtwins.methods.dates import with_date_errors
from blindtwins.methods.interface import Method

FOLDS = 10
OUTSIDE = -1


class Maker(Protocol):
    """Makes a method that has not been fitted. Workers are sent it, so it must pickle."""

    @property
    def learns(self) -> bool: ...

    def __call__(self) -> Method: ...


def assign_folds(names: Sequence[str], is_training: Bools, seed: int) -> Ints:
    """Each supernova's fold, or OUTSIDE. It depends on the training names and the seed alone."""

    def lot(index: int) -> bytes:
        return hashlib.sha256(f"{seed} {names[index]}".encode(errors="replace")).digest()

    folds = np.full(len(names), OUTSIDE)
    drawn = sorted(np.flatnonzero(is_training).tolist(), key=lot)
    folds[drawn] = np.arange(len(drawn)) % FOLDS
    return folds


@dataclass(frozen=True, eq=False, repr=False)
class Measured:
    """One method's `magnitude` and `error`, each (supernovae,), for the flux that it was given.

    A method that is not `fitted` still lacks its zero point. `problem` says why it could not be
    fitted, in one fold or more.
    """

    magnitude: Floats
    error: Floats
    fitted: bool
    problem: str | None = None

    @classmethod
    def nothing(cls, size: int, problem: str | None = None) -> Self:
        return cls(np.full(size, np.nan), np.full(size, np.nan), True, problem)

    def residuals(self, scales: Floats, folds: Ints) -> Floats:
        """True, out-of-sample residuals, from what to add to each magnitude to make it true."""
        magnitude = self.magnitude + scales
        if self.fitted:
            return magnitude
        known, zero = np.isfinite(magnitude) & (folds != OUTSIDE), np.full(len(folds), np.nan)
        for fold in np.unique(folds):
            if (others := known & (folds != fold)).any():
                zero[folds == fold] = magnitude[others].mean()
        return magnitude - zero

    def with_rows(self, rows: Bools, values: Floats) -> Self:
        """With these supernovae's magnitudes and errors, (2, rows), in place of its own."""
        both = np.array([self.magnitude, self.error])
        both[:, rows] = values
        return replace(self, magnitude=both[0], error=both[1])


def learns(method: Any) -> bool:
    return hasattr(method, "fit")


def fit_and_measure(
    make: Maker, training: Sequence[PreparedSupernova], supernovae: Sequence[PreparedSupernova]
) -> Floats | str:
    """Magnitudes and errors, (2, supernovae), or why the method could not be fitted."""
    method: Any = make()
    if learns(method):
        try:
            method.fit(list(training))
        except FitError as error:
            return error.message
    found = with_date_errors(method, supernovae)
    return np.where(np.isfinite(found[0]), found, np.nan)


def measure(
    makers: Mapping[str, Maker],
    supernovae: Sequence[PreparedSupernova],
    folds: Ints,
    training: Sequence[PreparedSupernova],
    workers: Workers = SERIAL,
) -> dict[str, Measured]:
    """Each method's answers for the supernovae, each in the fold that `folds` gives it.

    `training` is in true flux. A fit leaves out those that share a name with a supernova of the
    fold being measured.
    """
    found = {}
    for name, make in makers.items():
        groups = folds if make.learns else np.zeros_like(folds)
        places, tasks = [groups == fold for fold in np.unique(groups)], []
        for rows in places:
            chosen = [supernovae[index] for index in np.flatnonzero(rows).tolist()]
            names = {each.name for each in chosen}
            others = [each for each in training if each.name not in names and make.learns]
            tasks.append((make, others, chosen))
        answers = workers.map(f"method {name}", fit_and_measure, tasks)
        problem = next((answer for answer in answers if isinstance(answer, str)), None)
        found[name] = replace(Measured.nothing(len(folds), problem), fitted=make.learns)
        for rows, answer in zip(places, answers, strict=True):
            if not isinstance(answer, str):
                found[name] = found[name].with_rows(rows, answer)
    return found
