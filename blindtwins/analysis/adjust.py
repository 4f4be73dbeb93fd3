"""A supernova as a protocol sees it: its redshift, its dust and its bands' zero points.

Whatever analyses a supernova calls `adjusted` first, and once. No later step reads those keys.
"""

from collections.abc import Iterable
from dataclasses import replace
from difflib import get_close_matches

import numpy as np

from blindtwins.astronomy.supernova import Photometry, Supernova
from blindtwins.errors import InputError
from blindtwins.protocol.light_curves import LightCurves
from blindtwins.protocol.sample import LIGHT_KMS
from blindtwins.protocol.schema import Protocol
from blindtwins.wording.phrases import listed


def hubble_redshift(supernova: Supernova) -> float | None:
    """Its `z_hd`, or else the z of 1 + z = (1 + z_cmb) / (1 + vpec / c)."""
    if (z := supernova.z_cmb) is not None and supernova.vpec:
        z = (1 + z) / (1 + supernova.vpec / LIGHT_KMS) - 1
    return None if z is None else supernova.z_hd or z


def distance_redshift(supernova: Supernova, protocol: Protocol) -> tuple[float | None, float]:
    """The redshift that sets its distance, and the error of its peculiar velocity in km/s."""
    z, kms = supernova.z_cmb, protocol.dispersion.velocity_kms
    if z is None or not protocol.prepare.peculiar_velocities:
        return z, kms
    return hubble_redshift(supernova), supernova.vpec_err or kms


def adjusted(supernova: Supernova, protocol: Protocol) -> Supernova:
    """With `distance_redshift` as its `z_cmb` and `vpec_err`, scaled dust, and shifted bands."""
    settings, points = protocol.light_curves, supernova.photometry
    z, kms = distance_redshift(supernova, protocol)
    return replace(
        supernova,
        z_cmb=z,
        z_hd=None,
        vpec=None,
        vpec_err=kms,
        mwebv=settings.mwebv_scale * supernova.mwebv,
        photometry=points and _shifted(points, settings),
    )


def _shifted(points: Photometry, settings: LightCurves) -> Photometry:
    shifts = np.array([settings.zero_points.get(band.name, 0.0) for band in points.bandpasses])
    if not shifts.any():
        return points
    factor = 10 ** (-0.4 * shifts[points.band])
    return replace(points, flux=factor * points.flux, error=factor * points.error)


def check_bands(supernovae: Iterable[Supernova], settings: LightCurves) -> None:
    """Refuse a band that the protocol names, if none of a study's supernovae has it."""
    known = sorted({b.name for sn in supernovae if sn.photometry for b in sn.photometry.bandpasses})
    for key in ("exclude_bands", "zero_points"):
        for band in sorted(set(getattr(settings, key)).difference(known)):
            near = [name for name in known if name.endswith(band)]
            if near := near or get_close_matches(band, known, n=3):
                remedy = f"did you mean {' or '.join(near[:3])}?"
            else:
                remedy = f"choose from {listed(known, 20)}" if known else "ingest photometry first"
            raise InputError(f"light_curves.{key} names {band}, and no supernova has it", remedy)
