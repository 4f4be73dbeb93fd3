"""The kernel of Fakhouri et al. 2015, Appendix A, with a grey nugget.

    mean = θ_a m(t, λ)
    k = θ_s² exp(−Δt² / 2θ_t² − (Δ ln λ)² / 2θ_λ²) + θ_n² m m′ [same spectrum]

where m is the template.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from blindtwins.analysis.gp.banded import UNOBSERVED, smooth
from blindtwins.analysis.gp.likelihood import Data, Posterior
from blindtwins.analysis.gp.optimise import Prior
from blindtwins.analysis.gp.result import FitError, GPFit
from blindtwins.analysis.gp.surface import Surface
from blindtwins.analysis.gp.template import Template
from blindtwins.analysis.series import TimeSeries
from blindtwins.astronomy.supernova import Floats

# In units of the RMS flux. It is far below any real error, and keeps noiseless input solvable.
_ERROR_FLOOR = 1e-4
# The kernel is cut where it falls below this share of the smallest variance.
_NEGLIGIBLE = 1e-5


def bell(distance: NDArray[Any]) -> NDArray[Any]:
    """exp(−x² / 2), with zero in place of numbers so small that they slow the processor down."""
    return np.exp(-(distance**2) / 2) * (np.abs(distance) < 12)


def folded(matrices: Floats) -> Floats:
    """Each bin's lower triangle added to its upper one, (bins, pairs): all that kᵀ M k needs."""
    rows, columns = np.triu_indices(matrices.shape[-1])
    return matrices[:, rows, columns] + (rows != columns) * matrices[:, columns, rows]


@dataclass(frozen=True, eq=False, repr=False)
class PaperFit(GPFit):
    """With k the time kernel between a phase and the epochs, in each bin

        mean = baseline + k · weights,      variance = θ_s² (1 − kᵀ explained k)

    `weights` is (epochs, bins) and `explained` is as `folded` gives it.
    """

    baseline: Surface
    weights: Floats
    explained: Floats

    def predict(self, phase: Floats) -> tuple[Floats, Floats]:
        phase = np.atleast_1d(np.asarray(phase, dtype=float))
        k = bell((phase[:, None] - self.phase) / self.theta["theta_t_days"])
        rows, columns = np.triu_indices(len(self.phase))
        left = 1 - (k[:, rows] * k[:, columns]) @ self.explained.T
        variance = self.theta["theta_s"] ** 2 * np.maximum(left, 1e-12)
        return self.baseline(phase) + k @ self.weights, variance


class PaperKernel:
    """ln θ is that of (θ_s, θ_t in days, θ_λ in km/s, θ_n), with flux and template of RMS 1."""

    def __init__(self, series: TimeSeries, template: Template) -> None:
        seen = np.isfinite(series.flux).T
        mean = template.flux(series.phase).T
        self.phase, self.template = series.phase, template
        self.unit = float(np.sqrt(np.nanmean(series.flux**2)))
        self.template_unit = float(np.sqrt(np.mean(mean[seen] ** 2)))
        if self.template_unit < 1e-6:
            raise FitError("the template has no light at these phases")
        noise = np.maximum(series.variance.T / self.unit**2, _ERROR_FLOOR**2)
        basis = mean[:, :, None] / self.template_unit * np.eye(len(self.phase))
        self.data = Data(
            columns=np.dstack([basis, np.where(seen, series.flux.T / self.unit, 0.0)]),
            noise=np.where(seen, noise, UNOBSERVED),
            mixing=np.eye(len(self.phase)),
            direction=np.ones(len(self.phase)),
        )
        self.prior = Prior(
            centre=np.log([0.15, 4.5, 2500.0, 0.05]),
            width=np.full(4, np.inf),
            lower=np.log([1e-5, 0.5, 300.0, 1e-4]),
            upper=np.log([10.0, 100.0, 15000.0, 10.0]),
        )

    def reach(self, log_theta: Floats) -> int:
        signal, _, length_kms, _ = np.exp(log_theta)
        contrast = max(signal**2 / self.data.noise.min(), 1.0) / _NEGLIGIBLE
        bins = np.sqrt(2 * np.log(contrast)) * length_kms / self.template.bin_kms
        return int(np.clip(bins, 1, len(self.data.noise) - 1))

    def _profile(self, log_theta: NDArray[Any], reach: int) -> NDArray[Any]:
        return bell(np.arange(reach + 1) * self.template.bin_kms / np.exp(log_theta[2]))

    def covariance(self, log_theta: NDArray[Any], reach: int) -> tuple[NDArray[Any], NDArray[Any]]:
        signal, days, _, nugget = np.exp(log_theta).T[:, :, None, None]
        in_time = signal**2 * bell((self.phase[:, None] - self.phase) / days)
        lags = self._profile(log_theta.T[:, :, None], reach)[:, :, None, None] * in_time[:, None]
        return lags, np.repeat(nugget[:, 0] ** 2, len(self.phase), axis=1)

    def log_theta(self, theta: dict[str, float]) -> Floats:
        """The inverse of `theta`."""
        nugget = theta["theta_n"] * self.template_unit / self.unit
        signal = theta["theta_s"] / self.unit
        return np.log([signal, theta["theta_t_days"], theta["theta_lambda_kms"], nugget])

    def named(self, log_theta: Floats, amplitude: float) -> dict[str, float]:
        """The hyperparameters in the unit of the flux."""
        if not amplitude > 0:
            raise FitError("the flux does not follow the template")
        signal, days, length_kms, nugget = map(float, np.exp(log_theta))
        return {
            "theta_a": amplitude * self.unit / self.template_unit,
            "theta_s": signal * self.unit,
            "theta_t_days": days,
            "theta_lambda_kms": length_kms,
            "theta_n": nugget * self.unit / self.template_unit,
            "theta_n_over_theta_a": nugget / amplitude,
        }

    def theta(self, posterior: Posterior) -> dict[str, float]:
        return self.named(posterior.log_theta, posterior.amplitude)

    def _weights(self, posterior: Posterior) -> Floats:
        profile = self._profile(posterior.log_theta, posterior.banded.reach)
        return self.unit * np.exp(2 * posterior.log_theta[0]) * smooth(profile, posterior.weights).T

    def mean(self, posterior: Posterior, phase: Floats) -> Floats:
        """The predicted flux, (phases, bins), at none of the cost of its variance."""
        theta = self.theta(posterior)
        k = bell((phase[:, None] - self.phase) / theta["theta_t_days"])
        return theta["theta_a"] * self.template.flux(phase) + k @ self._weights(posterior)

    def fit(self, posterior: Posterior) -> PaperFit:
        theta = self.theta(posterior)
        profile = self._profile(posterior.log_theta, posterior.banded.reach)
        on_nugget = smooth(profile, posterior.solved_basis)
        explained = posterior.banded.smoothed_inverse(profile)
        explained -= on_nugget @ posterior.spread @ on_nugget.mT
        explained *= np.exp(2 * posterior.log_theta[0])
        baseline = self.template.flux.times(theta["theta_a"])
        return PaperFit(self.phase, theta, baseline, self._weights(posterior), folded(explained))
