"""Fits that came in a table, for the supernovae of which a run makes no fit of its own."""

from collections.abc import Collection

import numpy as np

from blindtwins.analysis.light_curves.stages import runaway
from blindtwins.analysis.prepare import COMMON_REDSHIFT, bin_centres, distance_modulus
from blindtwins.analysis.salt2 import Salt2Fit
from blindtwins.analysis.selection import Tally
from blindtwins.analysis.series import TimeSeries
from blindtwins.astronomy.supernova import Supernova
from blindtwins.protocol.schema import Protocol


def table_fits(supernovae: Collection[Supernova], omega_m: float) -> dict[str, Salt2Fit]:
    """The fit of each that has one, brought to the common distance."""
    common, found = distance_modulus(COMMON_REDSHIFT, COMMON_REDSHIFT, omega_m), {}
    for sn in supernovae:
        if (fit := sn.fit) and sn.z_cmb and sn.z_cmb > 0:
            covariance = (
                (fit.mb_err**2, fit.cov_mb_x1, fit.cov_mb_c),
                (fit.cov_mb_x1, fit.x1_err**2, fit.cov_x1_c),
                (fit.cov_mb_c, fit.cov_x1_c, fit.c_err**2),
            )
            magnitude = fit.mb + common - distance_modulus(sn.z_helio or 0.0, sn.z_cmb, omega_m)
            known = (value or 0.0 for value in (sn.t0, sn.t0_err, sn.x1, sn.c))
            origin = "table" if fit.c_err else "standardised"
            found[sn.name] = Salt2Fit(*known, magnitude, covariance, origin)  # type: ignore[call-arg, arg-type]
    return found


def take_table_fits(
    tally: Tally, fitted: Collection[str], protocol: Protocol
) -> dict[str, Salt2Fit]:
    """Keep, with no spectra, those whose brightness can come only from their table's fit."""
    waiting = [
        sn
        for name, sn in tally.supernovae.items()
        if sn.fit and name not in fitted and (sn.photometry or not sn.spectra)
    ]
    if not waiting:
        return {}
    fits, wave = table_fits(waiting, protocol.prepare.omega_m), bin_centres(protocol.prepare)
    no_spectra = TimeSeries(wave, np.empty(0), *np.empty((2, 0, len(wave))))
    tally.series |= dict.fromkeys(fits, no_spectra)
    reasons = {
        sn.name: runaway(fits[sn.name]) if sn.name in fits else "its redshift is not above 0"
        for sn in waiting
    }
    tally.cut("table_fit", "The table's fit holds", reasons)
    return fits
