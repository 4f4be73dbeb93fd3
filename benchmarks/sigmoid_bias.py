"""Does the fitted sigmoid follow the bins, and how often is ΔBIC falsely large?

    python benchmarks/sigmoid_bias.py [--supernovae 800] [--surveys 100] [--keep FOLDER]

Needs no data. One pool of simulated supernovae is prepared and paired, and each survey is a random
draw from it, so surveys overlap a little. The truth is the RMS of the whole pool's bins.
"""

import argparse
import pickle
from pathlib import Path

import numpy as np
import pandas as pd

from blindtwins import load_protocol
from blindtwins.analysis.pipeline import pair, select
from blindtwins.protocol.dispersion import Dispersion
from blindtwins.results.bins import describe_bins
from blindtwins.results.ranks import bin_edges, binned_rms
from blindtwins.results.sample import Sample
from blindtwins.results.scatter import measure_scatter
from blindtwins.results.trend import sigmoid
from blindtwins.simulate import SurveyParameters, simulate_survey

PROTOCOL = load_protocol("distances", prepare={"bin_kms": 2000}, salt2={"enabled": False})
POOL_SEED = 11
BINS = Dispersion().bins
# Of the 17 bins. Independent points would do this to the true curve in 1 survey of 80.
ONE_SIDED = 14
ODD_SHARE, ODD_MAG = 0.1, 0.4
FITS = {"paper": ["correlated"], "resample": ["correlated", "independent"]}


def make_pool(size):
    """The paired pool, and the shifts in magnitude that take its twin effect away."""
    survey = simulate_survey(size, seed=POOL_SEED)
    null = simulate_survey(size, seed=POOL_SEED, parameters=SurveyParameters(twin_effect=False))
    members = select(survey.supernovae, PROTOCOL).members
    names = tuple(member.name for member in members)
    z, no_fits = np.array([member.z_cmb for member in members]), np.full((len(names), 3), np.nan)
    kept = np.isin([supernova.name for supernova in survey.supernovae], names)
    change = null.truth["magnitude"] - survey.truth["magnitude"]
    return Sample(names, z, no_fits, no_fits, pair(members, PROTOCOL)[0]), change[kept]


def pool_once(size, folder):
    path = folder and folder / f"pool-{size}.pickle"
    if path and path.exists():
        return pickle.loads(path.read_bytes())
    pool = make_pool(size)
    if path:
        folder.mkdir(parents=True, exist_ok=True)
        path.write_bytes(pickle.dumps(pool))
    return pool


def with_odd_ones(pool, rng):
    """As in real samples, the supernovae that twin worst also stray furthest in brightness."""
    both, ranks = np.append(pool.pairs.a, pool.pairs.b), np.tile(np.arange(len(pool.pairs)), 2)
    oddness = np.bincount(both, ranks) / np.bincount(both)
    odd = oddness > np.quantile(oddness, 1 - ODD_SHARE)
    return pool.shifted(odd * rng.normal(0, ODD_MAG, len(odd)))


def measure(survey, best_truth):
    """A row for each recipe and fit."""
    for recipe, fits in FITS.items():
        scatter = measure_scatter(survey.pairs, Dispersion(covariance=recipe))
        for fit in fits:
            found = describe_bins(survey, scatter, Dispersion(covariance=recipe, trend_fit=fit))
            x, rms = np.array([(row["percentile"], row["rms"]) for row in found["bins"]]).T
            curve = sigmoid(x, *(found["sigmoid"][key] for key in ("y0", "y100", "k")))
            yield {
                "fit": f"{recipe}, {fit}",
                "offset": np.mean(curve - rms),
                "one-sided": max(np.sum(curve > rms), np.sum(curve < rms)) >= ONE_SIDED,
                "curve at best": curve[0] - best_truth,
                "best bin": rms[0] - best_truth,
                "ΔBIC > 10": found["delta_bic"] > 10,
                "ΔBIC > 6": found["delta_bic"] > 6,
            }


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--supernovae", type=int, default=800)
    parser.add_argument("--surveys", type=int, default=100)
    parser.add_argument("--seed", type=int, default=1000, help="of the draws from the pool")
    parser.add_argument("--keep", type=Path, help="folder in which to keep and reuse the pool")
    args = parser.parse_args()
    pool, change = pool_once(args.supernovae, args.keep)
    rng, n = np.random.default_rng(args.seed), len(pool.names)
    worlds = {
        "Twin effect": pool,
        "Twin effect and odd supernovae": with_odd_ones(pool, rng),
        "No twin effect": pool.shifted(change),
    }
    for title, world in worlds.items():
        truth = binned_rms(world.pairs.delta_m, bin_edges(len(world.pairs), BINS))[0]
        for size in (19, 49):
            surveys = (world.keep(rng.permutation(n) < size) for _ in range(args.surveys))
            fits = pd.DataFrame(row for s in surveys for row in measure(s, truth)).groupby("fit")
            table = fits.mean()
            table.insert(1, "offset's scatter", fits["offset"].std())
            print(f"{title}, {size} supernovae; the pool's best bin is {truth:.4f} mag")
            print(table.round(4).to_string(), end="\n\n", flush=True)


if __name__ == "__main__":
    main()
