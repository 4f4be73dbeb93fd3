"""Twinness of plain arrays, for use without a study or a Gaussian process."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from blindtwins.analysis.series import as_floats
from blindtwins.analysis.twinness.fit import (
    BATCH_SPECTRA,
    Comparisons,
    fit_comparisons,
    in_units,
    peak_flux,
)
from blindtwins.astronomy.supernova import Floats
from blindtwins.errors import InputError


class TwinFit(NamedTuple):
    """How alike two supernovae are, and how they differ in brightness and dust.

    Each field is one number for one comparison, or an array for many. All four are NaN where no
    fit is possible.

    Attributes
    ----------
    xi : float or array
        The twinness ξ, a reduced χ². Smaller is more alike.
    delta_m : float or array
        The first supernova's magnitude minus the second's, with the difference in dust removed.
        Positive means that the first is fainter.
    delta_ebv : float or array
        The first supernova's E(B−V) minus the second's, mag. Positive means the first is redder.
    fit_err : float or array
        The fit's 1σ error on `delta_m`, mag, without calibration errors or peculiar velocities.
    """

    xi: Floats
    delta_m: Floats
    delta_ebv: Floats
    fit_err: Floats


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
    """Measure how well a spectrum f matches a model g, once g is scaled and reddened to fit.

        ξ = min Σ (f − α g)² / (σ²_f + α² σ²_g + γ² f²) / (bins − 2)
        α = 10^(−0.4 (ΔM + ΔE A(λ, R_V)))

    The model is usually another supernova's spectrum at the same phase. This is one direction of
    a pair's comparison; `fit_pair` averages both. The four arrays after `wave` are broadcast
    against each other, so many spectra can be fitted in one call.

    Parameters
    ----------
    wave : array, shape (bins,)
        Rest-frame wavelengths, Å.
    flux : array, shape (..., bins)
        The spectra f, per Å in any unit. NaN marks a missing bin.
    variance : array, shape (..., bins), or float
        The squared 1σ error of `flux`.
    model : array, shape (..., bins)
        The models g, in the unit of `flux`. NaN marks a missing bin.
    model_variance : array, shape (..., bins), or float, default 0
        The squared 1σ error of `model`.
    rv : float, default 3.1
        R_V of the dust law A, which is that of Cardelli, Clayton & Mathis (1989).
    gamma : float, default 0.12
        The error floor γ, as a fraction of the flux.

    Returns
    -------
    TwinFit
        `xi`, `delta_m`, `delta_ebv` and `fit_err`, each of shape (...). The differences are the
        spectrum minus the model. All are NaN where fewer than five bins are in both, or the fit
        finds no minimum.

    Raises
    ------
    InputError
        If the shapes do not match, a variance or `gamma` is negative, or `rv` or a wavelength
        is not positive.

    Examples
    --------
    A spectrum half as bright as its model is 0.753 mag fainter:

    >>> import numpy as np
    >>> wave = np.geomspace(3300, 8600, 288)
    >>> model = (wave / 5000) ** -2
    >>> fit = fit_twinness(wave, 0.5 * model, (0.01 * model) ** 2, model)
    >>> print(f"{fit.delta_m:.3f}")
    0.753
    """
    wave = as_floats("wave", wave)
    given = {"flux": flux, "variance": variance, "model": model, "model_variance": model_variance}
    arrays = [as_floats(name, values) for name, values in given.items()]
    try:
        shape = np.broadcast_shapes(*(array.shape for array in arrays))
    except ValueError:
        raise InputError("flux, model and their variances have shapes that do not match") from None
    on_wave = arrays[0].shape[-1:] == arrays[2].shape[-1:] == shape[-1:] == wave.shape
    if not (on_wave and wave.size and np.all(wave > 0)):
        raise InputError("wave must hold one positive wavelength for each bin of flux and model")
    if np.any(arrays[1] < 0) or np.any(arrays[3] < 0) or not (rv > 0 and gamma >= 0):
        raise InputError("variances and gamma must not be negative, and rv must be positive")

    # Batches are cut along the first axis, so that what is broadcast is never copied whole.
    fits = np.empty((*(shape[:-1] or (1,)), 4))
    arrays = [array[(np.newaxis,) * (fits.ndim - array.ndim)] for array in arrays]
    size = max(1, BATCH_SPECTRA // max(1, math.prod(fits.shape[1:-1])))
    for first in range(0, len(fits) if fits.size else 0, size):
        f, v, g, u = (x if len(x) == 1 else x[first : first + size] for x in arrays)
        fits[first : first + size] = _fit_batch(wave, f, v, g, u, rv, gamma)
    return TwinFit(*np.moveaxis(fits.reshape(*shape[:-1], 4), -1, 0))


def _fit_batch(
    wave: Floats, f: Floats, v: Floats, g: Floats, u: Floats, rv: float, gamma: float
) -> Floats:
    f_unit, g_unit = peak_flux(f, -1)[..., None], peak_flux(g, -1)[..., None]
    scaled = np.broadcast_arrays(*in_units(f, v, f_unit), *in_units(g, u, g_unit))
    flux, variance, model, model_variance = (x.reshape(-1, len(wave)) for x in scaled)
    ones = np.ones(len(flux))
    rows = Comparisons(flux, variance, model, model_variance, ones, ones.astype(np.int64))
    fits = fit_comparisons(rows, wave, rv, gamma).reshape(*scaled[0].shape[:-1], 4)
    fits[..., 1:2] -= 2.5 * np.log10(f_unit / g_unit)
    return fits
