"""A supernova as it was observed: what readers make, the store keeps and the analysis takes."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.int64]
Bools: TypeAlias = NDArray[np.bool_]
Subset: TypeAlias = Literal["training", "validation"]

LIGHTEST_HOST, STEP_LOGMASS = 6.0, 10.0
# Supernovae give only ratios of distances, so this is a convention, in km/s/Mpc.
HUBBLE = 70.0
# What the log calls the format of a data set that has fits and no flux.
TABLE_OF_FITS = "table of fits"


@dataclass(frozen=True, eq=False, repr=False)
class Spectrum:
    """One spectrum, as it was observed.

    Its repr shows no values, so that raw flux cannot reach a message. The arrays are checked when
    a study reads them; `read_spectrum` makes a `Spectrum` from other units or from a file.

    Parameters
    ----------
    mjd : float
        The modified Julian date. For a supernova with no redshift, the phase in days.
    wave : array, shape (pixels,)
        Ascending wavelengths in Å, in the observer's frame.
    flux : array, shape (pixels,)
        Flux per Å, such as erg/s/cm²/Å, in one unit for the whole study. NaN marks a bad pixel.
    error : array, shape (pixels,)
        The 1σ error of `flux`: positive, or NaN for a bad pixel.
    """

    mjd: float
    wave: Floats
    flux: Floats
    error: Floats


@dataclass(frozen=True, eq=False, repr=False)
class Bandpass:
    """A filter's transmission curve, and the zero point of its magnitudes.

    Parameters
    ----------
    name : str
        Its name, such as "SNLS-g".
    wave : array, shape (samples,)
        Ascending wavelengths in Å, in the observer's frame.
    transmission : array, shape (samples,)
        The share of photons that are counted, on any scale.
    zero_flux : float
        The band's mean flux in erg/s/cm²/Å from a source of magnitude 0.
    """

    name: str
    wave: Floats
    transmission: Floats
    zero_flux: float


@dataclass(frozen=True, eq=False, repr=False)
class Photometry:
    """One supernova's light curves in all its bands. Its repr shows no values.

    Parameters
    ----------
    mjd : array, shape (points,)
        The modified Julian date of each point.
    band : array of int, shape (points,)
        The index of each point's band in `bandpasses`.
    flux : array, shape (points,)
        The mean flux in the band, ∫ F T λ dλ / ∫ T λ dλ for transmission T, in erg/s/cm²/Å.
    error : array, shape (points,)
        The 1σ error of `flux`.
    bandpasses : tuple of Bandpass
        The bands in which it was observed.
    """

    mjd: Floats
    band: Ints
    flux: Floats
    error: Floats
    bandpasses: tuple[Bandpass, ...]


@dataclass(frozen=True, repr=False)
class TableFit:
    """A SALT fit that was made elsewhere, and came in a table. Its repr shows no values.

    The fit's x1 and c are the supernova's own. If it has neither, `mb` is taken to be standardised
    already, as a distance modulus is, and `mb_err` to be its whole statistical error.

    Parameters
    ----------
    mb, mb_err : float
        The peak B magnitude in the rest frame, and its 1σ error.
    x1_err, c_err : float, default 0
        The 1σ errors of x1 and c.
    cov_mb_x1, cov_mb_c, cov_x1_c : float, default 0
        The covariances.
    row, n_rows : int, default 0
        Its row in the table, counted from 0, and how many rows that had. A covariance made
        elsewhere is matched to supernovae by these.
    """

    mb: float
    mb_err: float
    x1_err: float = 0.0
    c_err: float = 0.0
    cov_mb_x1: float = 0.0
    cov_mb_c: float = 0.0
    cov_x1_c: float = 0.0
    row: int = 0
    n_rows: int = 0


@dataclass(frozen=True, eq=False)
class Supernova:
    """One supernova's data, and the catalogue values that do not give its brightness away.

    For spectra that are already in the rest frame and at a common distance, leave out both
    redshifts, set `t0` to 0, and give each spectrum's phase as its `mjd`.

    Parameters
    ----------
    name : str
        Its name, unique in the study.
    spectra : tuple of Spectrum
        Its spectra, in order of time. With `photometry` or a `fit`, there may be none.
    z_helio : float, optional
        The heliocentric redshift, which sets rest-frame wavelengths and phases.
    z_cmb : float, optional
        The redshift in the CMB frame, which sets the distance. Give both redshifts or neither.
    mwebv : float, default 0
        The Milky Way E(B−V) that is still in the flux, mag.
    t0 : float, optional
        The modified Julian date of maximum light. Without it, a run takes it from a SALT2 fit.
        With `photometry`, it is only where that fit starts.
    t0_err : float, optional
        The 1σ error of `t0`, days.
    x1, c : float, optional
        The SALT2 light-curve width and colour, used to balance the split and in checks.
    host_logmass : float, optional
        log₁₀ of the host's stellar mass in solar masses, used to balance the split. A value of 6 or
        less is taken as unknown.
    subset : {"training", "validation"}, optional
        Its subset, if that is already decided. Otherwise `Study.split` chooses.
    photometry : Photometry, optional
        Its light curves. They then give its brightness, and each spectrum may be on a scale of
        its own. `Study.ingest` also takes a table here, with sncosmo's columns.
    survey : str, optional
        The survey that observed it, used to balance the split.
    columns : mapping of str to str, optional
        Further catalogue values, such as ``{"subtype": "91T"}``. `Study.ingest` seals each one
        that its `clear` does not name.
    z_hd : float, optional
        `z_cmb` without the host's peculiar velocity: the redshift for a Hubble diagram.
    vpec, vpec_err : float, optional
        That velocity along the line of sight, positive away from us, and its 1σ error, km/s. A run
        uses these three only if its protocol has `prepare.peculiar_velocities`.
    fit : TableFit, optional
        A fit to its light curve. `salt` uses it wherever a run has made no fit of its own.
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
    photometry: Photometry | None = None
    survey: str | None = None
    columns: Mapping[str, str] = field(default_factory=dict, repr=False)
    z_hd: float | None = None
    vpec: float | None = None
    vpec_err: float | None = None
    fit: TableFit | None = field(default=None, repr=False)


def has_flux(supernova: Supernova) -> bool:
    """Whether it is more than a row of a table."""
    return bool(supernova.spectra or supernova.photometry)


def known_mass(host_logmass: ArrayLike) -> Floats:
    """The masses, with NaN for a placeholder: releases give 2, 5 or 6 where no host was seen."""
    masses = np.array(host_logmass, dtype=float)
    return np.where(masses > LIGHTEST_HOST, masses, np.nan)
