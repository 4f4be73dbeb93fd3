"""How the time and peak memory of an ingest grow from SNEMO to ten times SNEMO.

python benchmarks/ingest.py [DATA]    # the folder that holds snemo/; by default BLINDTWINS_DATA
"""

import argparse
import multiprocessing
import os
import re
import resource
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
from public_data import DATA, require


def write_copies(snemo: Path, folder: Path, copies: int) -> None:
    """SNEMO several times over. Each copy has its own names, and noise so as to be no duplicate."""
    (folder / "sp").mkdir(parents=True)
    rng = np.random.default_rng(0)
    for path in sorted((snemo / "sp").glob("*.dat")):
        header = "".join(re.findall(r"(?m)^#.*\n", path.read_text()))
        wave, flux, error = np.loadtxt(path).T
        for copy in range(1, copies + 1):
            noisy = flux + error * rng.normal(size=len(flux))
            rows = zip(wave.tolist(), noisy.tolist(), error.tolist(), strict=True)
            text = header.replace("_SN", f"_SN{copy}000")
            text += "".join(f"{w:.1f} {f:.18e} {e:.18e}\n" for w, f, e in rows)
            (folder / "sp" / f"{copy}_{path.name}").write_text(text)


def peak_mb() -> float:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


def measure(folder: Path) -> tuple[int, float, float]:
    """Spectra stored, CPU seconds, and peak memory above that of an empty study."""
    from blindtwins import Study, keygen

    os.environ["XDG_CONFIG_HOME"] = str(folder / "config")
    keygen(folder / "pi", name="PI", passphrase=None)
    study = Study.create(folder / "study", folder / "pi.pub")
    before, start = peak_mb(), time.process_time()
    ingested = study.ingest(folder / "data")
    return ingested.n_spectra, time.process_time() - start, peak_mb() - before


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, nargs="?", default=DATA)
    snemo = require("snemo", parser.parse_args().data)
    results = []
    for copies in (1, 10):
        with tempfile.TemporaryDirectory() as folder:
            write_copies(snemo, Path(folder) / "data", copies)
            # A fresh process for each size, since peak memory never comes down.
            with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
                results.append(pool.submit(measure, Path(folder)).result())
        n_spectra, seconds, megabytes = results[-1]
        assert n_spectra == copies * len(list((snemo / "sp").glob("*.dat")))
        print(f"{copies:2}× SNEMO: {n_spectra:6,} spectra, {seconds:5.1f} s, {megabytes:4.0f} MB")
    _, slower, larger = np.divide(results[1], results[0])
    print(f"10 times the data: {slower:.1f} times the time, {larger:.1f} times the memory")


if __name__ == "__main__":
    main()
