"""Observe a supernova as most surveys do: with a camera, and through a slit."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from blindtwins.astronomy.ab_system import ab_zero_flux
from blindtwins.astronomy.supernova import Bandpass, Floats, Photometry, Spectrum, Supernova
from blindtwins.simulate.parameters import SurveyParameters

# The flux that reaches the telescope, (dates, wavelengths), from MJDs and observed Å.
Seen = Callable[[Floats, Floats], Floats]

_WAVE = np.arange(3800.0, 9501.0, 20.0)
_EDGES = {"g": (4050, 5450), "r": (5550, 6900), "i": (6950, 8200), "z": (8250, 9250)}
_CURVES = np.array(
    [
        np.interp(_WAVE, [a - 150, a + 150, b - 150, b + 150], [0, 1, 1, 0])
        for a, b in _EDGES.values()
    ]
).round(4)
BANDPASSES = tuple(
    Bandpass(name, _WAVE, curve, ab_zero_flux(_WAVE, curve))
    for name, curve in zip(_EDGES, _CURVES, strict=True)
)
_PHASES = (-14.0, 45.0)
_PEAK_GUESS_DAYS = 2.0
# Rest-frame Å, and equivalent width in Å for a galaxy that forms stars.
# The lines are [O II], Hβ, [O III], Hα, [N II] and [S II].
_EMISSION = np.array([(3727, 25), (4861, 6), (5007, 10), (6563, 30), (6584, 10), (6724, 10)])
_LINE_WIDTH = 0.002


def with_light_curves(
    rng: np.random.Generator,
    supernova: Supernova,
    seen: Seen,
    truth: dict[str, float],
    parameters: SurveyParameters,
) -> Supernova:
    """With photometry, slit spectra and a rough t0. Its host light is added to the `truth`."""
    t0, dilation = truth["t0"], 1 + (supernova.z_helio or 0.0)
    photometry = _photometry(rng, seen, t0, dilation, parameters)
    guess = t0 + rng.normal(0, _PEAK_GUESS_DAYS)
    has_spectra = rng.random() < parameters.spectrum_share
    truth["host_light"] = parameters.host_light * rng.exponential()
    level = truth["host_light"] * seen(np.array([t0]), np.array([5500 * dilation]))[0, 0]
    host = level * host_spectrum(supernova.spectra[0].wave / dilation, rng.random())
    spectra = tuple(through_slit(rng, s, host, parameters.slit_loss) for s in supernova.spectra)
    return replace(
        supernova,
        spectra=spectra if has_spectra else (),
        photometry=photometry,
        t0=round(guess, 1),
        t0_err=None,
        x1=None,
        c=None,
    )


def host_spectrum(wave: Floats, age: float) -> Floats:
    """A galaxy's flux per Å, about 1 at 5500 Å. An `age` of 0 forms stars, and 1 is old and red."""
    step = 1 - (0.15 + 0.4 * age) / (1 + np.exp((wave - 4000).clip(max=2000) / 40))
    continuum = (wave / 5500) ** (age - 1) * np.exp(-1.5 * age * np.log(wave / 5500) ** 2) * step
    width = _LINE_WIDTH * _EMISSION[:, :1]
    profiles = np.exp(-0.5 * ((wave - _EMISSION[:, :1]) / width) ** 2) / (
        width * np.sqrt(2 * np.pi)
    )
    return continuum * (1 + (1 - age) * _EMISSION[:, 1] @ profiles)


def through_slit(
    rng: np.random.Generator, spectrum: Spectrum, host: Floats, loss: float
) -> Spectrum:
    """With the host's flux added, then bent by a cubic of RMS about `loss` mag, on any scale."""
    x = np.interp(np.log(spectrum.wave), np.log(spectrum.wave[[0, -1]]), [-1, 1])
    # The linear, quadratic and cubic terms have 70, 20 and 10% of the variance. The Legendre
    # polynomial of degree n has a mean square of 1 / (2n + 1).
    shares = np.sqrt([0.7 * 3, 0.2 * 5, 0.1 * 7])
    bend = np.polynomial.legendre.legval(x, rng.normal(size=4) * [1, *(loss * shares)])
    passed = 10 ** (-0.4 * bend)
    return replace(spectrum, flux=(spectrum.flux + host) * passed, error=spectrum.error * passed)


def _photometry(
    rng: np.random.Generator, seen: Seen, t0: float, dilation: float, parameters: SurveyParameters
) -> Photometry:
    """At maximum, half the variance is the supernova's and half the sky's."""
    first, last = t0 + dilation * np.array(_PHASES)
    nights = np.arange(
        first + rng.uniform(0, parameters.cadence_days), last, parameters.cadence_days
    )
    clear = rng.random(len(nights)) >= parameters.weather
    nights = nights[clear if clear.any() else slice(1)].round(4)
    photons = _CURVES * _WAVE
    means = seen(np.append(nights, t0), _WAVE) @ photons.T / photons.sum(axis=1)
    flux, peak = means[:-1], means[-1]
    error = 0.4 * np.log(10) * parameters.photometry_error * np.sqrt(peak * (flux + peak) / 2)
    flux = flux + error * rng.normal(size=flux.shape)
    mjd, band = np.meshgrid(nights, np.arange(len(BANDPASSES)), indexing="ij")
    return Photometry(mjd.ravel(), band.ravel(), flux.ravel(), error.ravel(), BANDPASSES)
