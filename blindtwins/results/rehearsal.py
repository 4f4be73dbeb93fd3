"""Made-up magnitudes, with which every step after unblinding can be tried while blind."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from blindtwins.astronomy.supernova import Floats
from blindtwins.results.residuals import Catalogue, Residuals
from blindtwins.results.sample import Sample

# Round numbers of a plausible size, in mag, so that rehearsed figures look like real ones.
_SHARED, _OWN, _PAIR, _SALT2 = 0.12, 0.06, 0.02, 0.07
_TRIPP_SLOPES = (-0.14, 3.1)
# Magnitudes are shared among roughly this best share of the pairs.
_TWIN_SHARE = 0.3


def make_up_residuals(methods: Sequence[str], catalogue: Catalogue, seed: int) -> Residuals:
    """Invented residuals, partly shared among the methods as real ones are."""
    rng, n = np.random.default_rng(seed), len(catalogue.z_cmb)
    shared = _SHARED * rng.standard_normal(n)
    shared += np.nan_to_num(catalogue.velocity_err) * rng.standard_normal(n)
    values = {method: shared + rng.normal(0, _OWN, n) for method in methods}
    return Residuals(values, dict.fromkeys(methods, np.full(n, np.hypot(_SHARED, _OWN))), {})


def make_up(sample: Sample, seed: int) -> Sample:
    """The sample with invented magnitudes that show a twin effect. Its own are never read.

    A supernova's magnitude is a weighted sum of random numbers, one for itself and one for each
    of its twins. Supernovae with the same twins then have similar magnitudes.
    """
    rng = np.random.default_rng(seed)
    pairs, n = sample.pairs, len(sample.names)
    weight = np.exp(-((np.arange(len(pairs)) / max(len(pairs), 1) / _TWIN_SHARE) ** 2))
    ends, others = np.append(pairs.a, pairs.b), np.append(pairs.b, pairs.a)
    weight = np.tile(weight, 2)
    draws = rng.standard_normal(n)
    shared = draws + np.bincount(ends, weight * draws[others], n)
    shared /= np.sqrt(1 + np.bincount(ends, weight**2, n))
    magnitudes = _SHARED * shared + rng.normal(0, _OWN, n)

    def refitted(fits: Floats) -> Floats:
        peak = magnitudes + fits[:, 1:] @ _TRIPP_SLOPES + rng.normal(0, _SALT2, n)
        return np.column_stack([peak, fits[:, 1:]])

    delta_m = magnitudes[pairs.a] - magnitudes[pairs.b] + rng.normal(0, _PAIR, len(pairs))
    return replace(
        sample,
        salt2=refitted(sample.salt2),
        salt2_spectral=refitted(sample.salt2_spectral),
        pairs=replace(pairs, delta_m=delta_m),
    )
