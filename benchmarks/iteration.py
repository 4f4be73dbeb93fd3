"""What an analyst waits for: a cold run, a run after one change, and the quick commands.

    python benchmarks/iteration.py [FOLDER] [--protocol default]

Times are wall-clock seconds of whole commands, start-up included, so use an idle machine.
"""

import argparse
import os
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from public_data import require

from blindtwins import Study, keygen, load_protocol
from blindtwins.results.scatter import measure_scatter

CHANGES = {
    "R_V": "[twinness]\nrv = 2.8",
    "γ": "[twinness]\ngamma = 0.1",
    "binning": "[dispersion]\nbins = 10",
}


def timed(study: Study, *arguments: str | Path) -> float:
    start = time.perf_counter()
    line = [sys.executable, "-m", "blindtwins", "-C", study.path, *arguments]
    subprocess.run(line, check=True, capture_output=True)
    return time.perf_counter() - start


def cold_runs(study: Study) -> float:
    seconds = {}
    for jobs in (1, 2):
        shutil.rmtree(study.path / "cache", ignore_errors=True)
        seconds[jobs] = timed(study, "run", "--jobs", str(jobs))
        print(f"cold, {jobs} core(s): {seconds[jobs]:.1f} s")
    assert study.pairs(1).equals(study.pairs(2)), "one and two cores disagree"
    print(f"two cores against one: {seconds[1] / seconds[2]:.2f}×")
    return seconds[2]


def warm_runs(study: Study, cold: float) -> None:
    variant = study.path / "protocols" / "variant.toml"
    for name, change in CHANGES.items():
        variant.write_text(f'extends = "main.toml"\n{change}\n')
        seconds = timed(study, "run", "--protocol", variant)
        print(f"after changing {name}: {seconds:.1f} s, {seconds / cold:.1%} of cold")
    assert study.pairs().equals(study.pairs(1)), "cached and fresh pairs disagree"


def mocks(study: Study, base: str) -> None:
    """Against the cheapest cold GP stage: no leave-one-out, on two cores."""
    marks: list[float] = []

    def mark(stage: str, *counts: int) -> None:
        if stage == "GP":
            marks.append(time.perf_counter())

    protocol = load_protocol(base, selection={"leave_one_out": False})
    Study(study.path, progress=mark).run(protocol, jobs=2, cache=False)
    pairs, gp_stage = study._gate(None, rehearsal=True).whole.pairs, marks[-1] - marks[0]
    for recipe in ("paper", "resample"):
        settings = load_protocol(base, dispersion={"covariance": recipe, "mocks": 1000}).dispersion
        start = time.perf_counter()
        measure_scatter(pairs, settings)
        seconds = time.perf_counter() - start
        share = f"{seconds / gp_stage:.1%} of a cold GP stage of {gp_stage:.1f} s"
        print(f"1,000 {recipe} mocks of {len(pairs):,} pairs: {seconds:.2f} s, {share}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, nargs="?", help="by default, SNEMO in BLINDTWINS_DATA")
    parser.add_argument("--protocol", default="default")
    arguments = parser.parse_args()
    data = arguments.data or require("snemo")
    with tempfile.TemporaryDirectory() as scratch:
        os.environ["XDG_CONFIG_HOME"] = scratch
        pi = keygen(Path(scratch, "pi.key"), "PI", passphrase=None)
        study = Study.create(Path(scratch, "study"), pi, protocol=arguments.protocol)
        print(f"ingest: {timed(study, 'ingest', data.resolve()):.1f} s")
        study.split()
        warm_runs(study, cold_runs(study))
        mocks(study, arguments.protocol)
        for quick in (["--help"], ["status"], ["audit", "log"]):
            seconds = sorted(timed(study, *quick) for _ in range(5))[2]
            print(f"{' '.join(quick)}: {seconds:.2f} s, the median of five")


if __name__ == "__main__":
    main()
