"""The scatter of a spectrum's pixels, and whether its stated errors can be errors.

Only ratios are compared, so that a factor on the flux and its errors changes no verdict.
"""

import numpy as np

from blindtwins.astronomy.supernova import Floats

_WINDOW = 101
_LEAST_PIXELS = 30
# In 4,000 public spectra, honest errors lay between 0.11 and 4 times the scatter.
_FACTOR = 10.0
# Below this share of the flux, what is left is the rounding or the curve of a smooth spectrum.
_FLOOR = 1e-3
# From the median of `_roughness` to the σ of Gaussian noise.
_TO_SIGMA = 1.4826 / np.sqrt(6)


def _roughness(flux: Floats, lag: int) -> Floats:
    return np.abs(2 * flux[lag:-lag] - flux[: -2 * lag] - flux[2 * lag :])


def _middle(values: Floats) -> float:
    """The median, or the upper of the two middle values."""
    return float(np.partition(values, len(values) // 2)[len(values) // 2])


def scatter(flux: Floats) -> Floats:
    """σ_i = 1.4826 median |2f_j − f_j−2 − f_j+2| / √6, over the pixels j around i.

    This is DER_SNR (Stoehr et al. 2008) in a running window. It skips a pixel because resampling
    correlates neighbours. A floor keeps the errors of a smoothed spectrum positive.
    """
    from scipy.ndimage import median_filter

    roughness = _roughness(flux, 2)
    window = min(_WINDOW, len(roughness) - 1 | 1)
    sigma = median_filter(roughness, window, mode="mirror") * _TO_SIGMA
    return np.maximum(np.pad(sigma, 2, mode="edge"), _FLOOR * np.median(np.abs(flux)))


def mismatch(flux: Floats, error: Floats) -> str | None:
    """Whether the errors are too far "above" or "below" the scatter to be errors; else None."""
    if len(flux) < _LEAST_PIXELS:
        return None
    stated, level = _middle(error), _middle(np.abs(flux))
    near, far = (_middle(_roughness(flux, lag)) * _TO_SIGMA for lag in (1, 2))
    # Noise is as rough from one pixel to the next as over two. Features and smoothing are not.
    noisy = _FLOOR * level < far < 1.6 * near
    if stated < near / _FACTOR:
        return "below" if noisy else None
    if stated <= _FACTOR * far:
        return None
    # The errors are far above the scatter, but a smoothed spectrum has little scatter. Then they
    # are doubted only if they are a large part of the flux, or are all alike.
    flat = _middle(np.abs(error - stated)) <= 0.01 * stated
    if stated > 100 * level and not flat:
        return None  # They give the spectrum no weight, which is safe and may be meant.
    return "above" if noisy or stated > 0.2 * level or (flat and far > _FLOOR * level) else None
