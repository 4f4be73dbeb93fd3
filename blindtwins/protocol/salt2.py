"""Settings of the SALT2 fits."""

from typing import Literal

from pydantic import Field

from blindtwins.protocol.section import SINCE_2, Section


class Salt2(Section):
    """A protocol's `[salt2]` table: light-curve fits, made if the model files are installed."""

    enabled: bool = Field(default=True, description="Whether to fit light curves with SALT.")
    model: Literal["salt2", "salt3"] = Field(
        default="salt2",
        description="SALT2.4 or SALT3. `blindtwins fetch` gets either by this name.",
        json_schema_extra=SINCE_2,
    )
