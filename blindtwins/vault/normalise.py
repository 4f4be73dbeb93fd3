"""Taking brightness out of a supernova."""

import hashlib
import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import combinations
from typing import Any, TypeVar

import numpy as np

from blindtwins.astronomy.supernova import (
    Floats,
    Photometry,
    Spectrum,
    Supernova,
    TableFit,
    has_flux,
)

_ERROR_STEPS_PER_OCTAVE = 16
_FLUX_STEPS_PER_SIGMA = 16
_FLUX_BITS = 12
# Several turns within each step, and irrational, so that round numbers fall on no boundary.
_TURNS_PER_SIGMA, _TURNS_PER_STEP = 20 * np.pi, np.e

Points = TypeVar("Points", Spectrum, Photometry)


def normalise(supernova: Supernova) -> tuple[Supernova, float]:
    """The supernova divided by its scale, and the scale: the mean absolute flux of its pixels.

    With photometry, the scale is that of its points. Each spectrum is then divided by its own mean,
    which is not kept. With only a table's fit, the scale is 10^(−0.4 mb).
    """
    points, spectra, fit = supernova.photometry, supernova.spectra, supernova.fit
    if points:
        scale = _level(points)
    else:
        scale = _level(*spectra) if spectra or not fit else 10 ** (-0.4 * fit.mb)
    return replace(
        supernova,
        spectra=tuple(_rounded(each, _level(each) if points else scale) for each in spectra),
        photometry=points and _rounded(points, scale),
        fit=fit and _rounded_fit(fit, scale),
    ), scale


def shape_hash(supernova: Supernova) -> str:
    """The hash of its light curves, first spectrum or fit, the same at any brightness."""
    if supernova.fit and not has_flux(supernova):
        shape = (supernova.x1, supernova.c) if supernova.x1 else supernova.name
        return hashlib.sha256(repr((shape, supernova.z_cmb)).encode()).hexdigest()
    points: Any = supernova.photometry or supernova.spectra[0]
    return hashlib.sha256(_rounded(points, _level(points)).flux.tobytes()).hexdigest()


def shape_hashes(supernovae: Sequence[Supernova]) -> list[str]:
    """Each one's shape. If any has both light curves and spectra, each one's again, by a spectrum.

    So one that was seen with either is known again once it has both.
    """
    both = any(sn.photometry and sn.spectra for sn in supernovae)
    again = [replace(sn, photometry=None) if sn.spectra else sn for sn in supernovae if both]
    return [shape_hash(supernova) for supernova in (*supernovae, *again)]


def _rounded_fit(fit: TableFit, scale: float) -> TableFit:
    """With errors to three digits and correlations to two.

    They may have come from ratios such as x0ERR / x0, whose full digits would give x0 away.
    """
    exact = {key: getattr(fit, f"{key}_err") for key in ("mb", "x1", "c")}
    errors = {key: float(f"{error:.3g}") for key, error in exact.items()}
    values: dict[str, Any] = {f"{key}_err": error for key, error in errors.items()}
    for a, b in combinations(exact, 2):
        correlation = getattr(fit, f"cov_{a}_{b}") / (exact[a] * exact[b] or 1)
        values[f"cov_{a}_{b}"] = round(correlation, 2) * errors[a] * errors[b] + 0.0
    return replace(fit, mb=round(fit.mb + 2.5 * math.log10(scale), 3) + 0.0, **values)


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
