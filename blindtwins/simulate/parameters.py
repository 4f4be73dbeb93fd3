"""What can be chosen about a simulated survey."""

import math
import re
from dataclasses import dataclass

from blindtwins.errors import InputError
from blindtwins.protocol.sample import LIGHT_KMS

_NOT_NEGATIVE = (
    "diversity",
    "spectral_scatter",
    "unexplained_scatter",
    "mean_ebv",
    "mean_mwebv",
    "velocity_kms",
    "grey_scatter",
    "t0_err",
)


@dataclass(frozen=True, kw_only=True)
class SurveyParameters:
    """The population, the schedule and the spectrograph. The defaults resemble SNfactory."""

    prefix: str = "SIM"
    """Start of every name."""
    redshift: tuple[float, float] = (0.03, 0.08)
    """Range of the catalogue's z_cmb."""

    diversity: float = 1.0
    """Multiplies every difference in spectral shape and stretch; 0 makes exact twins."""
    spectral_scatter: float = 0.11
    """Scatter in brightness that follows from the spectrum, mag."""
    twin_effect: bool = True
    """If false, that scatter keeps its size and has nothing to do with the spectrum."""
    unexplained_scatter: float = 0.045
    """Scatter in brightness that even exact twins have, mag."""
    mean_ebv: float = 0.08
    """Mean of the exponential distribution of host E(B−V)."""
    rv: float = 3.1
    """R_V of host dust."""
    mean_mwebv: float = 0.04
    """Mean of the exponential distribution of Milky Way E(B−V)."""
    velocity_kms: float = 300.0
    """Scatter of peculiar velocities."""

    first_phase: tuple[float, float] = (-12.0, 5.0)
    """Range of the phase at which follow-up starts, rest-frame days."""
    last_phase: float = 32.0
    """Phase at which it ends."""
    cadence_days: float = 2.5
    """Mean time between scheduled nights, observer frame; three times this after +25 days."""
    weather: float = 0.2
    """Share of nights lost singly, and chance that a supernova meets a long closure."""
    single_spectrum: bool = False
    """If true, the schedule is one spectrum within two days of maximum."""

    wave_range: tuple[float, float] = (3300.0, 9700.0)
    """Observed wavelengths, Å."""
    pixel_kms: float = 600.0
    """Width of a pixel."""
    signal_to_noise: float = 35.0
    """Typical value in 1000 km/s at maximum, in the middle of the range."""
    grey_scatter: float = 0.025
    """Calibration error of a spectrum, mag."""
    t0_err: float = 0.3
    """Error of the catalogue's date of maximum, days."""

    def __post_init__(self) -> None:
        (z_min, z_max), (blue, red) = self.redshift, self.wave_range
        for name in _NOT_NEGATIVE:
            _require(0 <= getattr(self, name) < math.inf, f"{name} must be 0 or more")
        for name in ("rv", "signal_to_noise"):
            _require(0 < getattr(self, name) < math.inf, f"{name} must be positive")
        _require(
            re.fullmatch(r"[A-Za-z][\w-]{0,31}", self.prefix, re.ASCII) is not None,
            "prefix must be a letter, then up to 31 letters, digits, - or _",
        )
        _require(self.diversity <= 2, "diversity must be at most 2")
        _require(
            6 * self.velocity_kms / LIGHT_KMS < z_min <= z_max,
            "redshift must ascend, from well above the peculiar velocities",
        )
        _require(
            -13 <= self.first_phase[0] <= self.first_phase[1] <= self.last_phase <= 60,
            "first_phase and last_phase must ascend within −13 to 60 days",
        )
        _require(1 <= self.cadence_days < math.inf, "cadence_days must be 1 or more")
        _require(0 <= self.weather < 1, "weather must be at least 0 and under 1")
        _require(
            1400 * (1 + z_max) <= blue < red <= 24_000 * (1 + z_min),
            "wave_range must ascend within 1400 to 24000 Å in every rest frame",
        )
        _require(
            10 <= self.pixel_kms <= LIGHT_KMS * math.log(red / blue) / 10,
            "pixel_kms must be 10 or more and leave at least ten pixels",
        )


def _require(condition: bool, message: str) -> None:
    if not condition:
        raise InputError(f"cannot simulate this survey: {message}")
