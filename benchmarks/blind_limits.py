"""How much of what is sealed can an analyst work out from what is not? On the `lowz` data.

    python benchmarks/blind_limits.py [--keep FOLDER]

It works on true flux, with no study, and sets each guess beside the truth. It needs SALT2.
"""

import argparse
import pickle
from dataclasses import replace
from itertools import combinations
from pathlib import Path

import numpy as np
import pandas as pd
from public_data import require

from blindtwins import load_protocol
from blindtwins.analysis.pipeline import pair
from blindtwins.methods import Embedding, Salt, Spectral, prepare_supernovae, residuals
from blindtwins.readers import read_dataset

# Textbook values, not fitted to these data.
ALPHA, BETA = 0.14, 3.1
RVS = (1.0, 1.4, 1.7, 2.0, 2.4, 2.8, 3.1, 3.5)
METHODS = {"salt": Salt(), "embedding": Embedding(), "spectral": Spectral()}
# Leave-one-out would take most of the time, and has nothing to do with the question.
CHANGES = {"slit": {"selection": {"leave_one_out": False}}, "distances": {}}


def rms(values):
    return float(np.sqrt(np.mean(np.square(values))))


def prepared(name, folder):
    path = folder and folder / f"lowz-{name}.pickle"
    if path and path.exists():
        return pickle.loads(path.read_bytes())
    supernovae = read_dataset(require("lowz")).supernovae
    members = prepare_supernovae(supernovae, load_protocol(name, **CHANGES[name]))
    if path:
        folder.mkdir(parents=True, exist_ok=True)
        path.write_bytes(pickle.dumps(members))
    return members


def guess_pairs(members, name):
    """ΔM beside the guess from x1, c and ΔE(B−V), at each R_V. Scatters are RMS / √2."""
    x1, c = np.array([(member.x1, member.c) for member in members]).T
    rows = {}
    for rv in RVS:
        protocol = load_protocol(name, twinness={"rv": rv})
        pairs, _ = pair(members, protocol)
        tripp = BETA * c - ALPHA * x1
        guess = tripp[pairs.a] - tripp[pairs.b] - (rv + 1) * pairs.delta_ebv
        row = rows[rv] = {}
        best = slice(len(pairs) // protocol.dispersion.bins)
        for label, chosen in {"all": slice(None), "best bin": best}.items():
            true, guessed = pairs.delta_m[chosen], guess[chosen]
            # About zero, since which supernova of a pair comes first is arbitrary.
            row[label, "correlation"] = np.mean(true * guessed) / (rms(true) * rms(guessed))
            row[label, "true"] = rms(true) / np.sqrt(2)
            row[label, "guessed"] = rms(guessed) / np.sqrt(2)
            row[label, "left"] = rms(true - guessed) / np.sqrt(2)
    return pd.DataFrame(rows).T.rename_axis("R_V")


def measure(members):
    """Each method's residuals, for the supernovae that all of them measure."""
    found = {name: residuals(method, members)["residual"] for name, method in METHODS.items()}
    return pd.DataFrame(found).set_axis([member.subset for member in members]).dropna()


def guess_residuals(table):
    """Validation's residuals beside guesses from the differences between methods alone."""
    training, validation = table.loc["training"], table.loc["validation"]
    rows = {}
    for name in METHODS:
        others = [other for other in METHODS if other != name]
        known, visible = (
            half[[name]].to_numpy() - half[others].to_numpy() for half in (training, validation)
        )
        guess = visible @ np.linalg.lstsq(known, training[name])[0]
        rows[name] = {
            "true": rms(validation[name]),
            "correlation": np.corrcoef(guess, validation[name])[0, 1],
            "left": rms(validation[name] - guess),
            # The three-cornered hat: what is this method's own, if no two share an error.
            "own variance": np.mean(visible[:, 0] * visible[:, 1]),
        }
    return pd.DataFrame(rows).T


def compare_methods(members):
    members = [replace(m, subset=("training", "validation")[i % 2]) for i, m in enumerate(members)]
    factors = 10 ** np.random.default_rng(0).uniform(-1, 1, len(members))
    hidden = [
        member.scaled(factor) if member.subset == "validation" else member
        for member, factor in zip(members, factors, strict=True)
    ]
    table = measure(members)
    true, rescaled = table.loc["validation"], measure(hidden).loc["validation"]
    print(f"Methods, on {len(true)} validation supernovae, with training open")
    print(guess_residuals(table).round(4).to_string())
    for first, second in combinations(METHODS, 2):
        difference = true[first] - true[second]
        moved = np.abs(difference - (rescaled[first] - rescaled[second])).max()
        print(f"{first} − {second}: RMS {rms(difference):.3f}; rescaling moves it by {moved:.0e}")


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--keep", type=Path, help="folder in which to keep and reuse the fits")
    folder = parser.parse_args().keep
    for name in CHANGES:
        members = prepared(name, folder)
        print(f"Protocol {name}: {len(members)} supernovae")
        print(guess_pairs(members, name).round(3).to_string(), end="\n\n", flush=True)
    compare_methods(members)


if __name__ == "__main__":
    main()
