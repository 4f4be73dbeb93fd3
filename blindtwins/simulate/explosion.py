"""Rest-frame spectra of a varied population, made by deforming the Hsiao template."""

from dataclasses import dataclass
from functools import cache
from typing import Self

import extinction
import numpy as np

from blindtwins.astronomy.supernova import Floats
from blindtwins.protocol.sample import LIGHT_KMS

TRAITS = ("width", "velocity", "calcium", "iron")

# Magnitudes for one σ of each trait, as a unit vector: wide light curves are bright.
_BRIGHTNESS = np.array([-0.6, 0.35, 0.5, 0.5])
_BRIGHTNESS /= np.linalg.norm(_BRIGHTNESS)

_STRETCH_SCATTER = 0.09
_VELOCITY_SCATTER_KMS = 900.0

# Centre and half-width in Å, then the relative change of depth for one σ of each trait.
_FEATURES = np.array(
    [
        (3300, 250, -0.15, 0.00, 0.10, 0.30),  # iron-group blanketing
        (3750, 150, -0.10, 0.10, 0.35, 0.00),  # Ca II H&K
        (4020, 90, -0.40, 0.00, 0.00, 0.00),  # Si II 4130
        (4350, 170, -0.25, 0.10, 0.00, 0.20),  # Mg II
        (4900, 250, -0.15, 0.15, 0.00, 0.30),  # Fe II and Fe III
        (5400, 130, -0.20, -0.10, 0.00, 0.00),  # S II
        (5780, 110, -0.45, 0.00, 0.00, 0.00),  # Si II 5972
        (6150, 170, -0.30, 0.15, 0.00, 0.00),  # Si II 6355
        (7500, 250, -0.45, -0.10, 0.00, 0.00),  # O I
        (8200, 300, -0.30, 0.10, 0.45, 0.00),  # Ca II triplet
    ]
)

# No two supernovae are quite alike: each has its own ripple, which says nothing of brightness.
# Its size is log-normal about this RMS, so a few are oddities with no twin.
_RIPPLE_RMS = 0.045
_RIPPLE_KMS = 2500.0

_STEP_KMS, _STEP_DAYS = 500.0, 0.25
_LOG_WAVE = np.arange(np.log(1400.0), np.log(24_900.0), _STEP_KMS / LIGHT_KMS)
_WAVE = np.exp(_LOG_WAVE)
_PHASE = np.arange(-16.0, 85.0, _STEP_DAYS)
_CONTINUUM_KMS = 12_000.0
_OPTICAL = (_WAVE > 3300) & (_WAVE < 8600)
_PROFILES = np.exp(-0.5 * ((_WAVE - _FEATURES[:, :1]) / _FEATURES[:, 1:2]) ** 2)


@dataclass(frozen=True, eq=False)
class Explosion:
    """One supernova's `traits`, in σ and in the order of TRAITS, and its own `ripple` in ln F."""

    traits: Floats
    ripple: Floats

    @classmethod
    def draw(cls, rng: np.random.Generator, diversity: float) -> Self:
        ripple = _smooth(rng.normal(size=_WAVE.size), _RIPPLE_KMS)
        ripple *= _RIPPLE_RMS * np.exp(0.5 * np.clip(rng.normal(), -3, 3)) / ripple.std()
        return cls(diversity * draw_traits(rng), diversity * ripple)

    @property
    def stretch(self) -> float:
        return float(np.exp(_STRETCH_SCATTER * self.traits[0]))

    def flux(self, phase: Floats, wave: Floats, rv: float) -> Floats:
        """F_λ at rest-frame phases and wavelengths, (phases, wavelengths), for B = 0 at maximum.

            ln F = C(p/s, λ) + d(λ) L(p/s, λ (1 + v/c)) + ripple(λ) − a − b A(λ)

        C and L are the template's continuum and lines. A fit for brightness and dust would absorb
        the part of the deformation at maximum that looks like either, so a + b A(λ) takes it out:
        the magnitude and E(B−V) that are injected later are then the ones that can be measured.
        """
        template = _template(np.zeros(1)).sum(axis=0)[0]
        log_flux = self._deformed(np.append(phase, 0.0))
        grey_and_dust = np.stack([np.ones_like(_WAVE), extinction.ccm89(_WAVE, 1.0, rv)], axis=1)
        excess = log_flux[-1] - template
        absorbed = np.linalg.lstsq(grey_and_dust[_OPTICAL], excess[_OPTICAL])[0]
        return _at(wave, log_flux[:-1] - grey_and_dust @ absorbed)

    def _deformed(self, phase: Floats) -> Floats:
        continuum, lines = _template(phase / self.stretch)
        blueshift = _VELOCITY_SCATTER_KMS * self.traits[1] / LIGHT_KMS
        lines = np.array([np.interp(_LOG_WAVE + blueshift, _LOG_WAVE, row) for row in lines])
        depth = 1 + np.tanh(_FEATURES[:, 2:] @ self.traits @ _PROFILES)
        return continuum + depth * lines + self.ripple


def draw_traits(rng: np.random.Generator) -> Floats:
    """Unit normal traits, held within the range where the template can be deformed."""
    return rng.normal(size=len(TRAITS)).clip(-3, 3)


def brightness(traits: Floats) -> float:
    """The magnitude that follows from the traits, in units of its scatter."""
    return float(_BRIGHTNESS @ traits)


def peak_continuum(wave: Floats) -> Floats:
    """The template at maximum without its lines, in the units of `Explosion.flux`."""
    return _at(wave, _template(np.zeros(1))[0])[0]


def _at(wave: Floats, log_flux: Floats) -> Floats:
    log_wave = np.log(wave)
    return np.exp([np.interp(log_wave, _LOG_WAVE, row) for row in log_flux])


def _template(phase: Floats) -> Floats:
    """ln F of the continuum and of the lines, (2, phases, grid)."""
    position = np.interp(phase, _PHASE, np.arange(_PHASE.size))
    before = np.minimum(position.astype(int), _PHASE.size - 2)
    share = (position - before)[:, None]
    return (1 - share) * _tabulated()[:, before] + share * _tabulated()[:, before + 1]


@cache
def _tabulated() -> Floats:
    import sncosmo

    flux = sncosmo.get_source("hsiao-subsampled").flux(_PHASE, _WAVE)
    # The spline dips below zero where the template is dark: early on, and in the far ultraviolet.
    log_flux = np.log(np.maximum(flux, 1e-5 * flux.max()))
    continuum = _smooth(log_flux, _CONTINUUM_KMS)
    return np.stack([continuum, log_flux - continuum])


def _smooth(values: Floats, width_kms: float) -> Floats:
    from scipy.ndimage import gaussian_filter1d

    return gaussian_filter1d(values, width_kms / _STEP_KMS)
