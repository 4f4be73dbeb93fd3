"""Recognising a supernova that comes back under another name."""

from collections import defaultdict
from collections.abc import Iterable, Sequence

import numpy as np

from blindtwins.supernova import Floats, Spectrum, Supernova

# Two observations differ by 1.4 σ a pixel, and two roundings of one by 0.03 σ.
_SAME_WITHIN_SIGMA = 0.1


def _direction(spectrum: Spectrum) -> tuple[Floats, float]:
    """The flux as a unit vector, and the squared length of its noise on that scale."""
    flux = np.nan_to_num(spectrum.flux)
    length = np.linalg.norm(flux) or np.inf
    return flux / length, float(np.nansum((spectrum.error / length) ** 2))


def find_copies(new: Sequence[Supernova], known: Iterable[Supernova]) -> dict[str, str]:
    """For each new supernova that shares a spectrum with a known one of another name, that name.

    Spectra are compared pixel by pixel up to a factor, so dates, redshifts and units do not matter.
    """
    by_size = defaultdict(list)
    for supernova in new:
        for spectrum in supernova.spectra:
            by_size[len(spectrum.flux)].append((supernova.name, *_direction(spectrum)))
    stacks = {
        size: [np.array(column) for column in zip(*rows, strict=True)]
        for size, rows in by_size.items()
    }
    copies = {}
    for other in known:
        for spectrum in other.spectra:
            if len(spectrum.flux) in stacks:
                names, directions, noise = stacks[len(spectrum.flux)]
                distance = 2 - 2 * directions @ _direction(spectrum)[0]
                same = (distance < _SAME_WITHIN_SIGMA**2 * noise) & (names != other.name)
                copies.update(dict.fromkeys(names[same].tolist(), other.name))
    return copies
