"""Settings that prepare the spectra and select the sample."""

from pydantic import Field

from blindtwins.protocol.section import Section


class Prepare(Section):
    """The common rest-frame grid and distance."""

    wave_min: float = Field(
        default=3300.0, gt=0, description="Blue edge of the grid, rest-frame Å."
    )
    wave_max: float = Field(default=8600.0, gt=0, description="Red edge of the grid, rest-frame Å.")
    bin_kms: float = Field(default=1000.0, gt=0, description="Width of a bin, km/s.")
    omega_m: float = Field(default=0.28, ge=0, le=1, description="Matter density of flat ΛCDM.")


class Selection(Section):
    """The cuts."""

    z_min: float = Field(default=0.03, ge=0, description="Lowest CMB-frame redshift.")
    z_max: float = Field(default=0.10, gt=0, description="Highest CMB-frame redshift.")
    phase_max: float = Field(
        default=25.0, description="Later spectra are dropped, rest-frame days."
    )
    min_coverage: float = Field(
        default=0.9, gt=0, le=1, description="Share of bins a spectrum must cover."
    )
    first_phase_max: float = Field(
        default=2.5, description="Latest phase of the first spectrum, days."
    )
    gap_max: float = Field(default=10.0, gt=0, description="Longest gap between spectra, days.")
    min_spectra: int = Field(default=5, ge=1, description="Fewest spectra.")
    leave_one_out: bool = Field(default=True, description="Whether to apply the leave-one-out cut.")
    near_max_window: float = Field(
        default=2.5, gt=0, description="Days from maximum that count as near."
    )
