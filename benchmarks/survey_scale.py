"""CPU time and memory of the `survey` protocol, from ingest to a report, as the sample grows.

    python benchmarks/survey_scale.py [--rubin] [--keep DIR] [SIZE ...]

The supernovae are simulated, from z = 0.02 to 0.5, and come as one data set in the native format.
Each has about 60 points in griz and one spectrum. With --rubin, the four bands are taken every 8
days, which gives about 30 points, and one supernova in five has a spectrum.

Each step is a process of its own, on one core, so its peak memory is its own and its time includes
starting the program. SALT3 must be installed.
"""

import argparse
import os
import subprocess
import sys
import tempfile
from pathlib import Path

SURVEY = {"light_curves": True, "single_spectrum": True, "cadence_days": 4, "redshift": (0.02, 0.5)}
RUBIN = SURVEY | {"cadence_days": 8, "spectrum_share": 0.2}

SIMULATE = """
from pandas import DataFrame
from blindtwins import Study, keygen, load_protocol
from blindtwins.simulate import SurveyParameters, simulate_survey
survey = simulate_survey({size}, parameters=SurveyParameters(**{survey}))
survey.write("survey")
DataFrame(survey.truth, [each.name for each in survey.supernovae]).to_csv("truth.csv")
protocol = load_protocol("survey", prepare=dict(mw_dust_law="ccm89"))  # The simulator's law.
Study.create("study", keygen("pi.key", "PI", passphrase=None), protocol=protocol)
"""
STEPS = {
    "ingest": "ingest survey",
    "split": "split",
    "run": "run --jobs 1",
    "freeze": "freeze --key pi.key --jobs 1",
    "unblind": "unblind validation --key pi.key --reason Benchmark --yes",
    "show distances": "show distances",
    "show methods": "show methods",
    "report": "report",
}
# Keeps the steps that have no --jobs in one process, too.
ONE_CORE = {"LOKY_MAX_CPU_COUNT": "1", "OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}


def measured(folder: Path, name: str, *arguments: str) -> tuple[float, float]:
    """The CPU seconds and peak bytes of Python with these arguments. Its output goes to a file."""
    environment = os.environ | ONE_CORE | {"XDG_CONFIG_HOME": str(folder)}
    with (folder / f"{name}.txt").open("w+") as out:
        process = subprocess.Popen(
            [sys.executable, *arguments], cwd=folder, env=environment, stdout=out, stderr=out
        )
        _, process.returncode, usage = os.wait4(process.pid, 0)
        if process.returncode:
            out.seek(0)
            sys.exit(f"{name} failed:\n{out.read()[-2000:]}")
    unit = 1 if sys.platform == "darwin" else 1024
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss * unit


def life_cycle(folder: Path, size: int, survey: dict[str, object], first: dict[str, float]) -> None:
    """`first` has each step's seconds for a supernova at the first size, which fills it."""

    def show(name: str, seconds: float, peak: float) -> None:
        each = seconds / size
        ratio = each / first.setdefault(name, each)
        cost = f"{seconds:8.1f}{1e3 * each:9.2f}{ratio:7.2f}{peak / 1e9:9.2f}"
        print(f"{size:6}  {name:15}{cost}", flush=True)

    folder.mkdir(parents=True)
    measured(folder, "simulate", "-c", SIMULATE.format(size=size, survey=survey))
    costs = []
    for name, command in STEPS.items():
        costs.append(measured(folder, name, "-m", "blindtwins", "-C", "study", *command.split()))
        show(name, *costs[-1])
    show("all", sum(seconds for seconds, _ in costs), max(peak for _, peak in costs))
    print((folder / "show methods.txt").read_text(), flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("sizes", type=int, nargs="*", default=[300, 1200], metavar="SIZE")
    parser.add_argument("--rubin", action="store_true", help="sparser, and with few spectra")
    parser.add_argument("--keep", type=Path, help="leave the studies in this folder")
    arguments = parser.parse_args()
    print("  size  step              CPU s  ms each  ratio  peak GB", flush=True)
    first: dict[str, float] = {}
    with tempfile.TemporaryDirectory() as scratch:
        root = (arguments.keep or Path(scratch)).resolve()
        for size in arguments.sizes:
            life_cycle(root / str(size), size, RUBIN if arguments.rubin else SURVEY, first)


if __name__ == "__main__":
    main()
