"""Mock samples with the data's own pairs. Their scatter is the error on each statistic."""

from collections.abc import Iterator
from typing import TypeAlias

import numpy as np

from blindtwins.analysis.pairs import Pairs
from blindtwins.analysis.twinness.fit import Singles
from blindtwins.astronomy.supernova import Floats, Ints
from blindtwins.protocol.dispersion import Dispersion
from blindtwins.results.ranks import bin_edges, bin_means

# The rows of the data's pairs, from the mock's best twins to its worst, and their ΔM.
Mock: TypeAlias = tuple[Ints | slice, Floats]

_CELLS = 256
_QUANTILES = 2048
_MOCKS_PER_BIN = 10


def n_mocks(n_pairs: int, settings: Dispersion) -> int:
    """The protocol's number of mocks, or fewer for a huge sample."""
    affordable = max(settings.mock_pairs_max // n_pairs, _MOCKS_PER_BIN * settings.bins)
    return min(settings.mocks, affordable)


def draw_mocks(pairs: Pairs, magnitudes: Floats, settings: Dispersion) -> Iterator[Mock]:
    """Mocks by the protocol's recipe. `magnitudes` is (supernovae,), and all of them are paired."""
    recipe = _appendix_c if settings.covariance == "paper" else _resample
    mocks = recipe(pairs, magnitudes, settings, np.random.default_rng(settings.seed))
    return (next(mocks) for _ in range(n_mocks(len(pairs), settings)))


def _resample(
    pairs: Pairs, magnitudes: Floats, settings: Dispersion, rng: np.random.Generator
) -> Iterator[Mock]:
    """Each supernova draws a magnitude and each pair keeps its rank: bins overlap as in data."""
    while True:
        drawn = rng.choice(magnitudes, len(magnitudes))
        yield slice(None), drawn[pairs.a] - drawn[pairs.b]


def _appendix_c(
    pairs: Pairs, magnitudes: Floats, settings: Dispersion, rng: np.random.Generator
) -> Iterator[Mock]:
    """M from the kernel estimate f(M); then t_ij from g(t | ΔM), plus tilt_i + tilt_j."""
    n, size = len(magnitudes), len(pairs)
    sigma_t = np.float32(settings.kernel_xi * np.median(pairs.xi))
    table, cell_mag = twinness_table(pairs, np.sqrt(2) * settings.kernel_mag)
    while True:
        drawn = rng.choice(magnitudes, n) + rng.normal(0, settings.kernel_mag, n)
        delta_m = drawn.take(pairs.a) - drawn.take(pairs.b)
        cell = np.minimum(np.abs(delta_m) / cell_mag, _CELLS - 1).astype(np.int32)
        quantile = rng.integers(_QUANTILES, size=size, dtype=np.uint16)
        tilt = draw_tilts(n, settings, rng).astype(np.float32)
        spread = rng.standard_normal(size, np.float32) + tilt.take(pairs.a) + tilt.take(pairs.b)
        order = _argsort(table.take(cell * _QUANTILES + quantile) + sigma_t * spread)
        yield order, delta_m.take(order)


def _argsort(values: Singles) -> Ints:
    """A stable argsort, four times faster than numpy's: each value carries its index in a sort."""
    bits = values.view(np.int32)
    # Negative floats count down as integers, so their magnitude bits are flipped.
    keys = (bits ^ ((bits >> 31) & 0x7FFF_FFFF)).astype(np.int64) << 32
    keys |= np.arange(len(keys))
    keys.sort()
    return keys & 0xFFFF_FFFF


def draw_tilts(n: int, settings: Dispersion, rng: np.random.Generator) -> Floats:
    """How badly each of n supernovae twins, in units of σ_t."""
    flat = rng.random(n) < settings.tilt_flat_share
    return np.where(
        flat, rng.uniform(0, settings.tilt_flat_max, n), rng.normal(0, settings.tilt_width, n)
    )


def twinness_table(pairs: Pairs, sigma_mag: float) -> tuple[Singles, float]:
    """Quantiles of the ξ of pairs near each |ΔM|, (cells, quantiles), and a cell's width in mag.

    A pair counts at ΔM and at −ΔM, since which supernova comes first is arbitrary. A draw from a
    row, plus Gaussian noise of σ_t, is a draw from g(t | ΔM). Pairs are first counted on a grid of
    |ΔM| and rank, so the cost is linear in their number.
    """
    distance = np.abs(pairs.delta_m)
    cell_mag = float(distance.max() + 3 * sigma_mag) / _CELLS
    groups = min(len(pairs), _QUANTILES)
    edges = bin_edges(len(pairs), groups)
    index = (distance / cell_mag).astype(np.int64) * groups
    index += np.repeat(np.arange(groups), np.diff(edges))
    counts = np.bincount(index, minlength=_CELLS * groups).reshape(_CELLS, groups)
    filled = counts.any(axis=1)

    x = (np.arange(_CELLS) + 0.5) * cell_mag / sigma_mag
    log_kernel = np.logaddexp(
        -((x[:, None] - x[filled]) ** 2) / 2, -((x[:, None] + x[filled]) ** 2) / 2
    )
    # Rows are scaled so that one far from every pair does not underflow.
    kernel = np.exp(log_kernel - log_kernel.max(axis=1, keepdims=True))
    cumulative = (kernel @ counts[filled]).cumsum(axis=1)
    levels = (np.arange(_QUANTILES) + 0.5) / _QUANTILES
    chosen = np.array([np.searchsorted(row, levels * row[-1]) for row in cumulative])
    return bin_means(pairs.xi, edges)[chosen].astype(np.float32), cell_mag
