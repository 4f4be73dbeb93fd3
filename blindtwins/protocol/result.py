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
        description="The sample that it is measured on. After a first unblinding, `validation` "
        "means `new`.",
    )
    statistic: Literal["rms", "ratio"] = Field(
        default="rms", description="The scatter, or for a method its ratio to that of `salt`."
    )
