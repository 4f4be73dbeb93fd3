"""Fit brightness and dust between observed and predicted spectra, for many pairs at once.

    χ² = Σ_i w_i Σ_j (f_ij − α_j g_ij)² / (σ²_f,ij + α_j² σ²_g,ij + γ² f_ij²)
    α_j = κ 10^(−0.4 ΔE A_j)        ξ = χ² / N_DOF        ΔM = −2.5 log₁₀ κ

f is observed and g predicted, i counts a pair's spectra and j the bins; A is the CCM89 extinction
for E(B−V) = 1. ln α is linear in the two unknowns, so Newton's method has its derivatives in closed
form and needs a handful of steps.
"""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self, TypeAlias

import extinction
import numpy as np
from numpy.typing import ArrayLike, NDArray

from blindtwins.errors import InputError
from blindtwins.supernova import Bools, Floats, Ints

Reals: TypeAlias = NDArray[np.floating[Any]]

MAG_PER_LN = 2.5 / np.log(10)
MIN_SHARED_BINS = 5
MAX_STEPS = 60
# A descent ends on a step this short, in ln α. It is then off by about the square of that.
ROUGH, CLOSE, EXACT = 0.1, 0.01, 3e-4
# Work arrays of this size stay in the processor's cache.
CHUNK_BYTES = 96_000


class TwinFit(NamedTuple):
    """ξ, ΔM and ΔE(B−V) of the first supernova less the second, and the fit's error on ΔM.

    All four are NaN where there is no fit.
    """

    xi: Floats
    delta_m: Floats
    delta_ebv: Floats
    fit_err: Floats


@dataclass(frozen=True, eq=False, repr=False)
class Comparisons:
    """Observed spectra beside their predictions, a row for each.

    The first four arrays are (rows, bins) and have no NaN: a missing bin has zero flux and
    infinite variance. `weight` is (rows,). `count` is (pairs,): how many consecutive rows, at
    least one, belong to each pair.
    """

    flux: Reals
    variance: Reals
    model: Reals
    model_variance: Reals
    weight: Floats
    count: Ints

    def total(self, values: Reals) -> Floats:
        """The weighted sum over each pair's rows: (rows, n) to (pairs, n)."""
        weighted = self.weight[:, None] * values
        if len(self.count) == len(weighted):
            return weighted
        return np.add.reduceat(weighted, np.cumsum(self.count) - self.count)

    def spread(self, values: NDArray[Any]) -> NDArray[Any]:
        """Each pair's values on each of its rows: (pairs, ...) to (rows, ...)."""
        return np.repeat(values, self.count, axis=0)

    def keep(self, pairs: Bools) -> Self:
        """Only the marked pairs."""
        rows = np.flatnonzero(self.spread(pairs))
        arrays = (self.flux, self.variance, self.model, self.model_variance, self.weight)
        flux, variance, model, model_variance, weight = (array[rows] for array in arrays)
        return type(self)(flux, variance, model, model_variance, weight, self.count[pairs])


def fit_twinness(
    wave: ArrayLike,
    flux: ArrayLike,
    variance: ArrayLike,
    model: ArrayLike,
    model_variance: ArrayLike = 0.0,
    *,
    rv: float = 3.1,
    gamma: float = 0.12,
) -> TwinFit:
    """The twinness of spectra against models of the same phase, in that one direction.

    `wave` is (bins,), rest-frame Å. The other arrays broadcast to (..., bins), with NaN in missing
    bins, and each of the four results has shape (...).
    """
    wave = np.asarray(wave, dtype=np.float64)
    given = [np.asarray(x, dtype=np.float64) for x in (flux, variance, model, model_variance)]
    try:
        f, v, g, u = np.broadcast_arrays(*given)
    except ValueError:
        raise InputError("flux, model and their variances have shapes that do not match") from None
    if wave.ndim != 1 or f.shape[-1:] != wave.shape or not (wave.size and np.all(wave > 0)):
        raise InputError("wave must hold one positive wavelength for each bin of the last axis")
    if np.any(v < 0) or np.any(u < 0) or not (rv > 0 and gamma >= 0):
        raise InputError("variances and gamma must not be negative, and rv must be positive")
    shape = f.shape[:-1]
    f, v, g, u = (x.reshape(-1, len(wave)) for x in (f, v, g, u))
    known = np.isfinite(f + v + g + u)
    if not known.all():
        f, g, u = (np.where(known, x, 0.0) for x in (f, g, u))
        v = np.where(known, v, np.inf)
    rows = Comparisons(f, v, g, u, np.ones(len(f)), np.ones(len(f), dtype=np.int64))
    fit = fit_comparisons(rows, wave, rv, gamma)
    return TwinFit(*(column.reshape(shape)[()] for column in fit))


def fit_comparisons(rows: Comparisons, wave: Floats, rv: float, gamma: float) -> TwinFit:
    """Minimise χ² with γ = 0, and from there with `gamma`. Each result is (pairs,)."""
    dust = extinction.ccm89(np.array(wave, dtype=np.float64), rv, rv) / MAG_PER_LN
    # The unknowns are ln α at the mean extinction and ΔE, which are nearly uncorrelated.
    slope = dust.mean() - dust
    basis = np.stack([np.ones_like(slope), slope, slope**2], axis=1)
    with np.errstate(all="ignore"):  # a pair that has no minimum ends as NaN
        rows, ln_ratio, x = _rescale(rows, basis)
        floored = replace(rows, variance=rows.variance + (gamma * rows.flux) ** 2)
        # Single precision is twice as fast, and only the last step needs more.
        rough = _single(rows)
        close = replace(rough, variance=floored.variance.astype(np.float32))
        for stage, tolerance in ((rough, ROUGH), (close, CLOSE)):
            found, _ = _descend(stage, basis, x, tolerance)
            x = np.where(np.isnan(found), x, found)
        x, sums = _descend(floored, basis, x, EXACT)

        bins = rows.total(np.isfinite(rows.variance).sum(axis=1)[:, None])[:, 0]
        chi2, _, _, a, b, c = sums.T
        ln_kappa = ln_ratio + x[:, 0] + dust.mean() * x[:, 1]
        kappa_variance = (c - 2 * b * dust.mean() + a * dust.mean() ** 2) / (a * c - b * b)
        fit = np.stack(
            [chi2 / (bins - 2), -MAG_PER_LN * ln_kappa, x[:, 1], MAG_PER_LN * kappa_variance**0.5]
        )
    fit[:, (bins < MIN_SHARED_BINS) | ~np.isfinite(fit).all(axis=0)] = np.nan
    return TwinFit(*fit)


def _rescale(rows: Comparisons, basis: Floats) -> tuple[Comparisons, Floats, Floats]:
    """Flux and model divided by their own means, ln of the ratio of those, and a first guess.

    From here on nothing depends on either brightness. The guess matches the mean extinction of
    the two spectra's light, which dust shifts in proportion to its variance.
    """
    shared_model = np.abs(rows.model) * np.isfinite(rows.variance)
    f, g = rows.total(np.abs(rows.flux) @ basis), rows.total(shared_model @ basis)
    per_f, per_g = (rows.spread(len(basis) / moments[:, :1]) for moments in (f, g))
    scaled = replace(
        rows,
        flux=rows.flux * per_f,
        variance=rows.variance * per_f**2,
        model=rows.model * per_g,
        model_variance=rows.model_variance * per_g**2,
    )
    mean_f, mean_g = f[:, 1] / f[:, 0], g[:, 1] / g[:, 0]
    ebv = (mean_f - mean_g) / (g[:, 2] / g[:, 0] - mean_g**2)
    guess = np.stack([-ebv * (mean_f + mean_g) / 2, ebv], axis=1)
    return scaled, np.log(f[:, 0] / g[:, 0]), guess


def _single(rows: Comparisons) -> Comparisons:
    arrays = (rows.flux, rows.variance, rows.model, rows.model_variance)
    f, v, g, u = (array.astype(np.float32) for array in arrays)
    return Comparisons(f, v, g, u, rows.weight, rows.count)


def _descend(
    rows: Comparisons, basis: Floats, start: Floats, tolerance: float
) -> tuple[Floats, Floats]:
    """Newton's method from `start`: the minima (pairs, 2) and `_sums` there, NaN without one.

    Each pair stops by itself, so its result does not depend on the others.
    """
    minima, sums_at_minima = np.full((len(start), 2), np.nan), np.full((len(start), 6), np.nan)
    reach = np.abs(basis[:, :2]).max(axis=0)
    pair, x, step = np.arange(len(start)), start, np.zeros_like(start)
    lowest = np.full(len(start), np.inf)
    for _ in range(MAX_STEPS):
        sums = rows.total(_sums(rows, basis, rows.spread(x)))
        newton, convex = _newton_step(sums)
        length = np.abs(newton) @ reach
        done = convex & (length < tolerance)
        chi2 = sums[:, 0].copy()
        sums[:, 0] = np.maximum(chi2 - np.sum(sums[:, 1:3] * newton, axis=1), 0)
        minima[pair[done]], sums_at_minima[pair[done]] = (x + newton)[done], sums[done]

        # Take a step of at most one e-fold; after one that went uphill, go half of it back.
        downhill = (chi2 <= lowest)[:, None]
        step = np.where(downhill, newton / np.maximum(length, 1)[:, None], step / 2)
        x, lowest = np.where(downhill, x + step, x - step), np.fmin(lowest, chi2)
        going = ~done & np.isfinite(x[:, 0]) & np.isfinite(lowest)
        if not going.any():
            break
        if not going.all():
            rows = rows.keep(going)
            pair, x, step, lowest = pair[going], x[going], step[going], lowest[going]
    return minima, sums_at_minima


def _newton_step(sums: Floats) -> tuple[Floats, Bools]:
    """The step (pairs, 2), and whether χ² curves upward in every direction.

    Where it does not, the step still leads downhill, because it uses the Hessian with its
    eigenvalues made positive: |H| = (H² + |det H|) / √(tr H² + 2 |det H|).
    """
    _, down_0, down_1, a, b, c = sums.T
    det = a * c - b * b
    size = np.abs(det)
    aa, bb, cc = a * a + b * b + size, b * (a + c), c * c + b * b + size
    step = np.stack([cc * down_0 - bb * down_1, aa * down_1 - bb * down_0], axis=1)
    return step / (size * np.sqrt(aa + cc))[:, None], (det > 0) & (a > 0)


def _sums(rows: Comparisons, basis: Floats, x: Floats) -> Reals:
    """χ², −½ of its gradient (2) and ½ of its Hessian (3) for each row: (rows, 6).

    With m = α g, s = α² σ²_g, D the whole variance, q = (f − m) / D and p = m + 2 q s, a bin's term
    is q (f − m), and its derivatives in ln α are −2 q (m + q s) and 2 p (p / D − q).
    """
    dtype = rows.flux.dtype
    powers, unknowns = basis.astype(dtype), x.astype(dtype)
    linear = np.ascontiguousarray(powers[:, :2].T)
    sums = np.empty((len(x), 6), dtype)
    chunk = max(1, CHUNK_BYTES // (len(basis) * dtype.itemsize))
    for first in range(0, len(x), chunk):
        part = slice(first, first + chunk)
        s = np.exp(unknowns[part] @ linear)
        m = s * rows.model[part]
        s *= s
        s *= rows.model_variance[part]
        d = s + rows.variance[part]
        residual = rows.flux[part] - m
        q = residual / d
        sums[part, 0] = np.vecdot(q, residual)
        # From here the arrays are reused: s becomes q s, m becomes p, and d the curvature.
        s *= q
        m += s
        sums[part, 1:3] = np.multiply(q, m, out=residual) @ linear.T
        m += s
        np.divide(m, d, out=d)
        d -= q
        d *= m
        sums[part, 3:] = d @ powers
    return sums
