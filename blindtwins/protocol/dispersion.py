"""Settings of the statistics computed after unblinding."""

from typing import Literal, Self

from pydantic import Field, model_validator

from blindtwins.protocol.section import SINCE_2, Section


class Dispersion(Section):
    """A protocol's `[dispersion]` table: twinness bins, errors, mock samples and distances."""

    bins: int = Field(default=17, ge=1, le=200, description="Number of twinness bins.")
    seed: int = Field(default=0, ge=0, description="Seed of the mocks and of rehearsals.")
    velocity_kms: float = Field(
        default=300.0, ge=0, le=10_000, description="Scatter of peculiar velocities, km/s."
    )
    calibration_mag: float = Field(
        default=0.025, ge=0, le=1, description="Grey calibration error of a pair's ΔM, mag."
    )

    covariance: Literal["paper", "resample"] = Field(
        default="paper",
        description="How the mock samples that give the errors are made: as in the paper's "
        "Appendix C, or by redrawing each supernova's magnitude while every pair keeps its rank.",
    )
    trend_fit: Literal["correlated", "independent"] = Field(
        default="correlated",
        description="How the constant and the sigmoid are fitted to the bins: with their full "
        "covariance, which can pull the curve off the points, or with the same fractional weight "
        "for each. Errors, χ² and ΔBIC use the full covariance either way.",
        json_schema_extra=SINCE_2,
    )
    mocks: int = Field(default=1000, ge=10, le=1_000_000, description="Number of mocks.")
    mock_pairs_max: int = Field(
        default=500_000_000,
        ge=1,
        description="Most pairs in all the mocks together. A huge sample gets fewer mocks, "
        "though at least ten for each bin.",
    )
    min_supernovae: int = Field(
        default=6, ge=4, description="Fewest supernovae from which errors are estimated."
    )
    kernel_mag: float = Field(
        default=0.02, ge=0.001, le=1, description="Appendix C: width σ_M of the kernel in mag."
    )
    kernel_xi: float = Field(
        default=0.2,
        gt=0,
        le=10,
        description="Appendix C: width σ_t of the kernel in ξ, as a fraction of the median ξ.",
    )
    tilt_width: float = Field(
        default=0.75,
        ge=0,
        le=100,
        description="Appendix C: a tilt is a random amount added to the ξ of all one mock "
        "supernova's pairs. This is the width of the Gaussian tilts, in σ_t.",
    )
    tilt_flat_max: float = Field(
        default=10.0,
        ge=0,
        le=1000,
        description="Appendix C: upper limit of the uniform tilts, in σ_t.",
    )
    tilt_flat_share: float = Field(
        default=0.1,
        ge=0,
        le=1,
        description="Appendix C: share of the tilts that are uniform, not Gaussian.",
    )

    twin_percentile: float = Field(
        default=20.0,
        gt=0,
        le=100,
        description="Pairs below this percentile of ξ are twins, for RMS_nw and distances.",
    )
    min_twins: int = Field(
        default=4, ge=1, description="Fewest twins that give a supernova a distance."
    )
    cutoff_step: float = Field(
        default=2.0, ge=0.5, le=100, description="Step in percentile of the RMS_nw curve."
    )
    forecast_supernovae: int = Field(
        default=250, ge=2, description="Size of the future sample for which RMS_nw is forecast."
    )
    distance_min_coverage: float = Field(
        default=0.25,
        gt=0,
        le=1,
        description="Share of the bins that a new supernova's spectrum must cover.",
    )
    distance_stand_ins: int = Field(
        default=150,
        ge=10,
        description="Most supernovae of the sample that stand in for a new one, to set its ξ "
        "cutoff and its error.",
    )
    sample_phase_err_days: float = Field(
        default=0.28,
        ge=0,
        description="Typical error on the sample's dates of maximum, days. If a new supernova's "
        "is larger, the stand-ins' phases get the excess as noise.",
    )

    @model_validator(mode="after")
    def _enough_mocks(self) -> Self:
        if self.mocks < self.bins + 3:
            raise ValueError("mocks must be at least bins + 3, or the covariance has no inverse")
        return self
