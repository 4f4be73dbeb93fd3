"""Settings of the pair fits."""

from itertools import pairwise
from typing import Annotated, Literal, Self, TypeAlias, get_args

from pydantic import Field, model_validator

from blindtwins.protocol.section import SINCE_2, Reference, Section

ALPHA_MIN, ALPHA_MAX = 1e-4, 10.0

Mode: TypeAlias = Literal["near-max", "time-series"]
MODES: tuple[Mode, ...] = get_args(Mode)


class Twinness(Section):
    """A protocol's `[twinness]` table: how two supernovae are compared."""

    enabled: bool = Field(
        default=True,
        description="Whether to fit pairs. Without them, the cost is linear in the sample's size.",
        json_schema_extra=SINCE_2,
    )
    mode: Mode = Field(
        default="near-max", description="Compare the spectrum nearest maximum, or all of them."
    )
    rv: float = Field(default=3.1, gt=0, le=10, description="R_V of the dust that is fitted out.")
    gamma: float = Field(
        default=0.12, ge=0, le=1, description="Error floor, as a fraction of the flux."
    )
    extrapolate_max: float = Field(
        default=2.5,
        ge=0,
        le=1000,
        description="Days that a prediction may lie outside a supernova's first and last spectra.",
    )
    phase_alpha: float = Field(
        default=0.053,
        ge=ALPHA_MIN,
        le=ALPHA_MAX,
        description="Time series: ΔM at phases Δp apart correlates as exp(−α Δp); α, per day.",
    )
    variance_phases: tuple[float, ...] = Field(
        default=(), description="Time series: ascending phases at which `variances` are given."
    )
    variances: tuple[Annotated[float, Field(gt=0)], ...] = Field(
        default=(), description="Time series: variance of ΔM at those phases. Empty means equal."
    )
    weight_sum: Literal["spectra", "one"] = Field(
        default="spectra",
        description="Time series: what the phase weights add up to. With `one`, as the paper"
        " prints it, ξ falls with the number of spectra.",
    )
    scan_gammas: tuple[Annotated[float, Field(ge=0, le=1)], ...] = Field(
        default=(0.02, 0.04, 0.06, 0.08, 0.10, 0.12, 0.14, 0.16, 0.18, 0.20),
        min_length=1,
        max_length=100,
        description="Error floors that the γ scan tries.",
    )
    scan_best_pairs: int = Field(
        default=50,
        ge=2,
        description="How many best pairs the γ scan compares with all pairs. It never takes more "
        "than a quarter of them.",
    )
    code: Reference | None = Field(
        default=None,
        description='Your own metric, which ranks the pairs, as in "code/metric.py:xi".',
        json_schema_extra=SINCE_2,
    )

    @model_validator(mode="after")
    def _one_variance_a_phase(self) -> Self:
        if len(self.variances) != len(self.variance_phases):
            raise ValueError("variances and variance_phases must be equally long")
        if any(early >= late for early, late in pairwise(self.variance_phases)):
            raise ValueError("variance_phases must ascend")
        return self
