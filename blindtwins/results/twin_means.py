"""Each supernova against its own twins: φ, RMS_nw, and what a larger sample would give."""

from collections.abc import Callable
from typing import Any

import numpy as np

from blindtwins.analysis.unavailable import Number, Unavailable, finite_or
from blindtwins.astronomy.supernova import Floats, Ints
from blindtwins.protocol.dispersion import Dispersion
from blindtwins.results.error_budget import estimate
from blindtwins.results.ranks import Cutoffs, n_below
from blindtwins.results.sample import Sample
from blindtwins.results.scatter import Scatter

# σ_φ / σ for N twins: as the paper prints and uses it, and as propagating errors gives it.
FACTORS: dict[str, Callable[[float], float]] = {
    "printed": lambda n: (1 + n**-0.5) ** 0.5,
    "propagated": lambda n: (1 + 1 / n) ** 0.5,
}


def choose_cutoffs(sample: Sample, settings: Dispersion) -> Cutoffs:
    """Even steps up to 100, and the protocol's own cutoff."""
    steps = np.round(np.arange(1, 100 / settings.cutoff_step) * settings.cutoff_step, 9)
    percentiles = np.unique([*steps, settings.twin_percentile, 100.0])
    return Cutoffs.at(percentiles, len(sample.pairs), len(sample.names))


def describe_phi(
    sample: Sample, cutoffs: Cutoffs, scatter: Scatter, settings: Dispersion
) -> dict[str, Any]:
    """RMS_nw at the protocol's cutoff and at every other, and φ of each supernova."""
    pairs = sample.pairs
    phi, twins = cutoffs.phi(pairs.a, pairs.b, pairs.delta_m)
    velocity = sample.velocity_variance(settings)
    too_few = Unavailable(f"fewer than {settings.min_twins} twins")

    def row(k: int) -> dict[str, Any]:
        n_pairs = int(n_below(cutoffs.percentiles[k], len(pairs)))
        index = settings.bins + 1 + k
        rms = finite_or(scatter.values[index], f"no supernova has {settings.min_twins} twins")
        return {
            "percentile": cutoffs.percentiles[k],
            "xi_max": pairs.xi[n_pairs - 1] if n_pairs else Unavailable("there are no pairs"),
            "n_pairs": n_pairs,
            **_corrected(rms, scatter.error(index), twins[k], velocity, settings),
        }

    rows = [row(k) for k in range(len(cutoffs.percentiles))]
    chosen = int(np.searchsorted(cutoffs.percentiles, settings.twin_percentile))
    return {
        "rms_nw": rows[chosen]["rms"],
        "rms_nw_err": rows[chosen]["rms_err"],
        "cutoff": rows[chosen],
        "cutoffs": rows,
        "phi": [
            {"name": name, "n_twins": n, "phi": value if n >= settings.min_twins else too_few}
            for name, n, value in zip(sample.names, twins[chosen], phi[chosen], strict=True)
        ],
    }


def _corrected(
    rms: Number, error: Number, twins: Ints, velocity: Floats, settings: Dispersion
) -> dict[str, Any]:
    """RMS_nw as measured, for an endless sample, and for one of the forecast's size.

    Only a supernova's own peculiar velocity is removed, after the finite-sample factor. Its twins'
    velocities average down with their number, which that factor already allows for.
    """
    used = twins >= settings.min_twins
    if isinstance(rms, Unavailable):
        return {
            "n_supernovae": 0,
            **dict.fromkeys(("share", "mean_twins", "large_sample", "forecast"), rms),
            **estimate(rms, rms, np.nan),
        }
    own = float(np.average(velocity[used], weights=twins[used]))
    # With weights N_i, the mean of 1 + 1/N_i is 1 + 1/mean(N_i).
    now = float(twins[used].mean())
    future = now * settings.forecast_supernovae / len(twins)

    def scaled(by: float) -> dict[str, Number]:
        scaled_error = error if isinstance(error, Unavailable) else error * by
        return {"factor": by, **estimate(rms * by, scaled_error, own)}

    return {
        "n_supernovae": used.sum(),
        "share": used.mean(),
        "mean_twins": now,
        **estimate(rms, error, own),
        "large_sample": {name: scaled(1 / f(now)) for name, f in FACTORS.items()},
        "forecast": {
            "n_supernovae": settings.forecast_supernovae,
            **{name: scaled(f(future) / f(now)) for name, f in FACTORS.items()},
        },
    }
