"""Settings that prepare the spectra and select the sample."""

import math
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from blindtwins.protocol.section import SINCE_2, SINCE_3, Reference, Section

LIGHT_KMS = 299_792.458
MIN_BINS, MAX_BINS = 10, 5000


def _reason(text: str) -> str:
    if not text.strip():
        raise ValueError("give a reason for leaving it out")
    return text


class Prepare(Section):
    """A protocol's `[prepare]` table: the common wavelength grid, the cosmology and the dust."""

    wave_min: float = Field(
        default=3300.0, ge=1000, le=25_000, description="Blue edge of the grid, rest-frame Å."
    )
    wave_max: float = Field(
        default=8600.0, ge=1000, le=25_000, description="Red edge of the grid, rest-frame Å."
    )
    bin_kms: float = Field(default=1000.0, ge=10, le=100_000, description="Width of a bin, km/s.")
    omega_m: float = Field(default=0.28, ge=0, le=1, description="Matter density of flat ΛCDM.")
    peculiar_velocities: bool = Field(
        default=False,
        description="Whether to correct `z_cmb` by the data's `z_hd` or `vpec`, and to use their"
        " `vpec_err` in place of `dispersion.velocity_kms`, for each supernova that has them.",
        json_schema_extra=SINCE_3,
    )
    mw_dust_law: Literal["ccm89", "f99"] = Field(
        default="ccm89",
        description="The Milky Way's dust law, for spectra and photometry, with R_V = 3.1: that of"
        " Cardelli, Clayton & Mathis 1989, or of Fitzpatrick 1999.",
        json_schema_extra=SINCE_3,
    )

    @property
    def bins(self) -> int:
        """How many bins of about `bin_kms` fill the range."""
        return round(math.log(self.wave_max / self.wave_min) / math.log1p(self.bin_kms / LIGHT_KMS))

    @model_validator(mode="after")
    def _usable_grid(self) -> Self:
        if self.wave_min >= self.wave_max:
            raise ValueError("wave_min must be below wave_max")
        if not MIN_BINS <= self.bins <= MAX_BINS:
            raise ValueError(
                f"bin_kms and the range give {self.bins} bins; use {MIN_BINS} to {MAX_BINS}"
            )
        return self


class Selection(Section):
    """A protocol's `[selection]` table: the cuts. A value exactly at a limit passes."""

    z_min: float = Field(default=0.03, ge=0, le=10, description="Lowest CMB-frame redshift.")
    z_max: float = Field(default=0.10, gt=0, le=10, description="Highest CMB-frame redshift.")
    phase_max: float = Field(
        default=25.0, ge=-20, le=1000, description="Later spectra are dropped, rest-frame days."
    )
    min_coverage: float = Field(
        default=0.9, gt=0, le=1, description="Share of the bins that a spectrum must cover."
    )
    min_snr: float = Field(
        default=0.1,
        ge=0,
        le=1000,
        description="Lowest median signal-to-noise per bin of a spectrum. The default drops only"
        " those with no signal, which would match anything.",
    )
    first_phase_max: float = Field(
        default=2.5, ge=-20, le=1000, description="Latest phase of the first spectrum, days."
    )
    gap_max: float = Field(
        default=10.0, gt=0, le=1000, description="Longest gap between spectra, rest-frame days."
    )
    min_spectra: int = Field(
        default=5, ge=1, le=1000, description="Fewest spectra that a supernova may be left with."
    )
    leave_one_out: bool = Field(default=True, description="Whether to apply the leave-one-out cut.")
    near_max_window: float = Field(
        default=2.5, gt=0, le=1000, description="Days from maximum that count as near."
    )
    require_spectra: bool = Field(
        default=True,
        description="If false, and pairs are off, a supernova with photometry is kept even if"
        " none of its spectra passes the cuts.",
        json_schema_extra=SINCE_2,
    )
    x1_max: float | None = Field(
        default=None,
        gt=0,
        description="Largest absolute value of x1. A supernova whose x1 is unknown passes.",
        json_schema_extra=SINCE_2,
    )
    c_max: float | None = Field(
        default=None,
        gt=0,
        description="Largest absolute value of c. A supernova whose c is unknown passes.",
        json_schema_extra=SINCE_2,
    )
    exclude: dict[str, Annotated[str, AfterValidator(_reason)]] = Field(
        default={},
        description='Supernovae to leave out, each with its reason: { SN2005A = "very red" }.',
        json_schema_extra=SINCE_2,
    )
    keep: dict[str, tuple[str, ...]] = Field(
        default={},
        description='Keep only these values of a clear column: { subtype = ["normal", "91T"] }.',
        json_schema_extra=SINCE_2,
    )
    drop: dict[str, tuple[str, ...]] = Field(
        default={},
        description='Leave out these values of a clear column: { subtype = ["91bg"] }.',
        json_schema_extra=SINCE_2,
    )
    code: Reference | None = Field(
        default=None,
        description='Your own cut, applied last, as in "code/cuts.py:reason".',
        json_schema_extra=SINCE_2,
    )

    @model_validator(mode="after")
    def _ordered_redshifts(self) -> Self:
        if self.z_min >= self.z_max:
            raise ValueError("z_min must be below z_max")
        return self
