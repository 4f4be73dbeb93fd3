"""A spectrum's departures from the mean, with noise filtered out and missing bins filled in.

Supernovae differ in a few ways that each move many bins together. With those `modes` W learnt,

    X = W z + rest,        z ~ Normal(0, 1),        rest_k ~ Normal(0, ψ_k)

and the best estimate of X from a noisy or partial measurement is a Wiener filter.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from blindtwins.astronomy.supernova import Floats
from blindtwins.methods.between_lines import Reading

# At least this share of each bin's variance is left outside the modes.
_REST_SHARE = 0.1


@dataclass(frozen=True, eq=False, repr=False)
class NoiseFilter:
    """`modes` is W, (bins, modes), and `rest` is ψ, (bins,)."""

    modes: Floats
    rest: Floats

    @classmethod
    def learn(cls, training: Reading, dispersion: Floats, modes: int) -> Self:
        """The principal components of X / η, with noisy bins drawn toward zero."""
        scaled = training.departure * dispersion / (dispersion**2 + training.variance)
        _, sizes, directions = np.linalg.svd(scaled / np.sqrt(len(scaled)), full_matrices=False)
        found = directions[:modes].T * sizes[:modes] * dispersion[:, None]
        rest = np.maximum(dispersion**2 - np.sum(found**2, axis=1), _REST_SHARE * dispersion**2)
        return cls(found, rest)

    def filtered(self, reading: Reading) -> Floats:
        """The estimate of each supernova's true X, (supernovae, bins)."""
        weight = 1 / (self.rest + reading.variance)
        curvature = np.array([self.modes.T * row @ self.modes for row in weight])
        curvature += np.eye(self.modes.shape[1])
        z = np.linalg.solve(curvature, ((weight * reading.departure) @ self.modes)[..., None])
        shared = z[..., 0] @ self.modes.T
        return shared + (reading.departure - shared) * self.rest * weight
