"""Do the errors of `spectral` follow what was observed? SNEMO's training supernovae, degraded.

    python benchmarks/single_spectrum.py [SNEMO]

Each is cut down to one spectrum, perhaps with added noise, and measured by a fit to the whole time
series of the other nine tenths.
"""

import sys
from dataclasses import replace

import numpy as np
from public_data import require

from blindtwins import load_protocol, read_supernovae
from blindtwins.analysis import fit_gp, load_template
from blindtwins.methods import Spectral, prepare_supernovae

PROTOCOL = load_protocol("distances")
# The spectrum's distance from maximum in days, and the signal-to-noise in a bin to degrade it to.
CASES = [(0, 2.5, np.inf), (2.5, 5, np.inf), (0, 2.5, 8), (0, 2.5, 3)]


def degraded(member, near, far, snr, template, rng):
    days = np.abs(member.series.phase)
    if not len(choices := np.flatnonzero((near <= days) & (days <= far))):
        return None
    one = member.series.keep(np.arange(len(days)) == rng.choice(choices))
    noise = np.nanmean(one.flux) / snr
    flux = one.flux + noise * rng.normal(size=one.flux.shape)
    one = replace(one, flux=flux, variance=one.variance + noise**2)
    return replace(member, series=one, fit=fit_gp(one, PROTOCOL.gp, template))


def main(folder) -> None:
    training = [sn for sn in read_supernovae(folder) if sn.subset == "training"]
    members, rng = prepare_supernovae(training, PROTOCOL), np.random.default_rng(0)
    template = load_template(PROTOCOL.gp, members[0].series.wave)
    found = {case: [] for case in ["whole", *CASES]}
    for fold in range(10):
        method, held = Spectral(), members[fold::10]
        method.fit([member for member in members if member not in held])
        found["whole"].append(method.magnitudes(held))
        for case in CASES:
            worse = (degraded(member, *case, template, rng) for member in held)
            found[case].append(method.magnitudes(list(filter(None, worse))))
    for case, parts in found.items():
        residual, error = np.hstack(parts)
        rms, pull = (np.sqrt(np.mean(x**2)) for x in (residual, residual / error))
        print(
            f"{case!s:16} {len(error)} SNe, mean {residual.mean():+.3f}, RMS {rms:.3f}, {pull=:.2f}"
        )


if __name__ == "__main__":
    main(sys.argv[1] if sys.argv[1:] else require("snemo"))
