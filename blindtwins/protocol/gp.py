"""Settings of the Gaussian process and of the leave-one-out cut."""

from typing import Literal

from pydantic import Field

from blindtwins.protocol.section import Section


class GP(Section):
    """The interpolator."""

    kernel: Literal["paper"] = Field(default="paper", description="The model of the time series.")
    template: Literal["hsiao-subsampled", "hsiao"] = Field(
        default="hsiao-subsampled", description="The mean function."
    )
    engine: Literal["banded", "gpy"] = Field(default="banded", description="The solver.")


class LeaveOneOut(Section):
    """Thresholds of the leave-one-out cut."""

    night_days: float = Field(
        default=0.5, ge=0, description="Spectra within this many days are left out together."
    )
    mismatch_max: float = Field(
        default=0.3,
        gt=0,
        description="A night is dropped if it differs from its prediction by more than this "
        "share of its flux, measurement noise aside.",
    )
    shift_max: float = Field(
        default=1.5,
        gt=1,
        description="A supernova is dropped if leaving out a night moves a length scale by more "
        "than this factor.",
    )
    dip_max: float = Field(
        default=0.02,
        gt=0,
        description="A supernova is dropped if its light curve dips by more than this share of "
        "its peak.",
    )
