"""Settings of the Gaussian process and of the leave-one-out cut."""

from typing import Literal, Self

from pydantic import Field, model_validator

from blindtwins.astronomy.nights import NIGHT_DAYS
from blindtwins.protocol.section import ModelHash, Section


class GP(Section):
    """A protocol's `[gp]` table: the Gaussian process that interpolates spectra in phase."""

    kernel: Literal["paper", "ratio"] = Field(
        default="paper",
        description="The paper's kernel on the flux, or a more accurate one on the ratio of the "
        "flux to a stretched and reddened template.",
    )
    template: Literal["hsiao-subsampled", "hsiao"] = Field(
        default="hsiao-subsampled",
        description="The mean function. The full `hsiao` needs `blindtwins fetch hsiao`.",
    )
    engine: Literal["banded", "gpy"] = Field(
        default="banded", description="The solver. GPy is a slow check of the paper's kernel."
    )
    learnt: ModelHash = Field(
        default="",
        description="SHA-256 of the ratio kernel's learnt mean, scatter and priors, shipped or "
        "from `blindtwins learn`. Empty for none.",
    )

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.kernel == "paper" and self.learnt:
            raise ValueError('the paper kernel uses nothing learnt: set learnt = ""')
        if self.kernel != "paper" and self.engine == "gpy":
            raise ValueError('engine = "gpy" fits only kernel = "paper"')
        return self


class LeaveOneOut(Section):
    """A protocol's `[leave_one_out]` table: how well each night must be predicted by the rest."""

    night_days: float = Field(
        default=NIGHT_DAYS,
        ge=0,
        description="Spectra that follow one another within this many days are one night, and are "
        "left out together.",
    )
    mismatch_max: float = Field(
        default=0.21,
        gt=0,
        description="A night is dropped if it differs from its prediction by more than this "
        "share of its flux, measurement noise aside.",
    )
    shift_max: float = Field(
        default=2.2,
        gt=1,
        description="A supernova is dropped if leaving out a night moves a length scale by more "
        "than this factor.",
    )
    wiggle_max: float = Field(
        default=0.038,
        gt=0,
        description="A supernova is dropped if its light curve strays from a smooth one by more "
        "than this share of its peak.",
    )
