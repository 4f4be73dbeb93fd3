"""What every table of a protocol has in common."""

from pydantic import BaseModel, ConfigDict


class Section(BaseModel):
    """Strict, immutable settings. Defaults are those of the shipped `paper` protocol."""

    model_config = ConfigDict(extra="forbid", frozen=True, strict=True, allow_inf_nan=False)
