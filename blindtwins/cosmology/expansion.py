"""Distances in a flat universe, and smooth curves in redshift that can stand for them."""

import numpy as np
from numpy.polynomial.chebyshev import chebpts1, chebvander
from numpy.typing import ArrayLike

from blindtwins.astronomy.supernova import HUBBLE, Floats
from blindtwins.protocol.sample import LIGHT_KMS

# Residuals, and the veil, are differences from flat ΛCDM with this Ωm.
FIDUCIAL_OMEGA_M = 0.3
# So many terms of `Curves` follow any cosmology to rounding; and any veil to 0.001 mag.
EXACT, FREE = 14, 6

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(24)


def distance_modulus(
    z: ArrayLike,
    omega_m: float = FIDUCIAL_OMEGA_M,
    w: float = -1.0,
    wa: float = 0.0,
    z_helio: ArrayLike | None = None,
) -> Floats:
    """The distance modulus in a flat universe, for H₀ = 70 km/s/Mpc.

    Parameters
    ----------
    z : float or array
        The redshift that sets the distance: in the CMB frame, less any peculiar velocity.
    omega_m : float, default 0.3
        The density of matter today.
    w, wa : float, default −1 and 0
        Dark energy's equation of state is w + wa z / (1 + z).
    z_helio : float or array, optional
        The heliocentric redshift. The default is `z`.

    Returns
    -------
    array
        5 log₁₀((1 + z_helio) d_M(z) / 10 pc), in the shape of `z`.

    Examples
    --------
    >>> round(float(distance_modulus(0.5)), 2)
    42.26
    """
    z = np.asarray(z, dtype=float)
    stretch = 1 + z[..., None] * (_NODES + 1) / 2
    dark = stretch ** (3 * (1 + w + wa)) * np.exp(-3 * wa * (1 - 1 / stretch))
    comoving = z / 2 * ((omega_m * stretch**3 + (1 - omega_m) * dark) ** -0.5 @ _WEIGHTS)
    dilation = 1 + (z if z_helio is None else np.asarray(z_helio, dtype=float))
    return 5 * np.log10(dilation * LIGHT_KMS / HUBBLE * comoving) + 25


def departure(z: Floats, omega_m: float, w: float = -1.0, wa: float = 0.0) -> Floats:
    """How much fainter supernovae are in this cosmology than in the fiducial one."""
    return distance_modulus(z, omega_m, w, wa) - distance_modulus(z)


class Curves:
    """Chebyshev polynomials in ln(1 + z) over a sample: `terms` is (supernovae, size)."""

    def __init__(self, z: Floats, size: int) -> None:
        stretch = np.log1p(z)
        middle, half = (stretch.max() + stretch.min()) / 2, max(np.ptp(stretch) / 2, 1e-9)
        self.terms = chebvander((stretch - middle) / half, size - 1)
        self._z = np.expm1(middle + half * chebpts1(size))
        self._inverse = np.linalg.inv(chebvander(chebpts1(size), size - 1))
        self._fiducial = distance_modulus(self._z)

    def of(self, omega_m: float, w: float = -1.0) -> Floats:
        """The coefficients that give this cosmology's `departure`."""
        return self._inverse @ (distance_modulus(self._z, omega_m, w) - self._fiducial)
