"""What an analyst waits for: a cold run, a run after one change, and the quick commands.

    python benchmarks/iteration.py [FOLDER] [--earlier CHECKOUT] [--protocol default] [--cores]

Times are CPU seconds of whole commands, each on one core, start-up included. A shared machine's
speed drifts, so the two sides of a ratio run at the same time, and the benchmark needs two cores.
CHECKOUT is a checkout of an earlier release: its shipped protocol is then run by both, and the
outcomes are compared. `--cores` adds times by the clock on two cores, which need an idle machine.
"""

import argparse
import io
import os
import shutil
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from statistics import mean, median
from typing import NamedTuple

import numpy as np
import pandas as pd
from public_data import require

import blindtwins
from blindtwins import Study, load_protocol
from blindtwins.results.scatter import measure_scatter

CHANGES = {
    "R_V": "[twinness]\nrv = 2.8",
    "binning": "[dispersion]\nbins = 10",
    "gap_max = 12": "[selection]\ngap_max = 12",
    "gap_max = 8": "[selection]\ngap_max = 8",
    "mismatch_max = 0.125": "[leave_one_out]\nmismatch_max = 0.125",
    "shift_max = 1.3": "[leave_one_out]\nshift_max = 1.3",
}
METHODS = "".join(f"[methods.{name}]\n" for name in ("salt", "twins", "embedding", "spectral"))
OWN_METHOD = """
import numpy as np

class Peak:
    def magnitudes(self, supernovae):
        peaks = np.array([each.predict(0)[0].max() for each in supernovae])
        return -2.5 * np.log10(peaks), np.full(len(peaks), {error})
"""


class Done(NamedTuple):
    seconds: float
    printed: str
    said: str


@dataclass
class Release:
    """The blindtwins in the folder `code`, with a study of its own in `folder`."""

    code: Path
    folder: Path

    def __call__(self, *arguments: str | Path) -> Done:
        line = [sys.executable, "-P", "-m", "blindtwins", *arguments]
        place = self.study if self.study.exists() else self.folder
        environment = {**os.environ, "PYTHONPATH": str(self.code), "XDG_CONFIG_HOME": self.folder}
        with tempfile.TemporaryFile("w+") as out, tempfile.TemporaryFile("w+") as err:
            process = subprocess.Popen(line, cwd=place, env=environment, stdout=out, stderr=err)
            _, process.returncode, usage = os.wait4(process.pid, 0)
            out.seek(0)
            err.seek(0)
            done = Done(usage.ru_utime + usage.ru_stime, out.read(), err.read())
        if process.returncode:
            raise SystemExit(done.said)
        return done

    @property
    def study(self) -> Path:
        return self.folder / "study"

    def begin(self, data: Path, protocol: str | Path) -> None:
        self.folder.mkdir(parents=True)
        self("keygen", "pi.key", "--name", "PI", "--no-passphrase")
        self("init", "study", "--pi", "pi.key.pub", "--protocol", protocol)
        self("ingest", data)
        self("split")

    def copy(self, name: str) -> "Release":
        shutil.rmtree(folder := self.folder.with_name(name), ignore_errors=True)
        return Release(self.code, shutil.copytree(self.folder, folder))

    def run(self, change: str = "", jobs: int = 1) -> Done:
        (self.study / "protocols/variant.toml").write_text(f'extends = "main.toml"\n{change}\n')
        return self("run", "--jobs", str(jobs), "--protocol", "protocols/variant.toml")

    def cold(self) -> float:
        shutil.rmtree(self.study / "cache", ignore_errors=True)
        return self.run().seconds

    def table(self, name: str) -> pd.DataFrame:
        text = self("show", name, "--format", "csv").printed
        return pd.read_csv(io.StringIO(text), comment="#")

    def cache_mb(self) -> float:
        return sum(path.stat().st_size for path in (self.study / "cache").iterdir()) / 1e6


def against_its_cache(ours: Release, earlier: Release) -> None:
    share = ours.cache_mb() / earlier.cache_mb()
    print(f"the earlier cache: {earlier.cache_mb():.1f} MB; ours is {share:.2f} of that")


def against_earlier(ours: Release, earlier: Release) -> None:
    with ThreadPoolExecutor() as pool:
        theirs = pool.submit(earlier.cold)
        cold, before = mean(ours.cold() for _ in range(2)), theirs.result()
    print(f"cold: {cold:.1f} s, which is {cold / before:.3f} of the earlier {before:.1f} s")
    against_its_cache(ours, earlier)
    new, old = (
        set(
            each.table("exclusions")[["name", "cut", "phase", "reason"]]
            .to_csv(index=False)
            .split("\n")
        )
        for each in (ours, earlier)
    )
    print(f"exclusions and their reasons: {len(old - new)} lost, {len(new - old)} added")
    for name, keys in (("gp", ["name"]), ("pairs", ["sn_a", "sn_b"])):
        new, old = (each.table(name).set_index(keys).sort_index() for each in (ours, earlier))
        assert new.index.equals(old.index), f"the releases have other rows in {name}"
        for column in ("theta_t_days", "theta_lambda_kms", "xi"):
            if column in old:
                most = np.abs(new[column] / old[column] - 1).max()
                print(f"  {len(old):,} values of {column} differ by at most {most:.0e}")


def refits(said: str) -> str:
    """The stages that the cache did not wholly answer."""
    return "; ".join(line for line in said.splitlines() if " done" in line)


def warm_runs(ours: Release) -> float:
    """Each change is made three times, to copies of a study that has had one run."""
    with ThreadPoolExecutor() as pool:
        beside = pool.submit(ours.copy("cold").cold)
        rounds = [{n: ours.copy("warm").run(c) for n, c in CHANGES.items()} for _ in range(3)]
        cold = beside.result()
    print(f"cold, beside the changes: {cold:.1f} s; cache {ours.cache_mb():.1f} MB")
    for name, done in rounds[0].items():
        seconds = median(each[name].seconds for each in rounds)
        print(f"{name}: {seconds:.1f} s, {seconds / cold:.1%} of cold\n  {refits(done.said)}")
    return cold


def edit_a_method(ours: Release, cold: float) -> None:
    ours("unblind", "training", "--key", "../pi.key", "--reason", "To time methods", "--yes")
    for name, error in (("adding five methods", 0.1), ("editing the analyst's one", 0.2)):
        (ours.study / "own.py").write_text(OWN_METHOD.format(error=error))
        seconds, _, said = ours.run(f'{METHODS}[methods.own]\ncode = "own.py:Peak"')
        print(f"{name}: {seconds:.1f} s, {seconds / cold:.1%} of cold\n  {refits(said)}")


def second_looks(ours: Release) -> None:
    start = median(ours("status").seconds for _ in range(5))
    print(f"status: {start:.2f} s")
    for line in (["show", "gamma"], ["show", "checks"], ["show", "methods"], ["report"]):
        first, second = ours(*line).seconds, median(ours(*line).seconds for _ in range(5))
        print(f"{' '.join(line)}: {first:.1f} s, then {second:.2f} s, {second / start:.1f}× status")


def two_cores(ours: Release, earlier: Release | None) -> None:
    def by_the_clock(release: Release, change: str = "") -> float:
        start = time.perf_counter()
        release.run(change, jobs=2)
        return time.perf_counter() - start

    for release in filter(None, (ours, earlier)):
        shutil.rmtree(release.study / "cache")
    cold, gap = by_the_clock(ours), by_the_clock(ours, CHANGES["gap_max = 12"])
    print(f"two cores: cold {cold:.1f} s; gap_max = 12 {gap:.1f} s, {gap / cold:.1%} of that")
    if earlier:
        before = by_the_clock(earlier)
        print(f"  earlier release, cold: {before:.1f} s; ours is {cold / before:.2f} of that")
        before = by_the_clock(earlier, CHANGES["gap_max = 12"])
        print(f"  its gap_max = 12: {before:.1f} s; ours is {gap / before:.2f} of that")
        against_its_cache(ours, earlier)


def mocks(ours: Release, cold: float) -> None:
    pairs = Study(ours.study)._view(1, rehearsal=True).whole.pairs
    for recipe in ("paper", "resample"):
        settings = load_protocol("paper", dispersion={"covariance": recipe, "mocks": 1000})
        start = time.process_time()
        measure_scatter(pairs, settings.dispersion)
        seconds = time.process_time() - start
        share = f"{seconds / cold:.1%} of cold"
        print(f"1,000 {recipe} mocks of {len(pairs):,} pairs: {seconds:.2f} s, {share}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, nargs="?", help="by default, SNEMO in BLINDTWINS_DATA")
    parser.add_argument("--earlier", type=Path, metavar="CHECKOUT")
    parser.add_argument("--protocol", default="default")
    parser.add_argument("--cores", action="store_true")
    parser.add_argument("--keep", type=Path, metavar="FOLDER", help="leave the studies here")
    arguments = parser.parse_args()
    data, protocol = (arguments.data or require("snemo")).resolve(), arguments.protocol
    with tempfile.TemporaryDirectory() as scratch:
        folder = (arguments.keep or Path(scratch)).resolve()
        ours, earlier = Release(Path(blindtwins.__file__).parents[1], folder / "ours"), None
        if arguments.earlier:
            earlier = Release(arguments.earlier.resolve(), folder / "earlier")
            earlier.begin(data, protocol)
            protocol = earlier.study / "protocols/main.toml"
        ours.begin(data, protocol)
        os.environ["XDG_CONFIG_HOME"] = str(ours.folder)
        if earlier:
            against_earlier(ours, earlier)
        else:
            ours.cold()
        cold = warm_runs(ours)
        mocks(ours, cold)
        if arguments.cores:
            two_cores(ours, earlier)
        edit_a_method(ours, cold)
        second_looks(ours)


if __name__ == "__main__":
    main()
