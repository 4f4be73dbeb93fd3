"""Settings for supernovae with photometry, and for those with no light curve at all."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from blindtwins.protocol.section import SINCE_3, ModelHash, Section


class LightCurves(Section):
    """A protocol's `[light_curves]` table: fitting photometry, and matching spectra to it."""

    phase_min: float = Field(
        default=-15.0, ge=-19, le=0, description="Earliest point that is fitted, rest-frame days."
    )
    phase_max: float = Field(
        default=45.0, ge=5, le=49, description="Latest point that is fitted, rest-frame days."
    )
    wave_min: float = Field(
        default=3000.0,
        ge=2000,
        le=11_000,
        description="Bands whose mean rest-frame wavelength is bluer are left out, Å.",
    )
    wave_max: float = Field(
        default=7000.0,
        ge=2000,
        le=11_000,
        description="Redder bands are left out, Å. SALT2 is good to 7000, and SALT3 to 8000.",
    )
    clip_sigma: float = Field(
        default=5.0, ge=2, le=1000, description="Points further from the fit are left out, in σ."
    )
    first_phase_max: float = Field(
        default=5.0, ge=-19, le=49, description="Latest phase of the first fitted point, days."
    )
    correction_max: float = Field(
        default=0.5,
        gt=0,
        le=1000,
        description="A spectrum is dropped if matching it to the photometry bends it by more than"
        " this, as an RMS over wavelength in mag.",
    )
    mwebv_scale: float = Field(
        default=1.0,
        ge=0,
        le=10,
        description="A factor on every Milky Way E(B−V), for spectra too. 0.86 brings the map of"
        " Schlegel et al. 1998 to today's scale. The law is `prepare.mw_dust_law`.",
        json_schema_extra=SINCE_3,
    )
    exclude_bands: tuple[str, ...] = Field(
        default=(),
        description='Bands to leave out, by the names that `ingest` prints: ["UVOT-W", "UVOT-X"].',
        json_schema_extra=SINCE_3,
    )
    zero_points: dict[str, Annotated[float, Field(ge=-5, le=5)]] = Field(
        default={},
        description="What to add to every magnitude in a band, so that a positive shift makes it"
        ' fainter: { "SNLS-g" = 0.005 }.',
        json_schema_extra=SINCE_3,
    )

    @model_validator(mode="after")
    def _ordered_wavelengths(self) -> Self:
        if self.wave_min >= self.wave_max:
            raise ValueError("wave_min must be below wave_max")
        return self


class Dating(Section):
    """A protocol's `[dating]` table: the date of maximum from the features of spectra."""

    learnt: ModelHash = Field(
        default="",
        description="SHA-256 of the shipped model of spectral features. If empty, a supernova with"
        " no date of maximum and no light curve is dropped.",
    )
    error_max: float = Field(
        default=5.0, gt=0, le=1000, description="Largest 1σ error of the date, rest-frame days."
    )
