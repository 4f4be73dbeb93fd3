"""Everything that the result tables and figures need from one sample."""

from dataclasses import replace
from typing import Any

import numpy as np

from blindtwins.analysis.unavailable import to_plain
from blindtwins.protocol.dispersion import Dispersion
from blindtwins.results.bins import describe_bins
from blindtwins.results.sample import Sample
from blindtwins.results.scatter import measure_scatter
from blindtwins.results.tripp import compare_salt2
from blindtwins.results.twin_means import choose_cutoffs, describe_phi


def summarise(sample: Sample, settings: Dispersion) -> dict[str, Any]:
    """The sample's results as plain JSON; docs/statistics.md explains each key.

    The sample is ranked on its own pairs, less any without a finite ξ and ΔM. A statistic that it
    cannot support is None, with the reason under "not_available".
    """
    pairs = sample.pairs
    usable = np.flatnonzero(np.isfinite(pairs.xi) & np.isfinite(pairs.delta_m))
    sample = replace(sample, pairs=pairs.keep(usable[np.argsort(pairs.xi[usable], kind="stable")]))
    cutoffs = choose_cutoffs(sample, settings)
    scatter = measure_scatter(sample.pairs, settings, cutoffs)
    return to_plain(
        {
            "n_supernovae": len(sample.names),
            "n_pairs": len(sample.pairs),
            **describe_bins(sample, scatter, settings),
            **describe_phi(sample, cutoffs, scatter, settings),
            "salt2": compare_salt2(sample, settings),
        }
    )
