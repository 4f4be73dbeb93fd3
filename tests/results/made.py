"""Samples with known magnitudes, made without spectra."""

import numpy as np

from blindtwins.analysis.pairs import Pairs
from blindtwins.results.sample import Sample


def sample_of(a, b, xi, delta_m, n, z=None, salt2=None):
    order = np.argsort(xi, kind="stable")
    a, b = np.asarray(a, dtype=np.int64), np.asarray(b, dtype=np.int64)
    columns = a, b, np.asarray(xi, float), np.asarray(delta_m, float)
    pairs = Pairs(*columns, np.zeros(len(a)), np.full(len(a), 0.02)).keep(order)
    salt2 = np.full((n, 3), np.nan) if salt2 is None else salt2
    z = np.full(n, np.nan) if z is None else np.broadcast_to(z, n).astype(float)
    return Sample(tuple(f"SN{i}" for i in range(n)), z, salt2, salt2, pairs)


def toy(n=49, seed=0, shared=0.13, own=0.07, z=0.05, salt2=False):
    """Supernovae at points of a space in which ξ is distance² and one axis sets brightness."""
    rng = np.random.default_rng(seed)
    place = rng.normal(size=(n, 3)) * [1, 0.5, 0.5]
    magnitude = shared * place[:, 0] + own * rng.normal(size=n)
    a, b = np.triu_indices(n, 1)
    xi = 0.1 + 0.3 * np.sum((place[a] - place[b]) ** 2, axis=1)
    x1, c = -place[:, 0], rng.normal(0, 0.1, n)
    fits = np.column_stack([magnitude + 3.1 * c, x1, c]) if salt2 else None
    return sample_of(a, b, xi, magnitude[a] - magnitude[b], n, z, fits)
