"""What every reader returns."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from blindtwins.supernova import Supernova


@dataclass(frozen=True)
class Dataset:
    """Supernovae with their raw flux, and notes on how they were read.

    `sealed` maps a supernova's name to its catalogue values that are not known to be harmless, as
    text. `assumptions` and `warnings` are shown and logged, so they never depend on brightness.
    """

    format: str
    supernovae: tuple[Supernova, ...]
    sealed: Mapping[str, Mapping[str, str]] = field(default_factory=dict, repr=False)
    assumptions: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
