"""Exact linear algebra for a covariance that dies within a few wavelength bins.

Points are ordered by bin, then epoch, so the matrix

    B[(i, e), (j, f)] = lags[|i − j|, e, f] + noise[i, e] δ_ij δ_ef

is banded. Its factor, solves and inverse go a panel of a few bins at a time, which turns them into
matrix products. Sweeps in the same direction take their steps together, while a panel is at hand.
"""

from collections.abc import Iterator
from functools import cache
from itertools import islice, pairwise
from types import SimpleNamespace
from typing import Any, TypeAlias

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import DTypeLike

from blindtwins.astronomy.supernova import Floats

# The variance of a point that was not observed: its weight is zero to double precision.
UNOBSERVED = 1e30
# Points in a panel, by the bytes in a number. Small panels run slowly, and large ones waste work.
_PANEL_POINTS = {4: 48, 8: 30}
# A window starts again after this many steps, so that it stays in the processor's cache.
_SLIDES = 6

# A panel of rows of Lᵀ: the transpose of `corner`, its square on the diagonal, and then `beside`.
_Panel: TypeAlias = tuple[Floats, Floats]


@cache
def _blas(kind: np.dtype[Any]) -> SimpleNamespace:
    """The routines of BLAS and LAPACK that are used here, which unlike numpy can work in place.

    They take Fortran's order, so each is given transposes. Their flags go by position, since
    keywords are slow: see the signatures in `scipy.linalg.blas`.
    """
    from scipy.linalg import get_blas_funcs, get_lapack_funcs

    # Once it has freed a block this large, glibc reuses memory, and stops asking for new pages.
    np.empty(30_000_000, np.uint8)
    names = ("gemm", "symm", "syrk", "trmm", "trsm")
    routines = dict(zip(names, get_blas_funcs(names, dtype=kind), strict=True))
    return SimpleNamespace(**routines, potrf=get_lapack_funcs("potrf", dtype=kind))


class Banded:
    """B = L Lᵀ, in panels. `lags` is (reach + 1, epochs, epochs) and `noise` is (bins, epochs).

    `white` is `whiten(columns)`, and all work is in the precision of `columns`. Raises
    `numpy.linalg.LinAlgError` unless B is positive definite.
    """

    def __init__(self, lags: Floats, noise: Floats, columns: Floats) -> None:
        self.bins, self.epochs = noise.shape
        self._type = columns.dtype
        self.reach = len(lags) - 1
        points = _PANEL_POINTS[self._type.itemsize]
        self._panel_bins = min(max(1, round(points / self.epochs)), self.reach)
        self._count = -(-self.bins // self._panel_bins)
        self._panel, self._tail = self._panel_bins * self.epochs, self.reach * self.epochs
        padded = np.full((self._count, self._panel), UNOBSERVED)
        padded.ravel()[: noise.size] = noise.ravel()

        self._corners = np.empty((self._count, self._panel, self._panel), self._type).mT
        self._besides = np.empty((self._count, self._panel, self._tail), self._type)
        self.white = self._forward(columns, self._factorise(lags, padded))
        diagonal = np.diagonal(self._corners, axis1=1, axis2=2)
        self.log_determinant = 2 * np.log(diagonal[padded < UNOBSERVED], dtype=float).sum()
        # The most by which a point's variance exceeds what is left of it, given those before.
        self.contrast = float(lags[0].max() / diagonal.min() ** 2)

    def _factorise(self, lags: Floats, noise: Floats) -> Iterator[_Panel]:
        """Work out the panels, and give them as they come."""
        blas, panel, tail = _blas(self._type), self._panel, self._tail
        rows = _first_rows(lags, self._panel_bins).astype(self._type)
        near, rest = rows[:, :tail].copy(), rows[:, panel:].copy()
        diagonal, changed = near.ravel()[:: tail + 1], rest[:, :-panel]
        diagonals = (diagonal + noise).astype(self._type)
        windows = islice(_windows(panel, tail, self._type), self._count)
        for k, (so_far, update) in enumerate(windows):
            diagonal[:] = diagonals[k]
            now = near + so_far[:panel]
            corner = self._corners[k]
            corner[:], changed[:] = now[:, :panel].T, now[:, panel:]
            if blas.potrf(corner, 1, 0, 1)[1]:  # corner = its Cholesky factor
                raise np.linalg.LinAlgError("the covariance is not positive definite")
            beside = blas.trsm(1.0, corner, rest.T, 1, 1, 1).T  # corner⁻¹ rest
            if (left := (self._count - 1 - k) * panel) < tail:
                beside[:, left:] = 0.0  # past the last point
            blas.syrk(-1.0, beside.T, 1.0, update.T, 0, 1, 1)  # update −= besideᵀ beside
            self._besides[k] = beside
            yield corner, beside

    def _panels(self, step: int) -> Iterator[_Panel]:
        """First to last or, with a `step` of −1, last to first."""
        # A copy fetches a panel from memory in order. BLAS jumps about, and takes twice as long.
        for corner, beside in zip(self._corners[::step], self._besides[::step], strict=True):
            yield corner, beside.copy()

    def _forward(self, columns: Floats, panels: Iterator[_Panel]) -> Floats:
        blas, panel, tail = _blas(self._type), self._panel, self._tail
        points = self.bins * self.epochs
        x = np.empty((self._count * panel + tail, columns.shape[-1]), self._type)
        x[:points], x[points:] = columns.reshape(points, -1), 0.0
        end, transposed = 0, x.T
        for corner, beside in panels:
            end += panel
            here, below = transposed[:, end - panel : end], transposed[:, end : end + tail]
            blas.trsm(1.0, corner, here, 1, 1, 1, 0, 1)  # here = corner⁻¹ here
            blas.gemm(-1.0, here, beside.T, 1.0, below, 0, 1, 1)  # below −= besideᵀ here
        return x

    def whiten(self, columns: Floats) -> Floats:
        """L⁻¹ X, for X of shape (bins, epochs, n). A row is a point, and rows of zeros follow."""
        return self._forward(columns, self._panels(1))

    def _backward(self, x: Floats) -> tuple[Floats, Iterator[tuple[Floats, Floats, Floats]]]:
        """L⁻ᵀ x as (bins, epochs, n), and the steps that write it over `x`, last panel first.

        Each gives its `corner` and `beside`, and the solution in the panel and the tail beyond.
        """
        blas, panel, tail = _blas(self._type), self._panel, self._tail

        def steps() -> Iterator[tuple[Floats, Floats, Floats]]:
            end, transposed = len(x) - tail, x.T
            for corner, beside in self._panels(-1):
                here, below = transposed[:, end - panel : end], transposed[:, end : end + tail]
                blas.gemm(-1.0, below, beside.T, 1.0, here, 0, 0, 1)  # here −= beside below
                blas.trsm(1.0, corner, here, 1, 1, 0, 0, 1)  # here = corner⁻ᵀ here
                yield corner, beside, x[end - panel : end + tail]
                end -= panel

        return x[: self.bins * self.epochs].reshape(self.bins, self.epochs, -1), steps()

    def solve_whitened(self, white: Floats) -> Floats:
        """B⁻¹ X, of shape (bins, epochs, n), from L⁻¹ X."""
        solved, steps = self._backward(white.copy())
        for _ in steps:
            pass
        return solved

    def trace_by_lag(self, white: Floats, root: Floats) -> tuple[Floats, Floats]:
        """Σ_i (Y Yᵀ − B⁻¹)[(i, e), (i + lag, f)], of shape (reach + 1, epochs, epochs), and Y.

        Y is `solve_whitened(white @ root)`, where `root` is (n, n) and lower triangular.
        """
        blas, panel, tail = _blas(self._type), self._panel, self._tail
        solved, steps = self._backward(blas.trmm(1.0, root.T, white.T).T)
        widths = (panel + tail, panel, tail)
        total, squares, rest = (np.zeros((panel, width), self._type) for width in widths)
        windows = _windows(panel, tail, self._type, backwards=True)
        for (corner, beside, rows), window in zip(steps, windows, strict=False):
            square, across = _inverse_rows(corner, beside, *window)
            blas.gemm(1.0, rows.T, rows[:panel].T, 1.0, total.T, 1, 0, 1)  # total += Y Yᵀ
            squares += square
            rest += across
        total -= np.hstack([_symmetric(squares), rest])
        blocks = total.reshape(self._panel_bins, self.epochs, -1, self.epochs)
        shifted = [row[:, i : i + self.reach + 1] for i, row in enumerate(blocks)]
        return np.sum(shifted, axis=0).transpose(1, 0, 2), solved

    def smoothed_inverse(self, profile: Floats) -> Floats:
        """Q[i, e, f] = Σ_jk profile[|i − j|] B⁻¹[(j, e), (k, f)] profile[|i − k|].

        `profile` is (reach + 1,) and Q is (bins, epochs, epochs).
        """
        step, reach, epochs = self._panel_bins, self.reach, self.epochs
        # A panel's rows j and columns k add to the bins i within reach of j. Adding the transpose
        # at the end supplies what is below the diagonal, and counts the diagonal twice.
        centres, columns = np.arange(-reach, step + reach)[:, None], np.arange(step + 2 * reach)
        weight = np.pad(profile, (0, step + 2 * reach))[np.abs(centres - columns)]
        weights = weight[:, :step, None] * weight[:, None]
        weights = weights.reshape(len(centres), -1)
        first, on_or_above = self._count * step, np.tri(self._panel).T - np.eye(self._panel) / 2
        half = np.zeros((first + 2 * reach, epochs * epochs))
        windows = _windows(step * epochs, 2 * reach * epochs, self._type, backwards=True)
        for factor, window in zip(self._panels(-1), windows, strict=False):
            first, (square, across) = first - step, _inverse_rows(*factor, *window)
            rows = np.hstack([square * on_or_above, across])
            blocks = rows.reshape(step, epochs, -1, epochs).transpose(0, 2, 1, 3)
            half[first : first + len(centres)] += weights @ blocks.reshape(-1, epochs * epochs)
        half = half[reach : reach + self.bins].reshape(self.bins, epochs, epochs)
        return half + half.mT


def _inverse_rows(
    corner: Floats, beside: Floats, last: Floats, window: Floats
) -> tuple[Floats, Floats]:
    """A panel of rows of B⁻¹ by Takahashi's recurrence: its square on the diagonal, and the rest.

    `last` is the square of B⁻¹ after the panel. `window`, a panel before it, is filled in too. Of
    all three squares, only the upper triangle counts.
    """
    blas, (panel, tail) = _blas(beside.dtype), beside.shape
    inverse = blas.trsm(1.0, corner, _identity(panel, beside.dtype), 1, 1, 1)  # corner⁻ᵀ
    coupling = blas.gemm(-1.0, beside.T, inverse, 0.0, None, 0, 1)  # (−corner⁻ᵀ beside)ᵀ
    across = blas.symm(1.0, last[:tail, :tail].T, coupling, 0.0, None, 0, 1)  # last coupling
    square = blas.syrk(1.0, inverse, 0.0, None, 0, 1)  # inverse inverseᵀ
    blas.gemm(1.0, coupling, across, 1.0, square, 1, 0, 1)  # square += couplingᵀ across
    across = across.T
    if len(last) > tail:
        across = np.hstack([across, coupling.T @ last[:tail, tail:]])
    window[:panel, :panel], window[:panel, panel:] = square.T, across[:, :-panel]
    return square.T, across


def _symmetric(upper: Floats) -> Floats:
    return np.triu(upper) + np.triu(upper, 1).T


@cache
def _identity(size: int, kind: np.dtype[Any]) -> Floats:
    return np.eye(size, dtype=kind, order="F")


def _windows(
    panel: int, size: int, kind: DTypeLike, backwards: bool = False
) -> Iterator[tuple[Floats, Floats]]:
    """A square that slides along the diagonal of a matrix of zeros: before and after each step.

    The two share memory where they overlap, so a step copies nothing, and yet each is contiguous.
    In return, what slides out at one side comes back in at the other. So use only the upper
    triangle and, going backwards, write over all of it that is new.
    """
    step, area = panel * (size + 1), size * size
    memory = np.zeros(_SLIDES * step + area, kind)
    squares = [memory[k * step :][:area].reshape(size, size) for k in range(_SLIDES + 1)]
    squares = squares[::-1] if backwards else squares
    while True:
        yield from pairwise(squares)
        squares[0][:] = squares[-1]
        if not backwards:
            memory[area:] = 0.0


def _first_rows(lags: Floats, bins: int) -> Floats:
    """The rows of B − noise for its first few bins, as far as they reach."""
    lag = np.abs(np.arange(bins)[:, None] - np.arange(bins + len(lags) - 1))
    blocks = np.concatenate([lags, np.zeros((bins, *lags.shape[1:]))])[lag]
    return blocks.transpose(0, 2, 1, 3).reshape(bins * lags.shape[1], -1)


def invert(matrix: Floats) -> tuple[Floats, float]:
    """The inverse of a small positive definite matrix, and the logarithm of its determinant."""
    blas = _blas(matrix.dtype)
    factor, failed = blas.potrf(matrix.T, 1, 0)
    if failed:
        raise np.linalg.LinAlgError("the covariance is not positive definite")
    root = blas.trsm(1.0, factor, _identity(len(matrix), matrix.dtype), 1, 1, 1)
    return root @ root.T, 2 * float(np.log(factor.diagonal()).sum())


def multiply(lags: Floats, vector: Floats) -> Floats:
    """(B − noise) x for several B: lags (n, reach + 1, e, e), x (bins, e) → (bins, e, n)."""
    count, reach, epochs = len(lags), lags.shape[1] - 1, vector.shape[1]
    both_ways = lags[:, np.abs(np.arange(-reach, reach + 1))].transpose(1, 2, 3, 0)
    padded = np.concatenate(
        [margin := np.zeros(reach * epochs, vector.dtype), vector.ravel(), margin]
    )
    nearby = np.array(sliding_window_view(padded, (2 * reach + 1) * epochs)[::epochs])
    return (nearby @ both_ways.reshape(-1, epochs * count)).reshape(-1, epochs, count)


def smooth(profile: Floats, values: Floats) -> Floats:
    """Σ_j profile[|i − j|] values[j, ...]."""
    reach, flat = len(profile) - 1, values.reshape(len(values), -1)
    padded = np.concatenate([margin := np.zeros((reach, flat.shape[1])), flat, margin])
    nearby = sliding_window_view(padded, 2 * reach + 1, axis=0).mT
    return (profile[np.abs(np.arange(-reach, reach + 1))] @ nearby).reshape(values.shape)
