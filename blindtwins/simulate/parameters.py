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
    "host_light",
    "slit_loss",
)


@dataclass(frozen=True, kw_only=True)
class SurveyParameters:
    """The population, schedule and spectrograph of a simulated survey.

    The defaults resemble the Nearby Supernova Factory. Give every value by keyword.

    Parameters
    ----------
    prefix : str, default "SIM"
        The start of every supernova's name.
    redshift : (float, float), default (0.03, 0.08)
        The range from which the catalogue's z_cmb is drawn, uniformly.
    diversity : float, default 1
        Multiplies every difference in spectral shape and stretch, up to 2; 0 makes exact twins.
    spectral_scatter : float, default 0.11
        The scatter in brightness that follows from the spectrum, mag.
    twin_effect : bool, default True
        If false, that scatter keeps its size but is unrelated to the spectrum, so twins agree
        no better than other pairs.
    unexplained_scatter : float, default 0.045
        The scatter in brightness that even exact twins have, mag.
    mass_step : float, default 0.0
        How much fainter supernovae are in hosts of 10¹⁰ solar masses or more, mag. Nothing in the
        spectrum shows it. Real supernovae have about −0.06.
    mean_ebv : float, default 0.08
        The mean of the exponential distribution of host E(B−V), mag.
    rv : float, default 3.1
        R_V of the host's dust.
    mean_mwebv : float, default 0.04
        The mean of the exponential distribution of Milky Way E(B−V), mag.
    velocity_kms : float, default 300
        The scatter of peculiar velocities, km/s.
    first_phase : (float, float), default (-12, 5)
        The range of phases at which follow-up starts, in rest-frame days from −13 on.
    last_phase : float, default 32
        The phase at which it ends, up to 60 days.
    cadence_days : float, default 2.5
        The mean time between scheduled nights, in the observer's frame; at least 1. It is three
        times as long after +25 days.
    weather : float, default 0.2
        The fraction of nights lost at random. It is also the chance that a supernova's
        follow-up has a gap of 6 to 14 days.
    single_spectrum : bool, default False
        If true, each supernova has just one spectrum, within two days of maximum.
    wave_range : (float, float), default (3300, 9700)
        The observed wavelengths, Å.
    pixel_kms : float, default 600
        The width of a pixel, km/s.
    signal_to_noise : float, default 35
        The typical value in 1000 km/s at maximum light, in the middle of the wavelength range.
        It does not depend on redshift or brightness.
    grey_scatter : float, default 0.025
        The 1σ calibration error of a spectrum, the same at all wavelengths, mag.
    t0_err : float, default 0.3
        The 1σ error of the catalogue's date of maximum, days.
    catalogue_fits : bool, default False
        If true, the catalogue's peak magnitude, x1 and c come with errors, as each supernova's
        `fit`. The method `salt` then needs no SALT model. They are the truth plus noise, and not
        fits to the flux. A survey with `light_curves` has none.
    light_curves : bool, default False
        If true, each supernova has photometry in g, r, i and z, and its spectra are taken through
        a slit: each is on a scale of its own, with host light and a bent continuum. The catalogue
        has only a rough date of maximum, and no x1 or c. A `single_spectrum` is then taken at any
        time from −10 to +15 days. The four parameters below apply only if this is true.
    photometry_error : float, default 0.02
        The 1σ error of a point at maximum, mag.
    spectrum_share : float, default 1
        The share of the supernovae that have any spectrum.
    host_light : float, default 0.2
        The mean of the exponential distribution of the host's flux in the slit, over the
        supernova's at maximum, at 5500 Å in the rest frame.
    slit_loss : float, default 0.15
        The typical RMS over wavelength of the bend in a spectrum's continuum, mag.

    Raises
    ------
    InputError
        If a value is out of range. The message gives the range.
    """

    prefix: str = "SIM"
    redshift: tuple[float, float] = (0.03, 0.08)

    diversity: float = 1.0
    spectral_scatter: float = 0.11
    twin_effect: bool = True
    unexplained_scatter: float = 0.045
    mass_step: float = 0.0
    mean_ebv: float = 0.08
    rv: float = 3.1
    mean_mwebv: float = 0.04
    velocity_kms: float = 300.0

    first_phase: tuple[float, float] = (-12.0, 5.0)
    last_phase: float = 32.0
    cadence_days: float = 2.5
    weather: float = 0.2
    single_spectrum: bool = False

    wave_range: tuple[float, float] = (3300.0, 9700.0)
    pixel_kms: float = 600.0
    signal_to_noise: float = 35.0
    grey_scatter: float = 0.025
    t0_err: float = 0.3
    catalogue_fits: bool = False

    light_curves: bool = False
    photometry_error: float = 0.02
    spectrum_share: float = 1.0
    host_light: float = 0.2
    slit_loss: float = 0.15

    def __post_init__(self) -> None:
        (z_min, z_max), (blue, red) = self.redshift, self.wave_range
        for name in _NOT_NEGATIVE:
            _require(0 <= getattr(self, name) < math.inf, f"{name} must be 0 or more")
        for name in ("rv", "signal_to_noise", "photometry_error"):
            _require(0 < getattr(self, name) < math.inf, f"{name} must be positive")
        _require(
            re.fullmatch(r"[A-Za-z][\w-]{0,31}", self.prefix, re.ASCII) is not None,
            "prefix must be a letter, then up to 31 letters, digits, - or _",
        )
        _require(abs(self.mass_step) <= 1, "mass_step must be within ±1 mag")
        _require(0 <= self.spectrum_share <= 1, "spectrum_share must be from 0 to 1")
        _require(z_max <= 1.5 or not self.light_curves, "light curves need redshifts up to 1.5")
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
