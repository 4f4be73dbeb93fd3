"""Taking brightness out of a supernova."""

import hashlib
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np

from blindtwins.astronomy.supernova import Floats, Photometry, Spectrum, Supernova

_ERROR_STEPS_PER_OCTAVE = 16
_FLUX_STEPS_PER_SIGMA = 16
_FLUX_BITS = 12
# Several turns within each step, and irrational, so that round numbers fall on no boundary.
_TURNS_PER_SIGMA, _TURNS_PER_STEP = 20 * np.pi, np.e

Points = TypeVar("Points", Spectrum, Photometry)


def normalise(supernova: Supernova) -> tuple[Supernova, float]:
    """The supernova divided by its scale, and the scale: the mean absolute flux of its pixels.

    With photometry, the scale is that of its points. Each spectrum is then divided by its own mean,
    which is not kept.
    """
    if photometry := supernova.photometry:
        scale = _level(photometry)
        spectra = tuple(_rounded(spectrum, _level(spectrum)) for spectrum in supernova.spectra)
        return replace(supernova, spectra=spectra, photometry=_rounded(photometry, scale)), scale
    scale = _level(*supernova.spectra)
    spectra = tuple(_rounded(spectrum, scale) for spectrum in supernova.spectra)
    return replace(supernova, spectra=spectra), scale


def shape_hash(supernova: Supernova) -> str:
    """The hash of its light curves or else its first spectrum, the same at any brightness."""
    points: Any = supernova.photometry or supernova.spectra[0]
    return hashlib.sha256(_rounded(points, _level(points)).flux.tobytes()).hexdigest()


def _level(*parts: Spectrum | Photometry) -> float:
    flux = np.concatenate([part.flux for part in parts])
    error = np.concatenate([part.error for part in parts])
    return float(np.nanmean(np.abs(flux)) or np.nanmean(error))


def _rounded(points: Points, scale: float) -> Points:
    """The points over the scale, without the digits that would give the scale away.

    Numbers printed with a few digits lie on a lattice. Division keeps the lattice, and its spacing
    then measures the scale. So errors are rounded to steps of 4.4 % and flux to σ/16, which adds
    0.07 % to the variance. Plain rounding is not enough, as some steps would hold more points of
    the lattice than others: each value goes up or down by the lost digits of the pixels before it.
    """
    usable = ~np.isnan(points.flux)
    flux, error = np.full((2, len(usable)), np.nan)
    exact_flux, exact_error = points.flux[usable] / scale, points.error[usable] / scale
    steps = np.log2(exact_error) * _ERROR_STEPS_PER_OCTAVE
    # No random numbers, so that a factor on the flux changes nothing, even if it is inexact.
    lost = (_TURNS_PER_SIGMA * exact_flux / exact_error + _TURNS_PER_STEP * steps) % 1
    error[usable] = np.exp2(np.floor(steps + np.roll(lost, 1)) / _ERROR_STEPS_PER_OCTAVE)
    step = flux_step(exact_flux, error[usable])
    flux[usable] = np.floor(exact_flux / step + np.roll(lost, 2)) * step
    return replace(points, flux=flux, error=error)


def flux_step(flux: Floats, error: Floats) -> Floats:
    """The step to which normalised flux is rounded.

    It is σ/16, but an absurdly large error must not wipe out the flux, nor a tiny one keep the
    fifth digit.
    """
    finest = np.ldexp(1.0, np.frexp(flux)[1] - _FLUX_BITS) * (flux != 0)
    return np.maximum(np.minimum(error, 1) / _FLUX_STEPS_PER_SIGMA, finest)
