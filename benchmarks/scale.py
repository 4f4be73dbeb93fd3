"""How time and memory grow, up to a survey of 2,000 supernovae taken through unblinding.

    python benchmarks/scale.py [--sizes 250 2000] [--leave-one-out] [--keep DIR]

Memory is the peak resident size of the command and all its workers together (Linux).
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from collections import defaultdict
from contextlib import suppress
from pathlib import Path

import numpy as np
import psutil

from blindtwins import Study, keygen, load_protocol
from blindtwins.simulate import SurveyParameters, simulate_survey

# Good weather and an early start, so that nearly every supernova passes the cuts.
SURVEY = SurveyParameters(weather=0, first_phase=(-8, -3), last_phase=20, cadence_days=3)

RUN = """
import sys, time
from blindtwins import Study
Study(sys.argv[1], progress=lambda stage, *counts: print(stage, time.perf_counter(), sep="|")).run()
"""


def measured(name: str, *arguments: str | Path) -> str:
    """Run Python with these arguments, print its time and memory, and return its output."""
    start, peak = time.perf_counter(), 0
    with tempfile.TemporaryFile("w+") as out:
        process = psutil.Popen([sys.executable, *arguments], stdout=out, stderr=subprocess.DEVNULL)
        while process.poll() is None:
            with suppress(psutil.Error):
                family = [process, *process.children(recursive=True)]
                peak = max(peak, sum(member.memory_info().rss for member in family))
            time.sleep(0.05)
        assert process.returncode == 0, f"{name} failed"
        print(f"  {name:<20}{time.perf_counter() - start:7.1f} s{peak / 1e9:6.2f} GB", flush=True)
        out.seek(0)
        return out.read()


def life_cycle(folder: Path, size: int, leave_one_out: bool) -> tuple[float, float]:
    """Seconds for each supernova's GP, and for each pair."""
    print(f"{size:,} supernovae")
    survey, key = simulate_survey(size, parameters=SURVEY), folder / "pi.key"
    survey.write(folder / "survey")
    protocol = load_protocol(selection={"leave_one_out": leave_one_out}, salt2={"enabled": False})
    study = Study.create(folder / "study", keygen(key, "PI", passphrase=None), protocol=protocol)
    cli = ("-m", "blindtwins", "-C", study.path)
    measured("ingest", *cli, "ingest", folder / "survey")
    measured("split", *cli, "split")
    marks = defaultdict(list)
    for line in measured("run", "-c", RUN, study.path).splitlines():
        stage, moment = line.split("|")
        marks[stage.split()[0]].append(float(moment))
    measured("freeze", *cli, "freeze", "--key", key)
    measured("unblind", *cli, "unblind", "validation", "--key", key, "--reason", "Timing", "--yes")
    measured("show results", *cli, "show", "results")
    measured("status", *cli, "status")

    results = study.results()
    injected = np.std(survey.truth["magnitude"])
    assert abs(results["rms_all"] / injected - 1) < 0.15, "the scatter is not the injected one"
    gp, pairs = np.ptp(marks["GP"]) / size, np.ptp(marks["pairs"]) / results["n_pairs"]
    print(f"  {results['n_pairs']:,} pairs; {gp * 1e3:.0f} ms a GP, {pairs * 1e6:.1f} µs a pair")
    return gp, pairs


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sizes", type=int, nargs=2, default=[250, 2000])
    parser.add_argument("--leave-one-out", action="store_true")
    parser.add_argument("--keep", type=Path, help="leave the studies in this folder")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        os.environ["XDG_CONFIG_HOME"] = scratch
        root = arguments.keep or Path(scratch)
        small, large = (
            life_cycle(root / str(n), n, arguments.leave_one_out) for n in arguments.sizes
        )
    gp, pairs = np.divide(large, small)
    print(f"cost of each in the large survey against the small: GP {gp:.2f}×, pairs {pairs:.2f}×")


if __name__ == "__main__":
    main()
