"""Time and memory of the `survey` protocol, from ingest to distances, as the sample grows.

    python benchmarks/survey_scale.py [SIZE ...]

The supernovae are simulated, each with about 60 points and one spectrum. SALT3 must be installed.
"""

import resource
import sys
import tempfile
import time
from pathlib import Path

from blindtwins import Study, keygen
from blindtwins.simulate import SurveyParameters, simulate_survey

PARAMETERS = SurveyParameters(
    light_curves=True, single_spectrum=True, cadence_days=4, redshift=(0.02, 0.5)
)


def measure(size, folder):
    simulate_survey(size, parameters=PARAMETERS).write(folder / "survey")
    pi, _ = (keygen(folder / name, name, passphrase=None) for name in ("pi", "analyst"))
    study = Study.create(folder / "study", pi, protocol="survey", analyst=folder / "analyst")
    steps = {
        "ingest": lambda: study.ingest(folder / "survey"),
        "split": study.split,
        "run": lambda: study.run(jobs=1),
        "open training": lambda: study.unblind("training", folder / "pi", reason="Benchmark"),
        "run again": lambda: study.run(jobs=1),
    }
    for name, step in steps.items():
        started = time.process_time()
        step()
        each = 1000 * (time.process_time() - started) / size
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
        print(f"{size:6} {name:14} {each:6.1f} ms each, peak {peak:.0f} MB", flush=True)


if __name__ == "__main__":
    for size in map(int, sys.argv[1:] or (200, 800)):
        with tempfile.TemporaryDirectory() as scratch:
            measure(size, Path(scratch))
