"""A supernova's spectra on the common rest-frame grid."""

from dataclasses import dataclass, fields, replace
from functools import lru_cache
from typing import Self

import numpy as np

from blindtwins.astronomy.supernova import Bools, Floats
from blindtwins.errors import ArrayError

# How far a wavelength may lie from an even grid: a share of a bin, and a rounding to whole Å.
_OFF_GRID_BINS, _ROUNDING_ANGSTROM = 0.1, 1.0


def as_floats(name: str, values: object) -> Floats:
    """A user's numbers as an array, with NaN for any that are masked."""
    try:
        if isinstance(values, np.ma.MaskedArray):
            values = np.ma.filled(values.astype(np.float64), np.nan)
        return np.asarray(values, dtype=np.float64)
    except (TypeError, ValueError):
        remedy = "give a numpy array, or lists of numbers that are equally long"
        raise ArrayError(f"{name} is not an array of numbers", remedy) from None


def check_grid(wave: Floats) -> None:
    """Refuse wavelengths that are not evenly spaced in ln λ: lengths in km/s would be wrong."""
    _check_grid(wave.tobytes() if wave.ndim == 1 else None)


@lru_cache(maxsize=8)  # A run makes thousands of series, all on one grid.
def _check_grid(row: bytes | None) -> None:
    wave = np.frombuffer(row or b"")
    if row is None or not np.all(np.diff(wave, prepend=0) > 0) or np.isinf(wave).any():
        raise ArrayError("wave must be one row of positive, ascending wavelengths", "give it in Å")
    if len(wave) > 2:
        even, step = np.linspace(np.log(wave[0]), np.log(wave[-1]), len(wave), retstep=True)
        if np.any(np.abs(np.log(wave) - even) > _OFF_GRID_BINS * step + _ROUNDING_ANGSTROM / wave):
            remedy = "rebin to np.geomspace(blue, red, bins), and mark missing bins with NaN flux"
            raise ArrayError("wave is not evenly spaced in ln λ", remedy)


@dataclass(frozen=True, eq=False)
class TimeSeries:
    """One supernova's spectra on one grid, in its rest frame.

    Parameters
    ----------
    wave : array, shape (bins,)
        The centres of the bins in rest-frame Å, evenly spaced in ln λ.
    phase : array, shape (epochs,)
        Rest-frame days from maximum, in ascending order.
    flux : array, shape (epochs, bins)
        Flux per Å, in any one unit. NaN marks a missing bin.
    variance : array, shape (epochs, bins)
        The squared 1σ error of `flux`.

    Raises
    ------
    InputError
        If the grid is uneven, the phases are out of order, or the shapes do not match.
    """

    wave: Floats
    phase: Floats
    flux: Floats
    variance: Floats

    def __post_init__(self) -> None:
        for field in fields(TimeSeries):
            object.__setattr__(self, field.name, as_floats(field.name, getattr(self, field.name)))
        check_grid(self.wave)
        if self.phase.ndim != 1 or not np.isfinite(self.phase).all():
            raise ArrayError(
                "phase must be one row of finite numbers", "give one for each spectrum"
            )
        if np.any(np.diff(self.phase) < 0):
            remedy = "sort phase, flux and variance by np.argsort(phase)"
            raise ArrayError("the phases are not in ascending order", remedy)
        wanted = (len(self.phase), len(self.wave))
        for name, shape in (("flux", self.flux.shape), ("variance", self.variance.shape)):
            if shape != wanted:
                remedy = "transpose it" if shape[::-1] == wanted else "give a row for each phase"
                raise ArrayError(f"{name} has shape {shape}, not (epochs, bins) = {wanted}", remedy)

    def keep(self, epochs: Bools) -> Self:
        """The series with only some of its spectra.

        Parameters
        ----------
        epochs : array of bool, shape (epochs,)
            True for each spectrum to keep.

        Returns
        -------
        TimeSeries
            A new series; this one is not changed.
        """
        return replace(
            self, phase=self.phase[epochs], flux=self.flux[epochs], variance=self.variance[epochs]
        )
