"""Settings of the fit for Ωm and w, and of the checks that must pass before opening."""

from typing import Annotated, Any, Literal, Self, TypeAlias

from pydantic import AfterValidator, Field, model_validator

from blindtwins.astronomy.surveys import survey_name
from blindtwins.protocol.section import Section


def _path(text: str) -> str:
    return text.replace("\\", "/").removeprefix("./").rstrip("/") or "."


_Path: TypeAlias = Annotated[str, AfterValidator(_path)]
_Limit: TypeAlias = Annotated[float, Field(ge=0)]


class _Optional(Section):
    """A table in which `false` or "" unsets a key that a protocol inherits."""

    @model_validator(mode="before")
    @classmethod
    def _unset(cls, values: Any) -> Any:
        if not isinstance(values, dict):
            return values
        return {k: None if v is False or v == "" else v for k, v in values.items()}


class Cosmology(_Optional):
    """A protocol's `[cosmology]` table: from each supernova's distance to Ωm and w."""

    method: str = Field(default="salt", description="The method whose distances are fitted.")
    model: Literal["flat_lcdm", "flat_wcdm"] = Field(
        default="flat_lcdm", description="Whether w is −1, or is fitted too."
    )
    omega_m_prior: tuple[float, float] | None = Field(
        default=None, description="The mean and width of a Gaussian prior, as in [0.30, 0.02]."
    )
    simulation: _Path | None = Field(
        default=None,
        description="A file or a folder of simulated fits with their truth, from the study's"
        " folder. Without one, the result is uncorrected for selection.",
    )
    covariance: _Path | None = Field(
        default=None,
        description="A file with a systematic covariance made elsewhere: N, then N² values.",
    )
    pools: dict[str, tuple[str | int, ...]] = Field(
        default={},
        description='Surveys to correct as one: { ps1 = ["PS1MD", "FOUNDATION"] }. Unless they are'
        " listed here, the small nearby surveys form the pool NEARBY, and Hubble's form HST.",
    )
    offsets: dict[str, float] = Field(
        default={},
        description="Magnitudes to add to every distance of a survey or pool: { SNLS = 0.01 }.",
    )
    lensing: float = Field(
        default=0.055, ge=0, le=1, description="Scatter from lensing, in mag per unit of redshift."
    )

    @model_validator(mode="after")
    def _sound(self) -> Self:
        if self.omega_m_prior and not (
            0 <= self.omega_m_prior[0] <= 1 and self.omega_m_prior[1] > 0
        ):
            raise ValueError("omega_m_prior must be a mean from 0 to 1, and a width above 0")
        listed = [survey_name(survey) for pool in self.pools.values() for survey in pool]
        if twice := [survey for survey in listed if listed.count(survey) > 1]:
            raise ValueError(f"pools lists {twice[0]} twice")
        return self


class Criteria(_Optional):
    """A protocol's `[criteria]` table: what must hold before validation is opened."""

    pull_rms: tuple[float, float] | None = Field(
        default=None, description="The range allowed for the RMS of residual over error."
    )
    trend_max: _Limit | None = Field(
        default=None,
        description="Largest trend left in the residuals against x1, c, host mass or Milky Way"
        " dust, in σ.",
    )
    survey_offset_max: _Limit | None = Field(
        default=None, description="Largest offset of a survey from those at its redshifts, in σ."
    )
    split_max: _Limit | None = Field(
        default=None,
        description="Largest difference in the result between the subsets, blue and red"
        " supernovae, or light and heavy hosts, in σ.",
    )
    outliers_max: _Limit | None = Field(
        default=None, description="Largest share of supernovae that are over 4σ off."
    )
    simulation_chi2_max: _Limit | None = Field(
        default=None,
        description="Largest χ² per degree of freedom between the data and the simulation, in z,"
        " x1 or c.",
    )

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.pull_rms and self.pull_rms[0] >= self.pull_rms[1]:
            raise ValueError("pull_rms must be a lower limit and a higher one")
        return self
