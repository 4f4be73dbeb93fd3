"""Bring a supernova to the rest frame, the common distance and the common grid."""

import numpy as np

from blindtwins.analysis.rebin import rebin
from blindtwins.analysis.series import TimeSeries
from blindtwins.astronomy.dust import extinction_mag
from blindtwins.astronomy.supernova import HUBBLE, Floats, Spectrum, Supernova
from blindtwins.errors import InputError
from blindtwins.protocol.sample import LIGHT_KMS, Prepare

# Any distance would do. One inside a nearby sample leaves normalised flux near 1.
COMMON_REDSHIFT = 0.05

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(32)


class PrepareError(InputError):
    """A supernova lacks something that preparing it needs."""


def bin_edges(settings: Prepare) -> Floats:
    """(bins + 1,) rest-frame Å, evenly spaced in ln λ."""
    return np.geomspace(settings.wave_min, settings.wave_max, settings.bins + 1)


def bin_centres(settings: Prepare) -> Floats:
    """(bins,) rest-frame Å, the geometric mean of each bin's edges."""
    edges = bin_edges(settings)
    return np.sqrt(edges[:-1] * edges[1:])


def comoving_distance(z: float, omega_m: float) -> float:
    """D_M = ∫ dz / √(Ω_m (1 + z)³ + 1 − Ω_m) for flat ΛCDM, in units of c / H₀.

    Gauss–Legendre quadrature is exact to rounding here, and saves a second of importing astropy.
    """
    nodes = z * (_NODES + 1) / 2
    return float(z / 2 * np.sum(_WEIGHTS / np.sqrt(omega_m * (1 + nodes) ** 3 + 1 - omega_m)))


def distance_factor(z_helio: float, z_cmb: float, omega_m: float) -> float:
    """What observed flux per Å is multiplied by: (1 + z_helio)³ D_M(z_cmb)², 1 at z = 0.05."""
    distance = comoving_distance(z_cmb, omega_m) / comoving_distance(COMMON_REDSHIFT, omega_m)
    return ((1 + z_helio) / (1 + COMMON_REDSHIFT)) ** 3 * distance**2


def distance_modulus(z_helio: float, z_cmb: float, omega_m: float) -> float:
    """5 log₁₀((1 + z_helio) D_M(z_cmb) / 10 pc), for H₀ = 70 km/s/Mpc."""
    megaparsecs = LIGHT_KMS / HUBBLE * comoving_distance(z_cmb, omega_m)
    return float(5 * np.log10((1 + z_helio) * megaparsecs) + 25)


def velocity_variance(z_cmb: Floats, velocity_kms: float) -> Floats:
    """σ_Δv² = (5 / ln 10 × Δv / cz)² in mag², NaN where there is no positive redshift."""
    z = np.where(z_cmb > 0, z_cmb, np.nan)
    return (5 / np.log(10) * velocity_kms / (LIGHT_KMS * z)) ** 2


def frame(supernova: Supernova, omega_m: float) -> tuple[float, float]:
    """1 + z_helio and the distance factor; both are 1 for a supernova without redshifts.

    Where only one of the two redshifts is known, it stands for both.
    """
    known = [z for z in (supernova.z_helio, supernova.z_cmb) if z is not None]
    if not known:
        return 1.0, 1.0
    z_helio, z_cmb = known[0], known[-1]
    if not (z_cmb > 0 and z_helio > -1):
        raise PrepareError("its redshift is not positive, so it gives no distance")
    return 1 + z_helio, distance_factor(z_helio, z_cmb, omega_m)


def prepare(supernova: Supernova, settings: Prepare) -> TimeSeries:
    """All of a supernova's spectra on the grid, free of Milky Way dust, at the common distance.

        λ = λ_obs / (1 + z_helio)        phase = (mjd − t0) / (1 + z_helio)
        f = f_obs 10^(0.4 A(λ_obs)) × distance factor

    A is the protocol's dust law, with R_V = 3.1.
    """
    if supernova.t0 is None or not np.isfinite(supernova.t0):
        raise PrepareError("it has no date of maximum", "give t0 in the catalogue")
    dilation, factor = frame(supernova, settings.omega_m)
    edges, law = bin_edges(settings), settings.mw_dust_law
    spectra = sorted(supernova.spectra, key=lambda spectrum: spectrum.mjd)
    flux, variance = np.empty((2, len(spectra), settings.bins))
    for epoch, spectrum in enumerate(spectra):
        _check(spectrum)
        wave = np.asarray(spectrum.wave, dtype=np.float64)
        gain = factor * 10 ** (0.4 * extinction_mag(wave, supernova.mwebv, law=law))
        flux[epoch], variance[epoch] = rebin(
            wave / dilation, gain * spectrum.flux, (gain * spectrum.error) ** 2, edges
        )
    phase = (np.array([spectrum.mjd for spectrum in spectra]) - supernova.t0) / dilation
    return TimeSeries(bin_centres(settings), phase, flux, variance)


def _check(spectrum: Spectrum) -> None:
    if not np.isfinite(spectrum.mjd):
        raise PrepareError("a spectrum has no date")
    if not len(spectrum.wave) == len(spectrum.flux) == len(spectrum.error):
        raise PrepareError("a spectrum's wavelengths, fluxes and errors differ in number")
    if not np.all(np.diff(spectrum.wave, prepend=0) > 0):
        raise PrepareError("a spectrum's wavelengths are not positive and ascending")
