"""Move a spectrum from its pixels to the bins of the grid."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from blindtwins.astronomy.supernova import Floats, Ints

# One absent row doubles the step between pixels; rounding and joined arms change it by less.
GAP_STEPS = 1.75
# In bin widths. Wavelengths rounded to 1 Å are off by up to 0.045 of the paper's bluest bin.
ON_GRID_TOLERANCE = 0.05
WHOLE = 1 - 1e-6


def rebin(wave: Floats, flux: Floats, variance: Floats, edges: Floats) -> tuple[Floats, Floats]:
    """Mean flux density in each bin and its variance, NaN where a bin is not wholly covered.

        F_j = Σ_i o_ij f_i / Δ_j        V_j = Σ_i o_ij² v_i / Δ_j²

    o_ij is the overlap of pixel i with bin j, of width Δ_j. `wave` ascends; it, `flux` and
    `variance` are (pixels,). `edges` is (bins + 1,), evenly spaced in ln λ. Pixels that already
    are the grid's bins are copied, since rebinning their rounded wavelengths would blur them.
    """
    bins = len(edges) - 1
    binned = np.full((2, bins), np.nan)
    usable = np.isfinite(flux) & np.isfinite(variance) & (variance > 0)
    index = _bins_if_on_grid(wave, edges)
    if index is not None:
        usable &= (index >= 0) & (index < bins)
        binned[:, index[usable]] = flux[usable], variance[usable]
    elif len(wave) > 1 and usable.any():
        blue, red = _pixel_edges(wave)
        pixel, index, overlap = _overlaps(blue[usable], red[usable], edges)
        covered = np.bincount(index, overlap, bins)
        share = overlap / covered[index]
        binned[0] = np.bincount(index, share * flux[usable][pixel], bins)
        binned[1] = np.bincount(index, share**2 * variance[usable][pixel], bins)
        binned[:, covered < WHOLE * np.diff(edges)] = np.nan
    return binned[0], binned[1]


def _bins_if_on_grid(wave: Floats, edges: Floats) -> Ints | None:
    position = np.log(wave / edges[0]) / np.log(edges[1] / edges[0]) - 0.5
    index = np.rint(position).astype(np.int64)
    centred = np.all(np.abs(position - index) <= ON_GRID_TOLERANCE)
    return index if centred and len(wave) > 1 and np.diff(index).min() == 1 else None


def _pixel_edges(wave: Floats) -> tuple[Floats, Floats]:
    """Pixels meet half way, except across a gap, where each keeps the width of its neighbours."""
    step = np.diff(wave)
    usual = np.median(sliding_window_view(np.pad(step, 3, mode="reflect"), 7), axis=1)
    gap = step > GAP_STEPS * usual
    middle = wave[:-1] + step / 2
    blue = np.r_[wave[0] - usual[0] / 2, np.where(gap, wave[1:] - usual / 2, middle)]
    red = np.r_[np.where(gap, wave[:-1] + usual / 2, middle), wave[-1] + usual[-1] / 2]
    return blue, red


def _overlaps(blue: Floats, red: Floats, edges: Floats) -> tuple[Ints, Ints, Floats]:
    """The pixel, the bin and the length of each stretch that lies in both a pixel and a bin."""
    ends = np.unique(np.concatenate([blue, red, edges]).clip(edges[0], edges[-1]))
    start = ends[:-1]
    pixel = np.searchsorted(blue, start, side="right") - 1
    index = np.searchsorted(edges, start, side="right") - 1
    inside = (pixel >= 0) & (start < red[pixel])
    return pixel[inside], index[inside], np.diff(ends)[inside]
