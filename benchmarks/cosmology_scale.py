"""Time and memory of a cosmology: Pantheon from its table to a result, and very large tables.

    python benchmarks/cosmology_scale.py [SIZE ...]

Each step is a whole command on one core. The large tables have 50 systematics, of which one makes
a run select its sample again, and a simulation of 100,000 supernovae.
"""

import shutil
import sys
import tempfile
from pathlib import Path

from public_data import require
from survey_scale import measured

KEY = "--key pi.key --reason Benchmark --yes"
STEPS = {
    "ingest": "ingest data",
    "split": "split",
    "run": "run",
    "a changed cut": "run --protocol cut.toml",
    "veil": f"veil {KEY}",
    "show cosmology": "show cosmology",
    "freeze": "freeze --key pi.key",
    "unblind": f"unblind validation {KEY} --despite Benchmark",
    "another cut": "run --protocol other.toml",
}
MAIN = 'extends = "cosmology"\n[cosmology]\nsimulation = "sims"\n'
FIFTY = "[systematics.velocities]\nprepare.peculiar_velocities = false\n" + "".join(
    f"[systematics.s{n}]\ncosmology.offsets = {{ {('LOCAL', 'WIDE', 'DEEP')[n % 3]} = {n}e-4 }}\n"
    for n in range(1, 50)
)


def life_cycle(folder, size):
    """The CPU seconds and peak bytes of each step. With no `size`, the data are Pantheon."""

    def give(line, name="setup"):
        return measured(folder, name, "-m", "blindtwins", "-C", "study", *line.split())

    folder.mkdir()
    give("keygen pi.key --name PI --no-passphrase")
    give("init study --pi pi.key.pub --protocol cosmology")
    if size:
        give(f"simulate data --fits --size {size}")
        give("simulate study/sims --fits --size 100000 --seed 1")
    else:
        shutil.copytree(require("pantheon") / "g10", folder / "study/sims")
        shutil.copy(require("pantheon") / "Ancillary_G10.FITRES", folder / "data")
    (folder / "study/protocols/main.toml").write_text(MAIN + FIFTY * bool(size))
    for name, limit in (("cut", 0.25), ("other", 0.2)):
        changed = f'extends = "study/protocols/main.toml"\nselection.c_max = {limit}\n'
        (folder / f"{name}.toml").write_text(changed)
    return {name: give(line, name) for name, line in STEPS.items()}


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        for size in map(int, sys.argv[1:] or (0, 10_000, 100_000)):
            costs = life_cycle(Path(scratch, str(size)), size)
            print(f"{size:,} fits" if size else "Pantheon")
            for name, (seconds, peak) in costs.items():
                print(f"  {name:16}{seconds:8.1f} s{peak / 1e9:7.2f} GB", flush=True)
            print(f"  {'all':16}{sum(seconds for seconds, _ in costs.values()):8.1f} s")
