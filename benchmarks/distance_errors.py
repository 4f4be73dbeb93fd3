"""Are the methods' errors right, on simulated surveys? And do they claim only real gains?

    python benchmarks/distance_errors.py [--supernovae 800] [--size 100]

The supernovae are prepared once, and dealt into independent surveys, half of each for training.
Brightness is then changed by rescaling flux, which alters no fit. `salt` needs SALT2 installed.
"""

import argparse
from dataclasses import replace

import numpy as np
import pandas as pd

from blindtwins import load_protocol
from blindtwins.analysis import pipeline
from blindtwins.methods import Embedding, Salt, Spectral, Twins, residuals
from blindtwins.results.method_table import mass_step
from blindtwins.results.residuals import Catalogue
from blindtwins.simulate import SurveyParameters, simulate_survey
from blindtwins.study.compute.workers import StudyWorkers

STEP = -0.10
PROTOCOL = load_protocol("distances", prepare={"bin_kms": 2000})
METHODS = {
    "salt": Salt(),
    "twins": Twins(PROTOCOL),
    "embedding": Embedding(),
    "spectral": Spectral(),
}


def truth(size: int, **changes) -> pd.DataFrame:
    survey = simulate_survey(size, seed=11, parameters=SurveyParameters(**changes))
    return pd.DataFrame(survey.truth, index=[supernova.name for supernova in survey.supernovae])


def measure(members, shifts, size: int) -> pd.DataFrame:
    """Every method's residuals, with each supernova made fainter by its shift."""
    members = [
        replace(m.scaled(10 ** (-0.4 * shifts[m.name])), subset=("training", "validation")[i % 2])
        for i, m in enumerate(members)
    ]
    surveys = [members[first : first + size] for first in range(0, len(members) - size + 1, size)]
    tasks = [(method, survey) for method in METHODS.values() for survey in surveys]
    tables = StudyWorkers().map("surveys", residuals, tasks)
    names = np.repeat(list(METHODS), len(surveys))
    return pd.concat(t.assign(method=n) for t, n in zip(tables, names, strict=True)).dropna()


def describe(table: pd.DataFrame, true: pd.DataFrame, members) -> pd.DataFrame:
    def rms(values) -> float:
        return float(np.sqrt(np.mean(values**2)))

    by_name, rows = {member.name: member for member in members}, {}
    for method, found in table.groupby("method", sort=False):
        known = true.loc[found["name"]]
        columns = {
            key: np.array(
                [getattr(by_name[name], key, None) for name in found["name"]], dtype=float
            )
            for key in Catalogue.__dataclass_fields__
        }
        values, errors = found["residual"].to_numpy(), found["residual_err"].to_numpy()
        rows[method] = {
            "n": len(found),
            "rms": rms(values),
            "truth": rms(known["magnitude"]),
            "truth's floor": rms(known["magnitude"] - known["spectral"]),
            "within 1σ": np.mean(np.abs(values) < errors),
            "pull": rms(values / errors),
            **mass_step(values, errors, Catalogue(**columns)),
        }
    return pd.DataFrame(rows).T.round(3)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--supernovae", type=int, default=800)
    parser.add_argument("--size", type=int, default=100)
    options = parser.parse_args()
    usual = truth(options.supernovae)
    supernovae = simulate_survey(options.supernovae, seed=11).supernovae
    members = pipeline.select(supernovae, PROTOCOL, StudyWorkers()).members
    for title, changes in {
        "Brightness follows the spectrum": {},
        f"With a mass step of {STEP} mag": {"mass_step": STEP},
        "Brightness has nothing to do with the spectrum": {"twin_effect": False},
    }.items():
        true = truth(options.supernovae, **changes)
        table = measure(members, true["magnitude"] - usual["magnitude"], options.size)
        print(title, describe(table, true, members).to_string(), "", sep="\n")


if __name__ == "__main__":
    main()
