"""Settings of the statistics computed after unblinding."""

from pydantic import Field

from blindtwins.protocol.section import Section


class Dispersion(Section):
    """Bins, mocks and error terms."""

    bins: int = Field(default=17, ge=1, description="Number of twinness bins.")
    seed: int = Field(default=0, ge=0, description="Seed of the mocks and of rehearsals.")
