"""A kernel for the ratio of the flux to the aligned template m.

    flux / m = a + σ(t, λ) [g(t, λ) + h(λ)] + b(t, λ) + c(λ) + n

g  the supernova's own features: Matérn-3/2 in phase, and Wendland's function in ln λ, which is
   rougher than a squared exponential and ends exactly
σ  the learnt scatter, large in the ultraviolet and in the Ca II and Si II lines
b  its slow departures in light curve and colour: a few cosines in ln λ, Matérn-3/2 in phase
h, c, n  what belongs to one spectrum only: fine structure, a colour error and a grey error

Predictions are of a, g and b. Their variance includes h and c, which any new spectrum will have.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from blindtwins.analysis.gp.alignment import Alignment
from blindtwins.analysis.gp.banded import UNOBSERVED, smooth
from blindtwins.analysis.gp.likelihood import Data, Posterior
from blindtwins.analysis.gp.model_file import UNLEARNT_PRIOR
from blindtwins.analysis.gp.optimise import Prior
from blindtwins.analysis.gp.result import GPFit
from blindtwins.analysis.gp.surface import Surface
from blindtwins.analysis.gp.template import Template
from blindtwins.analysis.series import TimeSeries
from blindtwins.astronomy.supernova import Floats

_COSINES = 4
_BROAD_DAYS = 12.0
_FINE_KMS = 800.0
# How far the reddening may move from the alignment's, in E(B−V).
_EBV_SPREAD = 0.1
# Of flux / m. It is far below any real error, and keeps noiseless input solvable.
_ERROR_FLOOR = 1e-4
# Wendland's function ends here, in units of the squared exponential's length of equal curvature.
_SUPPORT = np.sqrt(12)
# Fits are tabulated evenly in asinh(phase / this): daily near maximum, and more sparsely later.
_TABLE_DAYS = 20.0
_TABLE_SIZE = 64

# In the order of UNLEARNT_PRIOR.
_LOWER = np.log([1e-3, 1.0, 500.0, 1e-4, 1e-3, 1e-4, 1e-4])
_UPPER = np.log([3.0, 100.0, 10000.0, 1.0, 1.0, 1.0, 1.0])


def _matern(distance: NDArray[Any]) -> NDArray[Any]:
    scaled = np.sqrt(3) * distance
    return (1 + scaled) * np.exp(-scaled)


def _wendland(distance: NDArray[Any]) -> NDArray[Any]:
    r = distance / _SUPPORT
    return (1 - r) ** 3 * (1 + 3 * r) * (r.real < 1)


def _between(left: Floats, matrices: Floats, right: Floats) -> Floats:
    """Σ_ef left[t, e] matrices[i, e, f] right[t, f], of shape (bins i, phases t)."""
    products = (left[:, :, None] * right[:, None, :]).reshape(len(left), -1)
    return matrices.reshape(len(matrices), -1) @ products.T


@dataclass(frozen=True, eq=False, repr=False)
class RatioFit(GPFit):
    """Splines of the mean and of ln variance over the template's phases, in units of `unit`."""

    unit: float
    mean: Surface
    log_variance: Surface

    def predict(self, phase: Floats) -> tuple[Floats, Floats]:
        where = np.arcsinh(np.atleast_1d(phase) / _TABLE_DAYS)
        return self.unit * self.mean(where), self.unit**2 * np.exp(self.log_variance(where))


class RatioKernel:
    """ln θ is that of the amplitude and two lengths of g, then the amplitudes of h, b, c and n."""

    def __init__(self, series: TimeSeries, template: Template) -> None:
        self.phase, self.template = series.phase, template
        self.unit = float(np.sqrt(np.nanmean(series.flux**2)))
        series = replace(
            series, flux=series.flux / self.unit, variance=series.variance / self.unit**2
        )
        self.alignment = Alignment.of(series, template)
        centre, width = np.array([template.prior[name] for name in UNLEARNT_PRIOR]).T
        self.prior = Prior(np.log(centre), width, _LOWER, _UPPER)

        bins, epochs, order = len(series.wave), len(series.phase), np.arange(_COSINES)
        cosines = np.cos(np.pi * np.outer((np.arange(bins) + 0.5) / bins, order))
        self._cosines = cosines / np.maximum(order, 1)
        # The lags of h, for an amplitude of 1.
        fine = self._profile(_FINE_KMS, int(_SUPPORT * _FINE_KMS / template.bin_kms))
        self._fine = fine[:, None, None] * np.eye(epochs)
        # b enters through its eigenvectors at the epochs, less those too weak to matter.
        power, modes = np.linalg.eigh(
            _matern(np.abs(self.phase[:, None] - self.phase) / _BROAD_DAYS)
        )
        self._to_modes = modes[:, power > 0.01] / np.sqrt(power[power > 0.01])

        # Each surface that all spectra share (a, reddening, then b's) is a shape in wavelength
        # times a curve in phase. The shapes are the cosines, and after them the dust.
        shape = np.array([0, _COSINES, *np.repeat(order, self._to_modes.shape[1])])
        self._shapes, self._shape_of = np.column_stack([self._cosines, template.dust]), shape
        self._counts = (1, 1, len(shape) - 2, epochs, (_COSINES - 1) * epochs)
        # All but the reddening are sums of the surfaces of single spectra, one for each cosine.
        own = (order[:, None, None] == shape) * self._curves(self.phase)
        shared = np.vstack([own.reshape(-1, len(shape)), shape == _COSINES])

        seen = np.isfinite(series.flux).T
        model, scatter = self.alignment.flux(self.phase).T, self.alignment.scatter(self.phase).T
        columns, each = np.zeros((bins, epochs, len(shared) + 1)), np.arange(epochs)[:, None]
        columns[:, each, each + epochs * order] = self._cosines[:, None] / scatter[:, :, None]
        columns[:, :, -2] = template.dust[:, None] / scatter
        columns[:, :, -1] = np.where(seen, (series.flux.T / model - 1) / scatter, 0.0)
        noise = np.maximum(series.variance.T / model**2, _ERROR_FLOOR**2)
        self.data = Data(
            columns=columns,
            noise=np.where(seen, noise / scatter**2, UNOBSERVED),
            mixing=np.hstack([shared, np.eye(len(shared))[:, :-1]]),
            direction=np.eye(sum(self._counts))[0],
        )

    def _modes(self, phase: Floats) -> Floats:
        return _matern(np.abs(phase[:, None] - self.phase) / _BROAD_DAYS) @ self._to_modes

    def _curves(self, phase: Floats) -> Floats:
        """What multiplies the shape of each shared surface, (phases, n)."""
        return np.hstack([np.ones((len(phase), 2)), *[self._modes(phase)] * _COSINES])

    def _profile(self, length_kms: Any, reach: int) -> NDArray[Any]:
        return _wendland(np.arange(reach + 1) * self.template.bin_kms / length_kms)

    def _in_time(self, log_theta: NDArray[Any], phase: Floats) -> NDArray[Any]:
        signal, days = np.exp(log_theta[:2])
        return signal**2 * _matern(np.abs(phase[:, None] - self.phase) / days)

    def reach(self, log_theta: Floats) -> int:
        bins = _SUPPORT * max(np.exp(log_theta[2]), _FINE_KMS) / self.template.bin_kms
        return int(np.clip(bins, 1, len(self.data.noise) - 1))

    def covariance(self, log_theta: NDArray[Any], reach: int) -> tuple[NDArray[Any], NDArray[Any]]:
        length_kms, fine, broad, colour, grey = np.exp(log_theta.T[2:, :, None])
        in_time = self._in_time(log_theta.T[:, :, None, None], self.phase)
        lags = self._profile(length_kms, reach)[:, :, None, None] * in_time[:, None]
        lags[:, : len(self._fine)] += fine[:, :, None, None] ** 2 * self._fine[: reach + 1]
        one = np.ones_like(broad)
        spreads = np.hstack([one, _EBV_SPREAD * one, broad, grey, colour])
        return lags, np.repeat(spreads**2, self._counts, axis=1)

    def log_theta(self, theta: dict[str, float]) -> Floats:
        """The inverse of `theta`."""
        return np.log([theta[name] for name in UNLEARNT_PRIOR])

    def theta(self, posterior: Posterior) -> dict[str, float]:
        """The hyperparameters and the alignment, with the paper's names where they apply."""
        theta = dict(zip(UNLEARNT_PRIOR, np.exp(posterior.log_theta).tolist(), strict=True))
        log_amplitude, ebv, days, log_stretch = self.alignment.parameters.tolist()
        amplitude = self.unit * float(np.exp(log_amplitude))
        return {
            "theta_a": amplitude,
            "theta_s": theta["theta_s_fraction"] * self.unit,
            "theta_n": theta["theta_n_over_theta_a"] * amplitude,
            **theta,
            "template_ebv": ebv,
            "template_shift_days": days,
            "template_stretch": float(np.exp(log_stretch)),
        }

    def mean(self, posterior: Posterior, phase: Floats) -> Floats:
        """The predicted flux, (phases, bins), at none of the cost of its variance."""
        profile = self._profile(np.exp(posterior.log_theta[2]), posterior.banded.reach)
        features = self._in_time(posterior.log_theta, phase) @ smooth(profile, posterior.weights).T
        curves = self._curves(phase)
        broad = curves * posterior.coefficients[: curves.shape[1]] @ self._shapes.T[self._shape_of]
        ratio = 1 + posterior.amplitude + broad + self.alignment.scatter(phase) * features
        return self.unit * self.alignment.flux(phase) * ratio

    def _ratio_variance(self, posterior: Posterior, phase: Floats) -> Floats:
        """Rasmussen and Williams 2006, equation 2.42, of shape (phases, bins)."""
        signal, _, length_kms, fine, broad, colour, _ = np.exp(posterior.log_theta)
        profile = self._profile(length_kms, posterior.banded.reach)
        k = self._in_time(posterior.log_theta, phase)
        scatter = self.alignment.scatter(phase).T
        explained = _between(k, posterior.banded.smoothed_inverse(profile), k)
        variance = scatter**2 * (np.maximum(signal**2 - explained, 0) + fine**2)

        # The variance of (shapes × curves − σ k smoothed M) c, multiplied out to keep arrays small.
        shapes, curves = self._shapes[:, self._shape_of][:, None, :], self._curves(phase)
        smoothed = smooth(profile, posterior.solved_basis)
        spread = posterior.spread[:, : curves.shape[1]]
        by_shape = curves[:, None, :] * (self._shape_of == np.arange(_COSINES + 1)[:, None])
        of_shapes = by_shape @ spread[: curves.shape[1]] @ by_shape.mT
        variance += _between(self._shapes, of_shapes, self._shapes).T
        variance -= (
            2 * scatter * _between(k, smoothed @ (self.data.mixing @ spread) * shapes, curves)
        )
        variance += scatter**2 * _between(k, smoothed @ posterior.basis_spread @ smoothed.mT, k)

        unseen = np.maximum(1 - np.sum(self._modes(phase) ** 2, axis=1), 0)
        variance += broad**2 * np.outer(np.sum(self._cosines**2, axis=1), unseen)
        return variance.T + colour**2 * np.sum(self._cosines[:, 1:] ** 2, axis=1)

    def fit(self, posterior: Posterior) -> RatioFit:
        ends = np.array([self.template.flux.first, self.template.flux.last])
        first, last = np.arcsinh(ends / _TABLE_DAYS)
        table = np.linspace(first, last, _TABLE_SIZE)
        phase = _TABLE_DAYS * np.sinh(table)
        mean = Surface.through(table, self.mean(posterior, phase) / self.unit)
        variance = self.alignment.flux(phase) ** 2 * self._ratio_variance(posterior, phase)
        log_variance = Surface.through(table, np.log(variance))
        return RatioFit(
            self.phase, self.theta(posterior), self.unit, mean.rounded(), log_variance.rounded()
        )
