"""Fit brightness and dust between observed and predicted spectra, for many pairs at once.

    χ² = Σ_i w_i Σ_j (f_ij − α_j g_ij)² / (σ²_f,ij + α_j² σ²_g,ij + γ² f_ij²)
    α_j = κ 10^(−0.4 ΔE A_j)        ξ = χ² / N_DOF        ΔM = −2.5 log₁₀ κ

f is observed and g predicted, i counts a pair's spectra and j the bins; A is the CCM89 extinction
for E(B−V) = 1. ln α is linear in the two unknowns, so Newton's method has its derivatives in closed
form and needs about four steps. The sums over bins are in single precision, which is three times
as fast and leaves ΔM good to 10⁻⁵ mag.
"""

from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from blindtwins.astronomy.dust import extinction_mag
from blindtwins.astronomy.supernova import Bools, Floats, Ints

Singles: TypeAlias = NDArray[np.float32]

MAG_PER_LN = 2.5 / np.log(10)
MIN_SHARED_BINS = 5
MAX_STEPS = 60
# A descent ends on a step this short, in ln α, and is then off by less than its square.
START_TOLERANCE, FINAL_TOLERANCE = 0.1, 2e-3
# Enough spectra at a time to hide Python's overhead, and few enough to need little memory.
BATCH_SPECTRA = 1024
# Work arrays of this many values stay in the processor's cache.
CHUNK_VALUES = 64_000


@dataclass(frozen=True, eq=False, repr=False)
class Comparisons:
    """Observed spectra beside their predictions, a row for each, as `in_units` gives them.

    The first four arrays are (rows, bins). `weight` is (rows,). `count` is (pairs,): how many
    consecutive rows, at least one, belong to each pair.
    """

    flux: Singles
    variance: Singles
    model: Singles
    model_variance: Singles
    weight: Floats
    count: Ints


def peak_flux(flux: Floats, axis: int | None = None) -> Floats:
    """A unit that scales with the flux: its highest value, or 1 if it has no positive one."""
    peak = np.fmax.reduce(flux, axis)
    return np.where((peak > 0) & (peak < np.inf), peak, 1.0)


def in_units(flux: Floats, variance: Floats, unit: Floats) -> tuple[Singles, Singles]:
    """Flux and variance free of brightness. A missing bin gets zero flux and infinite variance."""
    f, v = np.empty((2, *np.broadcast_shapes(flux.shape, variance.shape)), np.float32)
    with np.errstate(over="ignore"):
        np.multiply(flux, 1 / unit, out=f, casting="same_kind")
        np.multiply(variance, 1 / unit**2, out=v, casting="same_kind")
    missing = ~(np.isfinite(f) & np.isfinite(v))
    if missing.any():
        f[missing], v[missing] = 0, np.inf
    return f, v


def fit_comparisons(rows: Comparisons, wave: Floats, rv: float, gamma: float) -> Floats:
    """Minimise χ² with γ = 0, and from there with `gamma`.

    The result is (pairs, 4): ξ, ΔM, ΔE and the error on ΔM, all NaN where there is no minimum.
    """
    dust = extinction_mag(wave, rv=rv) / MAG_PER_LN
    # The unknowns are ln α at the mean extinction and ΔE, which are nearly uncorrelated.
    pivot = dust.mean()
    basis = np.vander(pivot - dust, 3, increasing=True).astype(np.float32)
    with np.errstate(all="ignore"):  # a pair that has no minimum ends as NaN
        rows, shared = _shared(rows)
        guess = _guess(rows, basis)
        start, _ = _descend(rows, basis, 0.0, guess, START_TOLERANCE)
        start = np.where(np.isnan(start), guess, start)
        x, sums = _descend(rows, basis, gamma, start, FINAL_TOLERANCE)

        bins = _total(shared[:, None], rows.weight, rows.count)[:, 0]
        chi2, _, _, a, b, c = sums.T
        ln_kappa = x[:, 0] + pivot * x[:, 1]
        error = np.sqrt((c - 2 * b * pivot + a * pivot**2) / (a * c - b * b))
        fit = np.stack([chi2 / (bins - 2), -MAG_PER_LN * ln_kappa, x[:, 1], MAG_PER_LN * error], 1)
    fit[(np.rint(bins) < MIN_SHARED_BINS) | ~np.isfinite(fit).all(axis=1)] = np.nan
    return fit


def _shared(rows: Comparisons) -> tuple[Comparisons, Ints]:
    """The rows with a bin that either side lacks missing on both, and each row's other bins."""
    known = np.isfinite(rows.variance) & np.isfinite(rows.model_variance)
    if known.all():
        return rows, np.full(len(known), known.shape[1])
    masked = replace(
        rows,
        flux=rows.flux * known,
        variance=np.where(known, rows.variance, np.inf),
        model=rows.model * known,
        model_variance=np.where(known, rows.model_variance, 0),
    )
    return masked, np.count_nonzero(known, axis=1)


def _total(values: Singles | Ints, weight: Floats, count: Ints) -> Floats:
    """The weighted sum over each pair's rows: (rows, n) to (pairs, n)."""
    weighted = weight[:, None] * values
    if len(count) == len(weighted):
        return weighted
    return np.add.reduceat(weighted, np.cumsum(count) - count)


def _guess(rows: Comparisons, basis: Singles) -> Floats:
    """Match the total flux, and its mean extinction, which dust shifts by ΔE times its variance."""
    f, g = (_total(np.abs(x) @ basis, rows.weight, rows.count) for x in (rows.flux, rows.model))
    mean_f, mean_g = f[:, 1] / f[:, 0], g[:, 1] / g[:, 0]
    ebv = (mean_f - mean_g) / (g[:, 2] / g[:, 0] - mean_g**2)
    return np.stack([np.log(f[:, 0] / g[:, 0]) - ebv * (mean_f + mean_g) / 2, ebv], axis=1)


def _descend(
    rows: Comparisons, basis: Singles, gamma: float, start: Floats, tolerance: float
) -> tuple[Floats, Floats]:
    """Newton's method from `start`: the minima (pairs, 2) and `_sums` there, NaN without one.

    Each pair stops by itself, so that a hard one does not hold up or alter the others.
    """
    minima, sums_at_minima = np.full((len(start), 2), np.nan), np.full((len(start), 6), np.nan)
    reach = np.abs(basis[:, :2]).max(axis=0)
    pair, row = np.arange(len(start)), np.arange(len(rows.flux))
    x, step, lowest = start, np.zeros_like(start), np.full(len(start), np.inf)
    for _ in range(MAX_STEPS):
        count = rows.count[pair]
        each_row = _sums(rows, row, basis, gamma, np.repeat(x, count, axis=0))
        sums = _total(each_row, rows.weight[row], count)
        newton, convex = _newton_step(sums)
        length = np.abs(newton) @ reach
        done = convex & (length < tolerance)
        chi2 = sums[:, 0].copy()
        sums[:, 0] = np.maximum(chi2 - np.vecdot(sums[:, 1:3], newton), 0)
        minima[pair[done]], sums_at_minima[pair[done]] = (x + newton)[done], sums[done]

        # Take a step of at most one e-fold; after one that went uphill, go half of it back.
        downhill = (chi2 <= lowest * (1 + 1e-5))[:, None]
        step = np.where(downhill, newton / np.maximum(length, 1)[:, None], step / 2)
        x, lowest = np.where(downhill, x + step, x - step), np.fmin(lowest, chi2)
        going = ~done & np.isfinite(x[:, 0]) & np.isfinite(lowest)
        if not going.any():
            break
        row = row[np.repeat(going, count)]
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


def _sums(rows: Comparisons, row: Ints, basis: Singles, gamma: float, x: Floats) -> Singles:
    """χ², −½ of its gradient (2) and ½ of its Hessian (3) for each of `row`: (len(row), 6).

    With m = α g, s = α² σ²_g, D the whole variance, q = (f − m) / D and p = m + 2 q s, a bin's term
    is q (f − m), and its derivatives in ln α are −2 q (m + q s) and 2 p (p / D − q).
    """
    unknowns, linear = x.astype(np.float32), np.ascontiguousarray(basis[:, :2].T)
    sums = np.empty((len(row), 6), np.float32)
    chunk = max(1, CHUNK_VALUES // len(basis))
    for first in range(0, len(row), chunk):
        part = slice(first, first + chunk)
        # Indexing copies, so these may be updated in place.
        f, d = rows.flux[row[part]], rows.variance[row[part]]
        m, s = rows.model[row[part]], rows.model_variance[row[part]]
        alpha = np.exp(unknowns[part] @ linear)
        m *= alpha
        s *= np.square(alpha, out=alpha)
        d += s
        if gamma:
            d += np.square(np.float32(gamma) * f)
        residual = f - m
        q = residual / d
        sums[part, 0] = np.vecdot(q, residual)
        s *= q
        m += s
        sums[part, 1:3] = (q * m) @ linear.T
        m += s
        sums[part, 3:] = (m * (m / d - q)) @ basis
    return sums
