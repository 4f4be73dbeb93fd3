"""What every reader returns."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from enum import StrEnum

from blindtwins.astronomy.supernova import Supernova


class IngestStep(StrEnum):
    """Something that ingest did with a catalogue value, which `amend` needs to know.

    For example, once z_helio has moved a spectrum to the observer's frame, it cannot be amended.
    """

    FRAME = "rest frame undone"
    DATES = "dates from phases"
    T0 = "t0 from phases"
    DUST_REMOVED = "dust already removed"
    DUST_PUT_BACK = "dust put back"
    Z_CMB = "z_cmb computed"
    Z_HELIO = "z_helio computed"


@dataclass(frozen=True)
class Dataset:
    """Supernovae with their raw flux, and notes on how they were read.

    `sealed` maps a supernova's name to its catalogue values that are not known to be harmless, as
    text. `assumptions`, `warnings` and `unused` are shown and logged, so they never depend on
    brightness. `steps` has each supernova's `IngestStep`s.
    """

    format: str
    supernovae: tuple[Supernova, ...]
    sealed: Mapping[str, Mapping[str, str]] = field(default_factory=dict, repr=False)
    assumptions: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    steps: Mapping[str, Sequence[IngestStep]] = field(default_factory=dict)
    unused: tuple[str, ...] = ()
