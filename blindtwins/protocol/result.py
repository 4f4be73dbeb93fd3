"""The one number that a freeze commits to."""

from typing import Literal

from pydantic import Field

from blindtwins.protocol.section import Section


class Result(Section):
    """A protocol's `[result]` table: which number is the analysis's answer."""

    method: str = Field(
        default="pairs", description='One of the methods, or "pairs" for the best twinness bin.'
    )
    sample: Literal["validation", "combined", "new"] = Field(
        default="validation",
        description="The sample that it is measured on. After a later data release, "
        "`validation` counts only the supernovae that were not opened before.",
    )
    statistic: Literal["rms", "ratio", "omega_m", "w"] = Field(
        default="rms",
        description="The scatter; for a method, its ratio to that of `salt`; or a parameter of"
        " `[cosmology]`, which has a method of its own.",
    )

    @property
    def is_cosmological(self) -> bool:
        """Whether it is Ωm or w."""
        return self.statistic in ("omega_m", "w")
