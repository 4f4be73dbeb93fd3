"""CPU time and memory of a study with pairs, from ingest to a report, at two sizes.

    python benchmarks/scale.py [--coarse] [--sizes 100 400] [--keep DIR]

The supernovae are simulated, and the protocol is `default` without leave-one-out or SALT2. With
--coarse each has one spectrum in few bins, so that nearly all the memory that a larger sample adds
is the pairs'. Use that to check the estimate by which `run` refuses too many pairs.

Each step is a process of its own, on one core, as in survey_scale.py.
"""

import argparse
import shutil
import tempfile
from pathlib import Path

from survey_scale import STEPS, measured

# Good weather and an early start, so that nearly every supernova passes the cuts.
SURVEY = {"weather": 0, "first_phase": (-8, -3), "last_phase": 20, "cadence_days": 3}
PROTOCOL = {"selection": {"leave_one_out": False}, "salt2": {"enabled": False}}
COARSE_SURVEY = {"single_spectrum": True, "pixel_kms": 4000}
COARSE_PROTOCOL = PROTOCOL | {"base": "distances", "prepare": {"bin_kms": 8000}}

SIMULATE = """
import numpy as np
from blindtwins import Study, keygen, load_protocol
from blindtwins.simulate import SurveyParameters, simulate_survey
survey, settings = simulate_survey({size}, parameters=SurveyParameters(**{survey})), {protocol}
survey.write("survey")
protocol = load_protocol(settings.pop("base", "default"), **settings)
Study.create("study", keygen("pi.key", "PI", passphrase=None), protocol=protocol)
print(np.std(survey.truth["magnitude"]))
"""
REFUSE = """
from blindtwins import Refusal, Study
from blindtwins.study.compute import memory
memory.usable_bytes = lambda: 0
try:
    Study("study").run(jobs=1)
except Refusal as refusal:
    assert "of memory" in refusal.message
else:
    raise SystemExit("the run was not refused")
"""
RESULTS = """
from blindtwins import Study
results = Study("study").results()
print(results["n_pairs"], results["rms_all"])
"""


def life_cycle(folder: Path, size: int, coarse: bool) -> tuple[int, dict[str, tuple[float, float]]]:
    """The number of pairs, and each step's CPU seconds and peak bytes."""

    def output(name: str, code: str) -> list[float]:
        measured(folder, name, "-c", code)
        return [float(word) for word in (folder / f"{name}.txt").read_text().split()]

    folder.mkdir(parents=True)
    survey, protocol = (COARSE_SURVEY, COARSE_PROTOCOL) if coarse else (SURVEY, PROTOCOL)
    (injected,) = output("simulate", SIMULATE.format(size=size, survey=survey, protocol=protocol))
    costs = {}
    for name, command in STEPS.items():
        if name == "run":
            costs["refused run"] = measured(folder, "refused run", "-c", REFUSE)
            shutil.rmtree(folder / "study" / "cache")
        costs[name] = measured(folder, name, "-m", "blindtwins", "-C", "study", *command.split())
    pairs, scatter = output("results", RESULTS)
    assert coarse or abs(scatter / injected - 1) < 0.15, "the scatter is not the injected one"
    return int(pairs), costs


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--sizes", type=int, nargs=2, default=[100, 400])
    parser.add_argument("--coarse", action="store_true", help="one spectrum each, in few bins")
    parser.add_argument("--keep", type=Path, help="leave the studies in this folder")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        root = (arguments.keep or Path(scratch)).resolve()
        (few, small), (many, large) = (
            life_cycle(root / str(size), size, arguments.coarse) for size in arguments.sizes
        )
    print(f"{'pairs':15}{few:19,}{many:19,}  time ratio")
    for name in small:
        cells = "".join(f"{s:8.1f} s{peak / 1e9:6.2f} GB" for s, peak in (small[name], large[name]))
        ratio = large[name][0] / small[name][0]
        each = (large[name][1] - small[name][1]) / (many - few)
        per_pair = f"{each:8.0f} bytes for each further pair" if arguments.coarse else ""
        print(f"{name:15}{cells}{ratio:12.1f}{per_pair}")


if __name__ == "__main__":
    main()
