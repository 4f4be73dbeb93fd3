"""Exact linear algebra for a covariance that dies within a few wavelength bins.

Points are ordered by bin, then epoch, so the matrix

    B[(i, e), (j, f)] = lags[|i − j|, e, f] + noise[i, e] δ_ij δ_ef

is banded. LAPACK factorises it. Solves and the inverse then go a panel of a few bins at a time,
which turns them into matrix products.
"""

from collections.abc import Iterator

import numpy as np
from numpy.lib.stride_tricks import as_strided, sliding_window_view

from blindtwins.supernova import Floats

# The variance of a point that was not observed: its weight is zero to double precision.
UNOBSERVED = 1e30
_PANEL_POINTS = 32


class Banded:
    """B = L Lᵀ, in panels. `lags` is (reach + 1, epochs, epochs) and `noise` is (bins, epochs).

    Raises `numpy.linalg.LinAlgError` unless B is positive definite.
    """

    def __init__(self, lags: Floats, noise: Floats) -> None:
        from scipy.linalg.lapack import dpbtrf, dtrtri

        self.bins, self.epochs = noise.shape
        self.reach = len(lags) - 1
        self._panel_bins = max(1, round(_PANEL_POINTS / self.epochs))
        panels = -(-self.bins // self._panel_bins)
        panel, tail = self._panel_bins * self.epochs, self.reach * self.epochs

        padded = np.full((panels * self._panel_bins, self.epochs), UNOBSERVED)
        padded[: self.bins] = noise
        factor, failed = dpbtrf(_band(lags, padded).T, lower=True, overwrite_ab=True)
        if failed:
            raise np.linalg.LinAlgError("the covariance is not positive definite")
        self.log_determinant = 2 * np.log(factor[0, padded.ravel() < UNOBSERVED]).sum()

        # rows[k] is the transpose of the Cholesky factor's k-th panel of columns.
        width, size = len(factor), factor.itemsize
        strides = (panel * width * size, (width - 1) * size, size)
        rows = as_strided(factor, (panels, panel, panel + tail), strides)
        offset = np.arange(panel + tail) - np.arange(panel)[:, None]
        rows = rows * ((offset >= 0) & (offset < width))
        self._whitener = np.stack([dtrtri(row[:, :panel].T, lower=True)[0] for row in rows])
        self._coupling = self._whitener.mT @ rows[:, :, panel:]
        for k in range(min(panels, -(-tail // panel))):
            self._coupling[-1 - k, :, k * panel :] = 0.0  # past the last point

    def whiten(self, columns: Floats) -> Floats:
        """L⁻¹ X, for X of shape (bins, epochs, n). A row is a point, with a few more as padding."""
        panels, panel, tail = self._coupling.shape
        x = np.zeros((panels * panel + tail, columns.shape[-1]))
        x[: self.bins * self.epochs].reshape(columns.shape)[:] = columns
        for k, coupling in enumerate(self._coupling):
            end = (k + 1) * panel
            x[end : end + tail] -= coupling.T @ x[end - panel : end]
        white = self._whitener @ x[: panels * panel].reshape(panels, panel, -1)
        return white.reshape(panels * panel, -1)

    def solve_whitened(self, white: Floats) -> Floats:
        """B⁻¹ X, of shape (bins, epochs, n), from L⁻¹ X."""
        panels, panel, tail = self._coupling.shape
        x = np.zeros((panels * panel + tail, white.shape[-1]))
        by_panel = x[: panels * panel].reshape(panels, panel, -1)
        np.matmul(self._whitener.mT, white.reshape(by_panel.shape), out=by_panel)
        for k in reversed(range(panels)):
            end = (k + 1) * panel
            by_panel[k] -= self._coupling[k] @ x[end : end + tail]
        return x[: self.bins * self.epochs].reshape(self.bins, self.epochs, -1)

    def _inverse_windows(self, reach: int) -> Iterator[tuple[int, Floats]]:
        """Square blocks on the diagonal of B⁻¹, last to first, by Takahashi's recurrence.

        Each spans a panel and the `reach` bins after it, and comes with its first bin.
        """
        panels, panel, tail = self._coupling.shape
        span = reach * self.epochs
        last, window = np.zeros((2, panel + span, panel + span))
        for k in reversed(range(panels)):
            coupling = self._coupling[k]
            across = -coupling @ last[:tail, :span]
            corner = self._whitener[k].T @ self._whitener[k] - across[:, :tail] @ coupling.T
            # Rounding errors that are not symmetric would grow from panel to panel.
            window[:panel, :panel] = (corner + corner.T) / 2
            window[:panel, panel:] = across
            window[panel:, :panel] = across.T
            window[panel:, panel:] = last[:span, :span]
            yield k * self._panel_bins, window
            last, window = window, last

    def trace_by_lag(self, left: Floats, right: Floats) -> Floats:
        """Σ_i (X Yᵀ − B⁻¹)[(i, e), (i + lag, f)], of shape (reach + 1, epochs, epochs).

        X and Y are `left` and `right`, with the points first and n columns last.
        """
        _, panel, tail = self._coupling.shape
        left, right = (x.reshape(self.bins * self.epochs, -1) for x in (left, right))
        total = np.zeros((panel, panel + tail))
        for first, window in self._inverse_windows(self.reach):
            start = first * self.epochs
            outer = left[start : start + panel] @ right[start : start + panel + tail].T
            total[: len(outer), : outer.shape[1]] += outer
            total -= window[:panel]
        blocks = total.reshape(self._panel_bins, self.epochs, -1, self.epochs)
        shifted = [row[:, i : i + self.reach + 1] for i, row in enumerate(blocks)]
        return np.sum(shifted, axis=0).transpose(1, 0, 2)

    def smoothed_inverse(self, profile: Floats) -> Floats:
        """Q[i, e, f] = Σ_jk profile[|i − j|] B⁻¹[(j, e), (k, f)] profile[|i − k|].

        `profile` is (reach + 1,) and Q is (bins, epochs, epochs).
        """
        span = self._panel_bins + 2 * self.reach
        profile = np.pad(profile, (0, span))
        result = np.empty((self.bins, self.epochs, self.epochs))
        for first, window in self._inverse_windows(2 * self.reach):
            end = min(first + self.reach + self._panel_bins, self.bins)
            centres = np.arange(first + self.reach if first else 0, end)
            weight = profile[np.abs(centres[:, None] - first - np.arange(span))]
            half = (weight @ window.reshape(span, -1)).reshape(-1, self.epochs, span, self.epochs)
            result[centres] = (weight[:, None, None, :] @ half)[:, :, 0]
        return result


def _band(lags: Floats, noise: Floats) -> Floats:
    """B from the diagonal down, one column of it a row."""
    epochs = noise.shape[1]
    width = len(lags) * epochs
    flat = np.pad(lags.transpose(1, 0, 2).reshape(epochs, width), ((0, 0), (0, epochs)))
    band = np.empty((*noise.shape, width))
    band[:] = np.take_along_axis(flat, np.arange(epochs)[:, None] + np.arange(width), axis=1)
    band[:, :, 0] += noise
    return band.reshape(-1, width)


def multiply(lags: Floats, vector: Floats) -> Floats:
    """(B − noise) x for several B: lags (n, reach + 1, e, e), x (bins, e) → (bins, e, n)."""
    count, reach, epochs = len(lags), lags.shape[1] - 1, vector.shape[1]
    both_ways = lags[:, np.abs(np.arange(-reach, reach + 1))].transpose(1, 2, 3, 0)
    padded = np.pad(vector, ((reach, reach), (0, 0))).ravel()
    nearby = np.array(sliding_window_view(padded, (2 * reach + 1) * epochs)[::epochs])
    return (nearby @ both_ways.reshape(-1, epochs * count)).reshape(-1, epochs, count)


def smooth(profile: Floats, values: Floats) -> Floats:
    """Σ_j profile[|i − j|] values[j, ...]."""
    index = np.arange(len(values))
    matrix = np.pad(profile, (0, len(values)))[np.abs(index[:, None] - index)]
    return np.tensordot(matrix, values, axes=1)
