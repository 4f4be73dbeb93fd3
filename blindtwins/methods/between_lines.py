"""Brightness and dust from between the lines (Boone et al. 2021, ApJ 912, 70).

Supernova i's spectrum at maximum, F ± E, is set against a mean spectrum μ in each bin k:

    F_ik ~ Normal(M_ik, E_ik² + (η_k M_ik)²),        M_ik = μ_k 10^(−0.4 (m_i + A_i C_k))

C is the dust law of Fitzpatrick (1999) for A_V = 1. The intrinsic dispersion η is large in the
spectral lines, so the magnitude m and the extinction A come from the bins between them.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import extinction
import numpy as np

from blindtwins.analysis.gp.result import FitError
from blindtwins.analysis.prepared import PreparedSupernova
from blindtwins.analysis.series import TimeSeries
from blindtwins.astronomy.supernova import Floats
from blindtwins.errors import ArrayError
from blindtwins.methods.regression import FEWEST

# m and A could fit two bins exactly, where η would then fall to zero and take all the weight.
DISPERSION_FLOOR = 0.02
# A supernova's standardised magnitude errs by about this many times the relative error of its
# spectrum at maximum, since an error in colour is taken for dust. docs/distances.md has the test.
ERROR_GAIN = 2.0

_MAG = 2.5 / np.log(10)
# Updates of μ and η, and Gauss–Newton steps in m and A. docs/large-surveys.md has their errors.
_ROUNDS, _STEPS = 12, 8
_NEAR_DAYS = 5.0


def at_maximum(supernovae: Sequence[PreparedSupernova]) -> tuple[Floats, Floats]:
    """Each GP's flux and variance at phase 0, (supernovae, bins). Unseen bins have no weight."""
    predicted = np.array([each.predict(0.0) for each in supernovae])
    flux, variance = predicted[:, 0, 0], predicted[:, 1, 0]
    seen = np.array([np.isfinite(each.series.flux).any(axis=0) for each in supernovae])
    return flux, np.where(seen, variance, np.inf)


def measured_noise(supernovae: Sequence[PreparedSupernova]) -> Floats:
    """The relative variance of the mean spectrum near maximum, from measurement errors alone."""

    def precision(series: TimeSeries) -> Floats:
        days = np.abs(series.phase)
        near = series.keep(days <= max(_NEAR_DAYS, days.min()))
        return np.nansum(near.flux**2 / np.maximum(near.variance, 1e-300), axis=0)

    with np.errstate(divide="ignore"):
        return 1 / np.array([precision(each.series) for each in supernovae])


@dataclass(frozen=True, eq=False, repr=False)
class Reading:
    """m and A, (supernovae,); then X = F / M − 1 and its variance, (supernovae, bins).

    `quality` is the error, in mag, that the standardised magnitude has from being poorly measured.
    """

    magnitude: Floats
    extinction: Floats
    departure: Floats
    variance: Floats
    quality: Floats


@dataclass(frozen=True, eq=False, repr=False)
class BetweenLines:
    """`mean` is μ, `dispersion` η and `dust` C, each (bins,) at `wave`."""

    wave: Floats
    mean: Floats
    dispersion: Floats
    dust: Floats

    @classmethod
    def learn(cls, training: Sequence[PreparedSupernova], rv: float) -> Self:
        """Fit μ and η, in turn with every m and A. No supernova's brightness affects either."""
        if len(training) < FEWEST:
            raise FitError(f"it has {len(training)} training supernovae, and needs {FEWEST}")
        wave = training[0].series.wave
        flux, variance = at_maximum(training)
        unit = np.abs(flux).mean(axis=1, keepdims=True)
        flux, variance = flux / unit, variance / unit**2
        dust = extinction.fitzpatrick99(np.array(wave), 1.0, rv)
        mean = np.maximum(np.median(flux, axis=0), 1e-3)
        model = cls(wave, mean, np.full(len(wave), 0.1), dust)
        for _ in range(_ROUNDS):
            found = model._read(flux, variance)
            weight = 1 / (found.variance + model.dispersion**2)
            shift = np.sum(weight * found.departure, axis=0) / (weight.sum(axis=0) + 1e-9)
            excess = (found.departure - shift) ** 2 - np.nan_to_num(found.variance, posinf=0)
            power = np.sum(weight**2 * excess, axis=0) / (np.sum(weight**2, axis=0) + 1e-9)
            dispersion = np.sqrt(np.maximum(power, 0) + DISPERSION_FLOOR**2)
            model = cls(wave, model.mean * np.maximum(1 + shift, 0.5), dispersion, dust)
        return model

    def read(self, supernovae: Sequence[PreparedSupernova]) -> Reading:
        """Fit each supernova's m and A, with μ and η held."""
        for wave in (each.series.wave for each in supernovae):
            if wave.shape != self.wave.shape or not np.allclose(wave, self.wave):
                message = "the supernovae are on another grid than those of the fit"
                raise ArrayError(message, "prepare them all with one protocol")
        return self._read(*at_maximum(supernovae))

    def _read(self, flux: Floats, variance: Floats) -> Reading:
        """Reweighted Gauss–Newton steps, which need no logarithm of a noisy flux."""
        basis = np.column_stack([np.ones_like(self.dust), self.dust]) / -_MAG
        start = -_MAG * np.log(np.abs(flux).mean(axis=1) / self.mean.mean())
        fitted = np.column_stack([start, np.zeros(len(flux))])
        for left in range(_STEPS, -1, -1):
            model = self.mean * np.exp(fitted @ basis.T)
            departure = np.where(np.isinf(variance), 0, flux / model - 1)
            weight = 1 / (variance / model**2 + self.dispersion**2)
            if left:
                curvature = (weight[:, None] * basis.T) @ basis + 1e-9 * np.eye(2)
                step = np.linalg.solve(curvature, ((weight * departure) @ basis)[..., None])[..., 0]
                fitted += step / np.maximum(np.abs(step @ basis.T).max(axis=1, keepdims=True), 1)
        # E² / M² × weight, written so that it is 0 and not NaN in a missing bin.
        noise = np.where(weight > 0, 1 - weight * self.dispersion**2, 0)
        quality = ERROR_GAIN * _MAG * np.sqrt(noise.sum(axis=1) / weight.sum(axis=1))
        return Reading(fitted[:, 0], fitted[:, 1], departure, variance / model**2, quality)
