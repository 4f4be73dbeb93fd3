"""A supernova as it was observed: what readers make, the store keeps and the analysis takes."""

from dataclasses import dataclass
from typing import Literal, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.int64]
Bools: TypeAlias = NDArray[np.bool_]
Subset: TypeAlias = Literal["training", "validation"]


@dataclass(frozen=True, eq=False, repr=False)
class Spectrum:
    """Flux per Å and its 1σ error at ascending observed wavelengths, in Å.

    A pixel with no usable value has NaN flux and error; every other error is positive. There is no
    repr, so that raw flux cannot reach a message.
    """

    mjd: float
    wave: Floats
    flux: Floats
    error: Floats


@dataclass(frozen=True, eq=False)
class Supernova:
    """Spectra in order of time, and the catalogue values that say nothing of brightness.

    Data that is already in the rest frame and at a common distance has no redshifts; its `t0` is 0
    and its `mjd` are phases. `mwebv` is the Milky Way reddening that is still in the flux.
    """

    name: str
    spectra: tuple[Spectrum, ...]
    z_helio: float | None = None
    z_cmb: float | None = None
    mwebv: float = 0.0
    t0: float | None = None
    t0_err: float | None = None
    x1: float | None = None
    c: float | None = None
    host_logmass: float | None = None
    subset: Subset | None = None
