"""The marginal likelihood that both kernels share, its derivatives, and the posterior.

    y = U (a d + c) + g + noise,      c ~ N(0, diag(p)),      g + noise ~ N(0, B)

B is banded. The columns of U are a few fixed surfaces, such as one spectrum's grey error, so the
whole covariance C = B + U diag(p) Uᵀ follows from B by Woodbury's identity. The amplitude a takes
its maximum-likelihood value, which has a closed form.

Some surfaces are sums of others, so U = V M, and only the fewer columns of V go through B.
"""

from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from blindtwins.analysis.gp.banded import UNOBSERVED, Banded, invert, multiply
from blindtwins.astronomy.supernova import Floats

_COMPLEX_STEP = 1e-20
# Single precision has seven digits, and a factor with this contrast loses four of them.
_SINGLE_CONTRAST = 1e4


@dataclass(frozen=True, eq=False, repr=False)
class Data:
    """`columns` V and then y, (bins, epochs, q + 1), which are whitened together; `noise`,
    (bins, epochs); `mixing` M, (q, r); `direction` d, (r,).
    """

    columns: Floats
    noise: Floats
    mixing: Floats
    direction: Floats

    @cached_property
    def single_columns(self) -> Floats:
        return self.columns.astype(np.float32)


class Kernel(Protocol):
    """Data, and a covariance for them as a function of the logarithms of the hyperparameters."""

    data: Data

    def reach(self, log_theta: Floats) -> int:
        """The number of bins beyond which B vanishes."""

    def covariance(self, log_theta: NDArray[Any], reach: int) -> tuple[NDArray[Any], NDArray[Any]]:
        """The lags of B and the variances p, for each row of `log_theta`.

        Complex arguments must work: they give derivatives.
        """


def _in_single(lags: Floats, data: Data) -> Banded:
    with suppress(np.linalg.LinAlgError):
        if (banded := Banded(lags, data.noise, data.single_columns)).contrast < _SINGLE_CONTRAST:
            return banded
    return Banded(lags, data.noise, data.columns)


class Posterior:
    """The Gaussian process at one set of hyperparameters.

    `coefficients` and `spread` are the mean and covariance of c. With `single`, B is solved in
    single precision if its condition allows.
    """

    def __init__(self, kernel: Kernel, log_theta: Floats, single: bool = False) -> None:
        data = kernel.data
        self.kernel, self.log_theta, self.single = kernel, log_theta, single
        (lags,), (prior,) = kernel.covariance(log_theta[None], kernel.reach(log_theta))
        self.banded = _in_single(lags, data) if single else Banded(lags, data.noise, data.columns)
        self._white = white = self.banded.white
        products = (white.T @ white).astype(float)
        self._basis_gram = products[:-1, :-1]
        self._gram = data.mixing.T @ self._basis_gram @ data.mixing
        projection = products[-1, :-1] @ data.mixing

        scale = np.outer(np.sqrt(prior), np.sqrt(prior))
        inverse, log_determinant = invert(np.eye(len(prior)) + scale * self._gram)
        self.spread = scale * inverse
        # Uᵀ C⁻¹ = shrink Uᵀ B⁻¹, written so that no two large numbers are subtracted.
        self._shrink = self.spread / prior[:, None]
        along = data.direction @ self._shrink
        self.amplitude = float(along @ projection / (along @ self._gram @ data.direction))
        mean = self.amplitude * data.direction
        self._basis_weights = self._shrink @ (projection - self._gram @ mean)
        self.coefficients = prior * self._basis_weights
        factors = np.append(-data.mixing @ (mean + self.coefficients), 1.0)
        white[:, -1] = white @ factors.astype(white.dtype)
        residual = white[:, -1].astype(float)

        chi2 = residual @ residual + self.coefficients @ self._basis_weights
        log_determinant += self.banded.log_determinant
        points = np.count_nonzero(data.noise < UNOBSERVED)
        self.log_likelihood = -0.5 * float(chi2 + log_determinant + points * np.log(2 * np.pi))

    @cached_property
    def weights(self) -> Floats:
        """C⁻¹ (y − a U d), of shape (bins, epochs)."""
        return self.banded.solve_whitened(self._white[:, -1:])[:, :, 0]

    @property
    def solved_basis(self) -> Floats:
        """B⁻¹ V, of shape (bins, epochs, q)."""
        return self.banded.solve_whitened(self._white)[:, :, :-1]

    @property
    def basis_spread(self) -> Floats:
        """The covariance of M c, the coefficients of V."""
        return self.kernel.data.mixing @ self.spread @ self.kernel.data.mixing.T

    def derivatives(self) -> tuple[Floats, Floats]:
        """The gradient of the log likelihood in ln θ, and the average information matrix.

        With α = C⁻¹ r they are ½ tr[(α αᵀ − C⁻¹) ∂C] and ½ (∂C α)ᵀ C⁻¹ (∂C α). The second is the
        mean of the observed and the Fisher information, and needs no further trace.
        """
        reach = self.banded.reach
        steps = self.log_theta + 1j * _COMPLEX_STEP * np.eye(len(self.log_theta))
        d_lags, d_prior = (p.imag / _COMPLEX_STEP for p in self.kernel.covariance(steps, reach))

        # α αᵀ − C⁻¹ = Y Yᵀ − B⁻¹, where Y is B⁻¹ V times a root of its spread, and then α.
        root, spread = np.eye(self._white.shape[-1]), self.basis_spread
        root[:-1, :-1] = np.linalg.cholesky(spread)
        by_lag, solved = self.banded.trace_by_lag(self._white, root)
        by_lag[1:] *= 2  # the lags below the diagonal
        by_column = self._basis_weights**2 - np.vecdot(self._shrink, self._gram)
        gradient = (np.tensordot(d_lags, by_lag, axes=3) + d_prior @ by_column) / 2

        # ∂C α = ∂B α + V `along`. Only some hyperparameters are in B.
        in_band = np.flatnonzero(d_lags.any(axis=(1, 2, 3)))
        moved = self.banded.whiten(multiply(d_lags[in_band].astype(solved.dtype), solved[:, :, -1]))
        along = self.kernel.data.mixing @ (d_prior * self._basis_weights).T
        on_basis = np.zeros_like(along)
        on_basis[:, in_band] = (moved.T @ self._white)[:, :-1].T
        both = on_basis + self._basis_gram @ along
        lengths = on_basis.T @ along + along.T @ both
        lengths[np.ix_(in_band, in_band)] += moved.T @ moved
        return gradient, (lengths - both.T @ spread @ both) / 2
