"""Gross failures of flux calibration. Subtle ones are for the leave-one-out cut.

`inconsistency` uses only ratios within one supernova. `flux_unit_flags` alone looks at brightness.
"""

from collections.abc import Sequence
from itertools import pairwise
from statistics import median_low

import numpy as np

from blindtwins.astronomy.nights import count_nights
from blindtwins.astronomy.supernova import Floats, Spectrum, Supernova

# Rest-frame Å. Spectra are compared where they overlap in this range.
_BAND = (4000.0, 7000.0)
_LEAST_OVERLAP = 500.0

# The change in mag that is allowed between two spectra of one night.
_JUMP_MAG = 1.25
# The fastest that a Type Ia changes, in mag a day: while it rises steeply, and at any other time.
_RISE, _DRIFT = 0.5, 0.15

_UNIT_FACTOR = 300.0
# F_λ z² of a Type Ia near maximum, in erg/s/cm²/Å, at optical wavelengths.
_USUAL_LEVEL = 6e-19


def inconsistency(supernova: Supernova) -> tuple[int, str] | None:
    """The index of a spectrum that shows the flux scales to disagree, and how; or None."""
    dilation = 1 + (supernova.z_helio or 0.0)
    spectra = supernova.spectra
    days = np.array([spectrum.mjd for spectrum in spectra]) / dilation
    steep_until = days[0] + 15 if supernova.t0 is None else supernova.t0 / dilation - 5
    # Each spectrum's flux relative to the one before.
    steps = []
    for index, (before, after) in enumerate(pairwise(spectra), 1):
        low = max(before.wave[0], after.wave[0], _BAND[0] * dilation)
        high = min(before.wave[-1], after.wave[-1], _BAND[1] * dilation)
        if high - low < _LEAST_OVERLAP:
            steps.append(np.nan)
            continue
        (a, a_err), (b, b_err) = _mean(before, low, high), _mean(after, low, high)
        steps.append(b / a if a > 5 * a_err and b > 5 * b_err else np.nan)
        gap = min(days[index] - days[index - 1], 300)
        steep = min(max(steep_until - days[index - 1], 0), gap)
        fall = _JUMP_MAG + _DRIFT * gap
        rise = _JUMP_MAG + _RISE * steep + _DRIFT * min(gap - steep, 5)
        if _exceeds(a, a_err, b, b_err, fall) or _exceeds(b, b_err, a, a_err, rise):
            return index, "the flux jumps from the spectrum before, further than a supernova can"
    if _never_fades(days, np.array([1.0, *steps]).cumprod()) or _share_a_level(days, spectra):
        return 0, "the flux stays level for weeks, as if each spectrum were normalised on its own"
    return None


def _mean(spectrum: Spectrum, low: float, high: float) -> tuple[float, float]:
    inside = slice(*spectrum.wave.searchsorted([low, high]))
    flux, error = spectrum.flux[inside], spectrum.error[inside]
    usable = ~np.isnan(flux)
    n_pixels = int(usable.sum())
    if n_pixels < 5:
        return np.nan, np.nan
    return float(flux[usable].sum()) / n_pixels, float(error[usable].sum()) / n_pixels**1.5


def _exceeds(a: float, a_err: float, b: float, b_err: float, mag: float) -> bool:
    """Whether a is brighter than b by more than `mag`, beyond what noise could do."""
    return b > 0 and a - 5 * a_err > 10 ** (0.4 * mag) * (b + 5 * b_err)


def _never_fades(days: Floats, levels: Floats) -> bool:
    """Whether the flux stays within 0.4 mag over 30 days or more, with no gap over 15 days."""
    if count_nights(days) < 4 or np.ptp(days) < 30 or np.diff(days).max() > 15:
        return False
    return bool(levels.max() < 10 ** (0.4 * 0.4) * levels.min())


def _share_a_level(days: Floats, spectra: Sequence[Spectrum]) -> bool:
    """Whether most spectra, over 12 days or more, have one peak, mean or median to 1.5%."""
    if count_nights(days) < 4:
        return False
    fluxes = [np.sort(spectrum.flux[~np.isnan(spectrum.flux)]) for spectrum in spectra]
    for levels in np.array([(f[-1], f.mean(), f[len(f) // 2]) for f in fluxes]).T:
        middle = median_low(levels)
        alike = days[np.abs(levels - middle) < 0.015 * middle]
        enough = len(alike) >= 0.7 * len(days) and count_nights(alike) >= 4
        # Spectra on the two sides of the peak may match by chance, but not with one between them.
        if enough and np.ptp(alike) >= 12 and np.diff(alike).max() < 0.7 * np.ptp(alike):
            return True
    return False


def flux_unit_flags(supernovae: Sequence[Supernova], *, added: bool = False) -> tuple[str, ...]:
    """Names of the supernovae whose flux, allowing for distance, is some 300 times off or more.

    This depends on brightness: show it to the custodian, and never store or log it. Supernovae are
    compared with their median. If they are too few for that, or are being `added` to a study whose
    own flux is sealed, they are compared with a Type Ia in erg/s/cm²/Å; that needs redshifts.
    """
    levels = {sn.name: level for sn in supernovae if (level := _level(sn)) > 0}
    if not levels:
        return ()
    if all(sn.z_cmb is not None for sn in supernovae) and (added or len(levels) < 3):
        references = [_USUAL_LEVEL]
    elif len(levels) == 2:
        references = list(levels.values())
    else:
        references = [median_low(levels.values())]
    return tuple(
        name
        for name, level in sorted(levels.items())
        if any(not 1 / _UNIT_FACTOR < level / reference < _UNIT_FACTOR for reference in references)
    )


def _level(supernova: Supernova) -> float:
    """The mean flux of the brightest point or spectrum, times the square of a rough distance."""
    brightest = max((float(np.nanmean(s.flux)) for s in supernova.spectra), default=0.0)
    if supernova.photometry:
        brightest = float(supernova.photometry.flux.max())
    if supernova.z_cmb is None:
        return brightest
    # Nearer than this, a redshift says little of distance.
    z = max(supernova.z_cmb, 0.002)
    return brightest * z**2 * (1 + z) ** 2
