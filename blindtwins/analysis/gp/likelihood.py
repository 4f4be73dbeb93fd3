"""The marginal likelihood that both kernels share, its derivatives, and the posterior.

    y = U (a d + c) + g + noise,      c ~ N(0, diag(p)),      g + noise ~ N(0, B)

B is banded. The columns of U are a few fixed surfaces, such as one spectrum's grey error, so the
whole covariance C = B + U diag(p) Uᵀ follows from B by Woodbury's identity. The amplitude a takes
its maximum-likelihood value, which has a closed form.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from blindtwins.analysis.gp.banded import UNOBSERVED, Banded, multiply
from blindtwins.supernova import Floats

_COMPLEX_STEP = 1e-20


@dataclass(frozen=True, eq=False, repr=False)
class Data:
    """`values` y and `noise`, (bins, epochs); `basis` U, (bins, epochs, r); `direction` d, (r,)."""

    values: Floats
    noise: Floats
    basis: Floats
    direction: Floats


class Kernel(Protocol):
    """Data, and a covariance for them as a function of the logarithms of the hyperparameters."""

    data: Data

    def reach(self, log_theta: Floats) -> int:
        """The number of bins beyond which B vanishes."""

    def covariance(self, log_theta: NDArray[Any], reach: int) -> tuple[NDArray[Any], NDArray[Any]]:
        """The lags of B and the variances p. Complex arguments must work: they give derivatives."""


class Posterior:
    """The Gaussian process at one set of hyperparameters.

    `weights` is C⁻¹ (y − a U d), of shape (bins, epochs). `coefficients` and `spread` are the mean
    and covariance of c.
    """

    def __init__(self, kernel: Kernel, log_theta: Floats) -> None:
        data = kernel.data
        self.kernel, self.log_theta = kernel, log_theta
        lags, prior = kernel.covariance(log_theta, kernel.reach(log_theta))
        self.banded = Banded(lags, data.noise)
        self._white_basis = self.banded.whiten(data.basis)
        white_values = self.banded.whiten(data.values[:, :, None])[:, 0]
        self._gram = self._white_basis.T @ self._white_basis
        projection = white_values @ self._white_basis

        scale = np.outer(np.sqrt(prior), np.sqrt(prior))
        capacitance = np.eye(len(prior)) + scale * self._gram
        self.spread = scale * np.linalg.inv(capacitance)
        # Uᵀ C⁻¹ = shrink Uᵀ B⁻¹, written so that no two large numbers are subtracted.
        self._shrink = self.spread / prior[:, None]
        along = data.direction @ self._shrink
        self.amplitude = float(along @ projection / (along @ self._gram @ data.direction))
        mean = self.amplitude * data.direction
        self._basis_weights = self._shrink @ (projection - self._gram @ mean)
        self.coefficients = prior * self._basis_weights
        residual = white_values - self._white_basis @ (mean + self.coefficients)
        self.weights = self.banded.solve_whitened(residual[:, None])[:, :, 0]

        chi2 = residual @ residual + self.coefficients @ self._basis_weights
        log_determinant = self.banded.log_determinant + np.linalg.slogdet(capacitance)[1]
        points = np.count_nonzero(data.noise < UNOBSERVED)
        self.log_likelihood = -0.5 * float(chi2 + log_determinant + points * np.log(2 * np.pi))

    @cached_property
    def solved_basis(self) -> Floats:
        """B⁻¹ U, of shape (bins, epochs, r)."""
        return self.banded.solve_whitened(self._white_basis)

    def derivatives(self) -> tuple[Floats, Floats]:
        """The gradient of the log likelihood in ln θ, and the average information matrix.

        With α = C⁻¹ r they are ½ tr[(α αᵀ − C⁻¹) ∂C] and ½ (∂C α)ᵀ C⁻¹ (∂C α). The second is the
        mean of the observed and the Fisher information, and needs no further trace.
        """
        reach = self.banded.reach
        steps = self.log_theta + 1j * _COMPLEX_STEP * np.eye(len(self.log_theta))
        stepped = zip(*(self.kernel.covariance(step, reach) for step in steps), strict=True)
        d_lags, d_prior = (np.imag(part) / _COMPLEX_STEP for part in stepped)

        right = np.dstack([self.solved_basis, self.weights])
        middle = np.pad(self.spread, (0, 1))
        middle[-1, -1] = 1.0
        by_lag = self.banded.trace_by_lag(right.reshape(-1, len(middle)) @ middle, right)
        by_lag[1:] *= 2  # the lags below the diagonal
        by_column = self._basis_weights**2 - np.diag(self._shrink @ self._gram)
        gradient = (np.tensordot(d_lags, by_lag, axes=3) + d_prior @ by_column) / 2

        moved = self.banded.whiten(multiply(d_lags, self.weights))
        moved += self._white_basis @ (d_prior * self._basis_weights).T
        on_basis = self._white_basis.T @ moved
        return gradient, (moved.T @ moved - on_basis.T @ self.spread @ on_basis) / 2
