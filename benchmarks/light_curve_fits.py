"""Compare the fit to photometry with `sncosmo.fit_lc` on the same points, in value and in time.

    python benchmarks/light_curve_fits.py [--every 4]

It needs the `snana` data, SALT2, SALT3 and iminuit.
"""

import argparse
import time
import warnings

import numpy as np
import sncosmo
from astropy.table import Table

from blindtwins import LightCurves, read_supernovae
from blindtwins.analysis.light_curves.fit import fit_light_curve
from blindtwins.analysis.prepare import COMMON_REDSHIFT, distance_modulus
from blindtwins.analysis.salt2.files import load_source, model_hash
from blindtwins.astronomy.ab_system import ab_zero_flux

OMEGA_M = 0.28


def by_sncosmo(supernova, used, model):
    """The magnitude at the common distance, x1, c and t0; then the errors of the last three."""
    points, z = supernova.photometry, supernova.z_helio
    bands = [sncosmo.Bandpass(b.wave, b.transmission, trim_level=1e-3) for b in points.bandpasses]
    zp = 2.5 * np.log10([ab_zero_flux(b.wave, b.transmission) for b in points.bandpasses])
    unit = 10 ** (0.4 * (27.5 - zp))[points.band]
    table = Table({"time": points.mjd, "band": np.array(bands)[points.band]})
    table["flux"], table["fluxerr"] = points.flux * unit, points.error * unit
    table["zp"], table["zpsys"] = 27.5, "ab"
    dust = {"effects": [sncosmo.CCM89Dust()], "effect_names": ["mw"], "effect_frames": ["obs"]}
    start = sncosmo.Model(load_source(model), **dust)
    start.set(z=z, mwebv=supernova.mwebv)
    with warnings.catch_warnings(action="ignore"):
        result, fit = sncosmo.fit_lc(table[used], start, ["t0", "x0", "x1", "c"], modelcov=True)
    modulus = distance_modulus(z, supernova.z_cmb, OMEGA_M)
    common = distance_modulus(COMMON_REDSHIFT, COMMON_REDSHIFT, OMEGA_M)
    # Flux per Å at the common distance has one more factor of 1 + z.
    shift = common - modulus + 2.5 * np.log10(1 + COMMON_REDSHIFT)
    values = [fit.source.bandmag("bessellb", "ab", 0.0) + shift, fit["x1"], fit["c"], fit["t0"]]
    return np.array(values), np.array([result.errors[key] for key in ("x1", "c", "t0")])


def compare(supernovae, model):
    differences, seconds = [], np.zeros(2)
    fit_light_curve(supernovae[0], supernovae[0].photometry, LightCurves(), OMEGA_M, model)
    for supernova in supernovae:
        clock = [time.process_time()]
        fit = fit_light_curve(supernova, supernova.photometry, LightCurves(), OMEGA_M, model)
        clock.append(time.process_time())
        theirs, _ = by_sncosmo(supernova, fit.used, model)
        seconds += np.diff([*clock, time.process_time()])
        differences.append([fit.salt.magnitude, fit.salt.x1, fit.salt.c, fit.salt.t0] - theirs)
    rms, worst = np.sqrt(np.mean(np.square(differences), axis=0)), np.abs(differences).max(axis=0)
    print(f"  m, x1, c, t0: RMS {rms.round(4)}, largest {worst.round(4)}")
    print(f"  seconds a fit, ours and sncosmo's: {(seconds / len(supernovae)).round(3)}")


if __name__ == "__main__":
    from public_data import require
    from surveys import KCOR

    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--every", type=int, default=4, help="Fit one supernova in this many.")
    every, folder = parser.parse_args().every, require("snana")
    with warnings.catch_warnings(action="ignore"):
        read = [read_supernovae(folder / name, bandpasses=folder / KCOR[name]) for name in KCOR]
    chosen = [supernova for survey in read for supernova in survey[::every]]
    for name in ("salt2", "salt3"):
        print(name, len(chosen), "supernovae")
        compare(chosen, model_hash(name))
