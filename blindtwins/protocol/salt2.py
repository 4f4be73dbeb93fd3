"""Settings of the SALT2 fits."""

from pydantic import Field

from blindtwins.protocol.section import Section


class Salt2(Section):
    """A protocol's `[salt2]` table: SALT2.4 fits, made if the model files are installed."""

    enabled: bool = Field(default=True, description="Whether to fit SALT2.4.")
