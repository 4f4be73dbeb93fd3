"""Do the statistics tell the truth? Simulated surveys of the paper's size, through the pipeline.

    python benchmarks/calibration.py [--surveys 100] [--seed 1000] [--keep FOLDER]

Needs no data. Exits 1 if the `resample` recipe or a distance misses a target.
"""

import argparse
import pickle
import sys
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from astropy.cosmology import FlatLambdaCDM
from joblib import Parallel, delayed

from blindtwins.analysis.pipeline import calibrate, pair, select
from blindtwins.protocol.dispersion import Dispersion
from blindtwins.protocol.schema import Protocol
from blindtwins.results.distance import measure_distance
from blindtwins.results.new_supernovae import without_sample_cuts
from blindtwins.results.sample import Sample
from blindtwins.results.summary import summarise
from blindtwins.simulate import SurveyParameters, simulate_survey
from blindtwins.vault.normalise import normalise

# Follow-up ends early and bins are twice the paper's, which makes the GP several times cheaper.
BIN_KMS = 2000.0
# About 49 pass the cuts.
DISCOVERED = 58
NEARBY = SurveyParameters(first_phase=(-9.0, 1.0), last_phase=14.0)
DISTANT = replace(NEARBY, redshift=(0.9, 1.1), wave_range=(7000.0, 13_000.0), signal_to_noise=10.0)
NEW = {
    "low z, one spectrum": (replace(NEARBY, single_spectrum=True), "near-max"),
    "low z, time series": (NEARBY, "time-series"),
    "z = 1, one spectrum": (replace(DISTANT, single_spectrum=True), "near-max"),
    "z = 1, time series": (DISTANT, "time-series"),
}
RECIPES = ("paper", "resample")
COMMON_MODULUS = FlatLambdaCDM(70, 0.28).distmod(0.05).value


def protocol(mode):
    off = {"selection": {"leave_one_out": False}, "salt2": {"enabled": False}}
    return Protocol.model_validate(
        {**off, "prepare": {"bin_kms": BIN_KMS}, "twinness": {"mode": mode}}
    )


@dataclass
class Analysed:
    """One survey after unblinding. The arrays are for its members."""

    members: tuple
    magnitudes: np.ndarray
    samples: dict
    injected: np.ndarray
    without_twin_effect: np.ndarray


def analyse(seed):
    survey = simulate_survey(DISCOVERED, seed=seed, parameters=NEARBY)
    null = simulate_survey(DISCOVERED, seed=seed, parameters=replace(NEARBY, twin_effect=False))
    blinded, scales = zip(*map(normalise, survey.supernovae), strict=True)
    members = select(blinded, protocol("near-max")).members
    names = tuple(member.name for member in members)
    kept = np.isin([supernova.name for supernova in survey.supernovae], names)
    magnitudes = -2.5 * np.log10(scales)[kept]
    z, no_fits = np.array([member.z_cmb for member in members]), np.full((len(names), 3), np.nan)
    samples = {
        mode: Sample(names, z, no_fits, no_fits, pair(members, protocol(mode))[0]).shifted(
            magnitudes
        )
        for mode in ("near-max", "time-series")
    }
    injected = survey.truth["magnitude"] + survey.truth["grey"]
    # The two surveys differ only in brightness, which no fit depends on, so one analysis serves.
    change = null.truth["magnitude"] - survey.truth["magnitude"]
    return Analysed(members, magnitudes, samples, injected[kept], change[kept])


def analyse_once(seed, folder):
    if folder is None:
        return analyse(seed)
    path = folder / f"{seed}.pickle"
    if not path.exists():
        folder.mkdir(parents=True, exist_ok=True)
        path.with_suffix(".part").write_bytes(pickle.dumps(vars(analyse(seed))))
        path.with_suffix(".part").replace(path)
    return Analysed(**pickle.loads(path.read_bytes()))


def dispersions(analysed, settings):
    """(value, error, injected value) of three RMS, and ΔBIC with and without a twin effect."""
    sample = analysed.samples["near-max"]
    pairs = sample.pairs
    true = replace(pairs, delta_m=analysed.injected[pairs.a] - analysed.injected[pairs.b])
    truth = summarise(replace(sample, pairs=true), Dispersion(min_supernovae=10**6))
    found = summarise(sample, settings)
    null = summarise(sample.shifted(analysed.without_twin_effect), settings)
    best = found["bins"][0]
    return {
        "best bin": (best["rms"], best["rms_err"], truth["bins"][0]["rms"]),
        "all pairs": (found["rms_all"], found["rms_all_err"], truth["rms_all"]),
        "RMS_nw": (found["rms_nw"], found["rms_nw_err"], truth["rms_nw"]),
        "delta_bic": (found["delta_bic"], null["delta_bic"]),
    }


def distances(analysed, seed, parameters, mode, count):
    """For new supernovae, (μ − truth, its error, residual, its error); NaN without a distance."""
    survey = simulate_survey(count, seed=seed, parameters=replace(parameters, prefix="NEW"))
    reference = analysed.members, analysed.magnitudes, analysed.samples[mode], protocol(mode)
    rows = np.full((count, 4), np.nan)
    for i, supernova in enumerate(survey.supernovae):
        new = calibrate([supernova], without_sample_cuts(reference[-1]))
        found = measure_distance(new, supernova.name, *reference)
        if found.problem is None:
            true = survey.truth["distance_modulus"][i] - COMMON_MODULUS
            rows[i] = found.mu - true, found.mu_err, found.residual, found.residual_err
    return rows


def measure(seed, folder, count):
    analysed = analyse_once(seed, folder)
    found = {name: dispersions(analysed, Dispersion(covariance=name)) for name in RECIPES}
    for k, (name, case) in enumerate(NEW.items()):
        found[name] = distances(analysed, 10**6 + len(NEW) * seed + k, *case, count)
    return {**found, "size": len(analysed.members)}


def judge(label, text, met):
    print(f"  {label:34}{text:66}{'ok' if met else 'MISSED'}")
    return met


def report_recipe(rows):
    met = []
    for name in ("best bin", "all pairs", "RMS_nw"):
        rms, error, injected = np.array([row[name] for row in rows]).T
        bias, bias_err = np.mean(rms - injected), np.std(rms - injected) / np.sqrt(len(rows))
        text = f"{rms.mean():.4f} for {injected.mean():.4f}: {bias:+.4f} ± {bias_err:.4f} mag"
        # An offset under a quarter of the scatter between surveys adds 3 % to the total error.
        unbiased = judge(f"{name}, against injected", text, abs(bias) < rms.std() / 4)
        covered = np.mean(np.abs(rms - injected.mean()) < error)
        text = f"{covered:.0%} (mean error {error.mean():.4f}, scatter {rms.std(ddof=1):.4f})"
        covers = judge(f"{name}, 1σ coverage", text, 0.6 <= covered <= 0.8)
        if name == "best bin":
            met += [unbiased, covers]
    power, false = np.mean(np.array([row["delta_bic"] for row in rows]) > 10, axis=0)
    text = f"{false:.0%} (with one, {power:.0%})"
    return all([*met, judge("ΔBIC > 10 with no twin effect", text, false < 0.05)])


def report_distances(name, rows):
    offset, mu_err, residual, residual_err = rows[np.isfinite(rows[:, 0])].T
    widths = np.sqrt([np.mean((offset / mu_err) ** 2), np.mean((residual / residual_err) ** 2)])
    text = (
        f"{widths[0]:.2f}, {widths[1]:.2f}; {len(offset)} of {len(rows)}; "
        f"μ − truth {offset.mean():+.3f}, RMS {np.sqrt(np.mean(offset**2)):.3f} mag"
    )
    return judge(name, text, all((widths >= 0.8) & (widths <= 1.2)))


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--surveys", type=int, default=100)
    parser.add_argument("--seed", type=int, default=1000, help="of the first survey")
    parser.add_argument("--new", type=int, default=3, help="new supernovae a survey, of each kind")
    parser.add_argument("--jobs", type=int, default=1)
    parser.add_argument("--keep", type=Path, help="folder in which to keep and reuse pipeline runs")
    args = parser.parse_args()
    seeds = range(args.seed, args.seed + args.surveys)
    results = Parallel(args.jobs)(delayed(measure)(seed, args.keep, args.new) for seed in seeds)

    print(f"{len(results)} surveys of {np.mean([r['size'] for r in results]):.1f} supernovae")
    met = {}
    for recipe in RECIPES:
        print(f'covariance = "{recipe}"')
        met[recipe] = report_recipe([result[recipe] for result in results])
    print("Distances: RMS pull of μ, of the residual; number measured")
    pulls = [report_distances(name, np.vstack([r[name] for r in results])) for name in NEW]
    return 0 if met["resample"] and all(pulls) else 1


if __name__ == "__main__":
    sys.exit(main())
