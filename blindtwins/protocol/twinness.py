"""Settings of the pair fits."""

from typing import Literal

from pydantic import Field

from blindtwins.protocol.section import Section


class Twinness(Section):
    """How two supernovae are compared."""

    mode: Literal["near-max", "time-series"] = Field(
        default="near-max", description="Spectra compared."
    )
    rv: float = Field(default=3.1, gt=0, description="R_V of the dust that is fitted out.")
    gamma: float = Field(default=0.12, ge=0, description="Error floor, as a fraction of the flux.")
    extrapolate_max: float = Field(
        default=2.5, ge=0, description="Days to predict beyond the coverage."
    )
