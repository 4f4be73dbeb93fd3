"""Recognising a supernova that comes back under another name."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from blindtwins.astronomy.supernova import Floats, Photometry, Spectrum, Supernova, has_flux
from blindtwins.vault.normalise import flux_step, shape_hash

_LEAST_PIXELS, _LEAST_POINTS = 20, 10
_BEST_POINTS = 6
# Two observations differ by 1.4 σ a pixel, and a spectrum from its stored form by 0.03 σ.
_SAME_WITHIN_SIGMA = 0.1
# As a share of the flux, for spectra whose errors are finer than the store's rounding.
_SAME_WITHIN_SHARE = 1e-3
# Spectra are first compared by their sums over so many stretches of pixels.
_STRETCHES = 24


def _direction(spectrum: Spectrum) -> tuple[Floats, float]:
    """The flux as a unit vector, and its reach: the squared distance within which a copy lies."""
    flux = np.nan_to_num(spectrum.flux)
    length = np.linalg.norm(flux) or np.inf
    noise = float(np.nansum((spectrum.error / length) ** 2))
    return flux / length, _SAME_WITHIN_SIGMA**2 * noise + _SAME_WITHIN_SHARE**2


def _outline(direction: Floats) -> Floats:
    """Its scaled sums over stretches. Two outlines are never farther apart than their vectors."""
    starts = np.unique(np.arange(_STRETCHES) * len(direction) // _STRETCHES)
    return np.add.reduceat(direction, starts) / np.sqrt(np.diff(starts, append=len(direction)))


def _same(flux: Floats, stored: Floats, error: Floats, least: int = _LEAST_PIXELS) -> bool:
    """Whether the flux, times some factor, is the stored one to within the store's rounding."""
    usable = np.isfinite(flux + stored) & (flux != 0)
    flux, stored, step = flux[usable], stored[usable], flux_step(stored[usable], error[usable])
    if len(flux) < least or np.median(np.abs(stored) / step) < 4:
        return False
    flux = flux / np.abs(flux).max() / step
    residual = stored / step - flux * (flux @ (stored / step)) / (flux @ flux)
    # Rounding moves no pixel by more than a step, and half of them by under 0.3.
    return bool(np.median(np.abs(residual)) < 0.5 and np.quantile(np.abs(residual), 0.9) < 1)


class _NewSpectra:
    """The new spectra, arranged so that few need be compared with each stored one."""

    def __init__(self, new: Sequence[Supernova]) -> None:
        self.by_size: dict[int, list[tuple[str, Spectrum]]] = defaultdict(list)
        self.by_date: dict[float, list[tuple[str, Spectrum]]] = defaultdict(list)
        for supernova in new:
            for spectrum in supernova.spectra:
                self.by_size[len(spectrum.flux)].append((supernova.name, spectrum))
                self.by_date[round(spectrum.mjd, 2)].append((supernova.name, spectrum))
        self._stacks: dict[int, tuple[Floats, Floats]] = {}

    def _stack(self, size: int) -> tuple[Floats, Floats]:
        """Each outline o of the spectra of this length, and reach − o·o.

        A stored outline s is within reach if |s − o|² < reach, or s·s − 2 s·o < reach − o·o.
        """
        if size not in self._stacks:
            directions = (_direction(spectrum) for _, spectrum in self.by_size[size])
            rows = [(_outline(direction), reach) for direction, reach in directions]
            outlines, reach = map(np.array, zip(*rows, strict=True))
            self._stacks[size] = outlines, reach - np.sum(outlines**2, axis=1)
        return self._stacks[size]

    def copies_of(self, stored: Spectrum) -> Iterator[str]:
        if (size := len(stored.flux)) in self.by_size:
            (outlines, room), (wanted, _) = self._stack(size), _direction(stored)
            outline = _outline(wanted)
            for row in np.flatnonzero(outline @ outline - 2 * (outlines @ outline) < room):
                name, spectrum = self.by_size[size][row]
                direction, reach = _direction(spectrum)
                near = 2 - 2 * (direction @ wanted) < reach
                if near and _same(spectrum.flux, stored.flux, stored.error):
                    yield name
        for name, spectrum in self.by_date.get(round(stored.mjd, 2), ()):
            _, ours, theirs = np.intersect1d(spectrum.wave, stored.wave, return_indices=True)
            if _same(spectrum.flux[ours], stored.flux[theirs], stored.error[theirs]):
                yield name


def _point_keys(photometry: Photometry) -> Floats:
    """Each point's date in minutes, with a fraction that counts the points of one date."""
    minutes = np.round(photometry.mjd * 1440)
    return minutes + (np.arange(len(minutes)) - np.searchsorted(minutes, minutes)) / 1024


def _same_light_curve(new: Photometry, stored: Photometry) -> bool:
    """Each band may have its own factor, as it would under other zero points."""
    _, ours, theirs = np.intersect1d(_point_keys(new), _point_keys(stored), return_indices=True)
    flux, band = new.flux[ours] / np.abs(new.flux).max(), stored.band[theirs]
    weight = flux / stored.error[theirs] ** 2
    norm = np.maximum(np.bincount(band, weight * flux), np.finfo(float).tiny)
    factor = np.bincount(band, weight * stored.flux[theirs]) / norm
    least = _LEAST_POINTS + len(set(band))
    return _same(flux * factor[band], stored.flux[theirs], stored.error[theirs], least)


class _NewLightCurves:
    """The new points in order of date, so that a copy is found by its signal-to-noise there."""

    def __init__(self, new: Sequence[Supernova]) -> None:
        self.curves = [(sn.name, sn.photometry) for sn in new if sn.photometry]
        rows = [
            np.stack([points.mjd, points.flux / points.error, np.full(len(points.mjd), index)])
            for index, (_, points) in enumerate(self.curves)
        ]
        columns = np.hstack([np.empty((3, 0)), *rows])
        self.mjd, self.signal, self.owner = columns[:, np.argsort(columns[0])]

    def copies_of(self, stored: Photometry) -> Iterator[str]:
        signal, votes = stored.flux / stored.error, Counter[float]()
        for point in np.argsort(-signal)[:_BEST_POINTS]:
            near = slice(*self.mjd.searchsorted(stored.mjd[point] + np.array([-1e-3, 1e-3])))
            alike = np.abs(self.signal[near] - signal[point]) < 0.05 * abs(signal[point]) + 0.1
            votes.update(set(self.owner[near][alike].tolist()))
        for owner, count in votes.items():
            name, points = self.curves[int(owner)]
            if count >= _BEST_POINTS / 2 and _same_light_curve(points, stored):
                yield name


def find_copies(new: Sequence[Supernova], stored: Iterable[Supernova]) -> dict[str, str]:
    """For each new supernova that shares data with a stored one of another name, that name.

    Flux is compared pixel by pixel up to a factor. A whole spectrum is found under any date,
    redshift or unit, and a trimmed or masked one under its own date. A light curve, whole or in
    part, is found under its own dates, and a table's row by its redshift, x1 and c.
    """
    spectra, light_curves = _NewSpectra(new), _NewLightCurves(new)
    rows = {shape_hash(sn): sn.name for sn in new if not has_flux(sn)}
    copies: dict[str, str] = {}
    for other in stored:
        names = [name for spectrum in other.spectra for name in spectra.copies_of(spectrum)]
        if other.photometry:
            names += light_curves.copies_of(other.photometry)
        if not has_flux(other) and (row := rows.get(shape_hash(other))):
            names.append(row)
        copies |= {name: other.name for name in names if name != other.name}
    return copies
