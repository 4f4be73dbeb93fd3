"""Pair fits against a loop of Minuit fits, on one core, and their growth with the sample.

    python benchmarks/pairs.py [SNEMO_FOLDER] [--supernovae 2000] [--mode time-series]

Both fitters get the same spectra and predictions, and make the same two fits, without and with the
error floor. Minuit's cost function is vectorised, with everything constant worked out beforehand.
"""

import argparse
import resource
import time
from copy import deepcopy
from pathlib import Path

import extinction
import numpy as np
from iminuit import Minuit
from public_data import require
from threadpoolctl import threadpool_limits

from blindtwins.analysis import fit_twinness
from blindtwins.analysis.pipeline import pair, select
from blindtwins.protocol.schema import Protocol
from blindtwins.readers import read_dataset

MINUIT_FITS = 300
ROUNDS = 5


def timed(function, *arguments):
    started = time.process_time()
    result = function(*arguments)
    return time.process_time() - started, result


def minuit_fit(dust, flux, variance, model, model_variance):
    def chi2(kappa, ebv):
        alpha = kappa * np.exp(ebv * dust)
        residual = flux - alpha * model
        return residual @ (residual / (floored + alpha * alpha * model_variance))

    best = flux.sum() / model.sum(), 0.0
    for gamma in (0.0, 0.12):
        floored = variance + (gamma * flux) ** 2
        minuit = Minuit(chi2, *best).migrad()
        best = tuple(minuit.values)
    return minuit.fval / (len(flux) - 2), -2.5 * np.log10(best[0]), best[1]


def against_minuit(members, protocol):
    nearest = [(each.series, np.abs(each.series.phase).argmin()) for each in members]
    phase, flux, variance = (
        np.array([getattr(series, name)[epoch] for series, epoch in nearest])
        for name in ("phase", "flux", "variance")
    )
    model, model_variance = np.stack([each.fit.predict(phase) for each in members], axis=1)
    wave = members[0].series.wave
    dust = -0.4 * np.log(10) * extinction.ccm89(wave.copy(), 3.1, 3.1)
    rng = np.random.default_rng(0)
    b = rng.integers(len(members), size=MINUIT_FITS)
    a = (b + rng.integers(1, len(members), size=MINUIT_FITS)) % len(members)

    def loop():
        rows = zip(flux[a], variance[a], model[b, a], model_variance[b, a], strict=True)
        return np.array([minuit_fit(dust, *row) for row in rows])

    seconds = []
    for _ in range(ROUNDS):
        slow, expected = timed(loop)
        fast, fit = timed(fit_twinness, wave, flux, variance, model, model_variance)
        whole, _ = timed(pair, members, protocol)
        seconds.append([slow / MINUIT_FITS, fast / fit.xi.size, whole / fit.xi.size])
    slow, fast, whole = 1e6 * np.median(seconds, axis=0)

    xi, delta_m, ebv = np.abs(np.array(fit)[:3, b, a].T - expected).max(axis=0)
    assert xi < 1e-4 and delta_m < 2e-3 and ebv < 1e-3, "the two fitters disagree"
    print(f"Minuit loop                 {slow:7.1f} µs a direction")
    print(f"fit_twinness                {fast:7.1f} µs   {slow / fast:.0f}× (target 100×)")
    print(f"pair, with GP predictions   {whole:7.1f} µs   {slow / whole:.0f}×")
    print(f"largest differences: ξ {xi:.1e}, ΔM {delta_m:.1e}, ΔE(B−V) {ebv:.1e}")


def growth(members, largest, mode):
    """Real copies, so that memory is that of so many different supernovae."""
    protocol = Protocol.model_validate({"twinness": {"mode": mode}})
    for size in (largest // 4, largest // 2, largest):
        sample = [deepcopy(members[index % len(members)]) for index in range(size)]
        seconds, (pairs, _) = timed(pair, sample, protocol)
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
        print(
            f"{size:5} supernovae, {len(pairs):9,} {mode} pairs: {seconds:6.1f} s, "
            f"{1e6 * seconds / len(pairs):.0f} µs a pair, peak {peak:.2f} GB"
        )
        del sample, pairs


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path, nargs="?", help="by default, SNEMO in BLINDTWINS_DATA")
    parser.add_argument("--supernovae", type=int, default=500, help="largest sample to pair")
    parser.add_argument("--mode", choices=["near-max", "time-series"], default="near-max")
    arguments = parser.parse_args()
    protocol = Protocol.model_validate(
        {"selection": {"leave_one_out": False}, "salt2": {"enabled": False}}
    )
    with threadpool_limits(1):
        members = select(
            read_dataset(arguments.folder or require("snemo")).supernovae, protocol
        ).members
        against_minuit(members, protocol)
        growth(members, arguments.supernovae, arguments.mode)


if __name__ == "__main__":
    main()
