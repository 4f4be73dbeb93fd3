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
