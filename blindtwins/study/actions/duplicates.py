"""Recognising a supernova that comes back under another name."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from blindtwins.supernova import Floats, Spectrum, Supernova
from blindtwins.vault.normalise import flux_step

_LEAST_PIXELS = 20
# Two observations differ by 1.4 σ a pixel, and a spectrum from its stored form by 0.03 σ.
_SAME_WITHIN_SIGMA = 0.1
# As a share of the flux, for spectra whose errors are finer than the store's rounding.
_SAME_WITHIN_SHARE = 1e-3


def _direction(spectrum: Spectrum) -> tuple[Floats, float]:
    """The flux as a unit vector, and the squared distance within which a copy of it lies."""
    flux = np.nan_to_num(spectrum.flux)
    length = np.linalg.norm(flux) or np.inf
    noise = float(np.nansum((spectrum.error / length) ** 2))
    return flux / length, _SAME_WITHIN_SIGMA**2 * noise + _SAME_WITHIN_SHARE**2


def _same(flux: Floats, stored: Floats, error: Floats) -> bool:
    """Whether the flux, times some factor, is the stored one to within the store's rounding."""
    usable = np.isfinite(flux + stored) & (flux != 0)
    flux, stored, step = flux[usable], stored[usable], flux_step(stored[usable], error[usable])
    if len(flux) < _LEAST_PIXELS or np.median(np.abs(stored) / step) < 4:
        return False
    flux = flux / np.abs(flux).max() / step
    residual = stored / step - flux * (flux @ (stored / step)) / (flux @ flux)
    # Rounding moves no pixel by more than a step, and half of them by under 0.3.
    return bool(np.median(np.abs(residual)) < 0.5 and np.quantile(np.abs(residual), 0.9) < 1)


class _Index:
    """The new spectra, arranged so that few need be compared with each stored one."""

    def __init__(self, new: Sequence[Supernova]) -> None:
        self.by_size: dict[int, list[tuple[str, Spectrum]]] = defaultdict(list)
        self.by_date: dict[float, list[tuple[str, Spectrum]]] = defaultdict(list)
        for supernova in new:
            for spectrum in supernova.spectra:
                self.by_size[len(spectrum.flux)].append((supernova.name, spectrum))
                self.by_date[round(spectrum.mjd, 2)].append((supernova.name, spectrum))
        self.stacks = {
            size: [np.array(c) for c in zip(*(_direction(s) for _, s in rows), strict=True)]
            for size, rows in self.by_size.items()
        }

    def copies_of(self, stored: Spectrum) -> Iterator[str]:
        if (size := len(stored.flux)) in self.stacks:
            directions, reach = self.stacks[size]
            for row in np.flatnonzero(2 - 2 * (directions @ _direction(stored)[0]) < reach):
                name, spectrum = self.by_size[size][row]
                if _same(spectrum.flux, stored.flux, stored.error):
                    yield name
        for name, spectrum in self.by_date.get(round(stored.mjd, 2), ()):
            _, ours, theirs = np.intersect1d(spectrum.wave, stored.wave, return_indices=True)
            if _same(spectrum.flux[ours], stored.flux[theirs], stored.error[theirs]):
                yield name


def find_copies(new: Sequence[Supernova], stored: Iterable[Supernova]) -> dict[str, str]:
    """For each new supernova that shares a spectrum with a stored one of another name, that name.

    Flux is compared pixel by pixel up to a factor. A whole spectrum is found under any date,
    redshift or unit, and a trimmed or masked one under its own date.
    """
    index = _Index(new)
    return {
        name: other.name
        for other in stored
        for spectrum in other.spectra
        for name in index.copies_of(spectrum)
        if name != other.name
    }
