"""What a fit gives, or fails with."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

from blindtwins.errors import BlindtwinsError
from blindtwins.supernova import Floats


class FitError(BlindtwinsError):
    """A time series cannot be fitted. The message is the reason."""


@dataclass(frozen=True, eq=False, repr=False)
class GPFit(ABC):
    """One supernova's spectrum at any phase. `phase` holds the epochs that were fitted."""

    phase: Floats
    theta: dict[str, float]

    def hyperparameters(self) -> dict[str, float]:
        """The fitted values by name. Only θ_a, θ_s and θ_n are in the unit of the flux."""
        return dict(self.theta)

    @abstractmethod
    def predict(self, phase: Floats) -> tuple[Floats, Floats]:
        """Mean and variance, each (phases, bins), without grey or measurement error."""
