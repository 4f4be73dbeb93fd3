"""Set one spectrum against the model, with its continuum and its host's light left free.

    F = S(λ) exp(a(λ)) (1 + W z + rest) + h(λ) + noise

S is the model's spectrum. The bend a is a polynomial in ln λ, and the host h a smooth curve with a
step at 4000 Å. Both are fitted with z, so neither can be taken for the supernova's own features.
"""

from dataclasses import dataclass

import numpy as np
from numpy.polynomial.legendre import legvander

from blindtwins.analysis.features.model import WAVE
from blindtwins.astronomy.supernova import Floats

_FEWEST_BINS = 15

_ACROSS = np.linspace(-1, 1, len(WAVE))
# Each column is a shape, at the size that it may have: the bend in ln F, and the host as a share
# of the spectrum's mean flux.
_BEND = legvander(_ACROSS, 5) * [3.0, 1.0, 0.5, 0.3, 0.05, 0.03]
_STEP = 1 / (1 + np.exp((WAVE - 4000).clip(max=2000) / 40))
_HOST = np.column_stack([legvander(_ACROSS, 4), _STEP]) * [0.4, 0.25, 0.15, 0.1, 0.05, 0.2]
# The host's [O II], Ca II H and K, Hβ, [O III], Na I D, Hα with [N II], and [S II].
_HOST_LINES = np.array([3727, 3934, 3969, 4861, 4959, 5007, 5893, 6563, 6584, 6724])
_IN_HOST_LINE = np.abs(np.log(WAVE[:, None] / _HOST_LINES)).min(axis=1) < 0.0055
# The air's A and B bands, in observed Å.
_TELLURIC = np.array([(6860, 6930), (7580, 7700)])
# In sizing the model's scatter, the host is taken to give at most this share of the flux.
_MOST_HOST = 0.9
_STEPS = 5
# Degrees of freedom of the Student's t by which a stray bin loses its weight.
_TAILS = 8.0


@dataclass(frozen=True, eq=False, repr=False)
class SpectrumFit:
    """For each trial: z, (trials, modes); its covariance; the log likelihood; and χ² per bin."""

    z: Floats
    covariance: Floats
    log_likelihood: Floats
    misfit: Floats


def trusted(flux: Floats, z_helio: float | None) -> Floats:
    """The flux with NaN where a host's lines or the air's may lie."""
    observed = WAVE[:, None] * (1 + z_helio) if z_helio else np.zeros((len(WAVE), 1))
    telluric = ((observed > _TELLURIC[:, 0] - 20) & (observed < _TELLURIC[:, 1] + 20)).any(axis=1)
    return np.where(_IN_HOST_LINE | telluric, np.nan, flux)


def read(
    flux: Floats, variance: Floats, log_mean: Floats, modes: Floats, rest: Floats
) -> SpectrumFit | None:
    """Fit one spectrum with each of several trial models, by Gauss–Newton steps.

    `log_mean` and `rest` are (trials, bins), and `modes` is (trials, modes, bins). The result is
    None if the spectrum has too few bins or no flux.
    """
    seen = np.isfinite(flux)
    if seen.sum() < _FEWEST_BINS or not (unit := flux[seen].mean()) > 0:
        return None
    flux, variance = flux[seen] / unit, variance[seen] / unit**2
    mean, rest, n_modes = np.exp(log_mean[:, seen]), rest[:, seen], modes.shape[1]
    mean /= mean.mean(axis=1, keepdims=True)
    host, trials = _HOST[seen].T, len(mean)
    factors = np.concatenate([modes[..., seen], np.tile(_BEND[seen].T, (trials, 1, 1))], axis=1)
    # z, then the bend's and the host's coefficients, each a unit normal before the data.
    fitted, split = np.zeros((trials, factors.shape[1] + len(host))), factors.shape[1]
    noise = variance + (0.2 * mean) ** 2
    for left in range(_STEPS, -1, -1):
        own = mean * np.exp(np.einsum("tk,tkb->tb", fitted[:, :split], factors))
        misfit = flux - own - fitted[:, split:] @ host
        if left < _STEPS - 1:
            usual = variance + (rest * np.maximum(own, (1 - _MOST_HOST) * flux)) ** 2
            noise = (_TAILS * usual + misfit**2) / (_TAILS + 1)
        slopes = np.concatenate([factors * own[:, None], np.tile(host, (trials, 1, 1))], axis=1)
        weighted = slopes / noise[:, None]
        curvature = weighted @ slopes.swapaxes(1, 2) + np.eye(fitted.shape[1])
        if left:
            downhill = weighted @ misfit[..., None] - fitted[..., None]
            step = np.linalg.solve(curvature, downhill)[..., 0]
            size = np.abs(np.einsum("tk,tkb->tb", step[:, :split], factors)).max(axis=1)
            fitted += step / np.maximum(size, 1)[:, None]
    chi2 = (_TAILS + 1) * np.log1p(misfit**2 / (_TAILS * usual)).sum(axis=1)
    chi2 += np.sum(fitted**2, axis=1)
    cost = chi2 + np.log(usual).sum(axis=1) + np.linalg.slogdet(curvature)[1]
    covariance = np.linalg.inv(curvature)[:, :n_modes, :n_modes]
    return SpectrumFit(fitted[:, :n_modes], covariance, -cost / 2, chi2 / len(flux))
