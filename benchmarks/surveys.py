"""Take CfA3 and SNLS, apart and together, from their files to unblinding under `survey`.

    python benchmarks/surveys.py [--model salt2] [--report DIR]

It needs the `snana` data, and the SALT model.
"""

import argparse
import tempfile
from pathlib import Path

from public_data import require

from blindtwins import Study, keygen, load_protocol

KCOR = {"cfa3": "kcor_Hicken2009.fits", "snls": "kcor_SNLS3.fits"}
SHOWN = [
    "sample",
    "method",
    "n_supernovae",
    "rms",
    "rms_err",
    "rms_no_pv",
    "pull_rms",
    "ratio",
    "ratio_err",
]


def unblinded(folder, surveys, model):
    key, analyst = folder / "pi.key", folder / "analyst.key"
    pi, _ = keygen(key, "PI", passphrase=None), keygen(analyst, "Analyst", passphrase=None)
    reddest = {"salt2": 7000.0, "salt3": 8000.0}[model]
    protocol = load_protocol("survey", salt2={"model": model}, light_curves={"wave_max": reddest})
    study = Study.create(folder / "study", pi, protocol=protocol, analyst=analyst)
    for survey in surveys:
        study.ingest(require("snana") / survey, bandpasses=require("snana") / KCOR[survey])
    study.split()
    study.run(jobs=1)
    study.freeze(key)
    study.unblind("validation", key, reason="Benchmark")
    return study


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--model", choices=("salt2", "salt3"), default="salt3")
    parser.add_argument("--report", type=Path, help="Write the joint study's report here.")
    arguments = parser.parse_args()
    for surveys in (["cfa3"], ["snls"], ["cfa3", "snls"]):
        with tempfile.TemporaryDirectory() as folder:
            study = unblinded(Path(folder), surveys, arguments.model)
            left, distances = study.selection().set_index("cut")["n_supernovae"], study.distances()
            measured = distances.groupby("method")["residual"].count().to_dict()
            print(f"\n{' and '.join(surveys)}: {left.to_dict()}; distances: {measured}")
            print("median correction:", study.matching()["correction"].median().round(3))
            for sample in ("combined", "validation"):
                print(study.methods(sample)[SHOWN].round(3).to_string(index=False))
            if arguments.report and len(surveys) > 1:
                study.report(arguments.report)
