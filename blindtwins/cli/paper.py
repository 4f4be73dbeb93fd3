"""Every analysis of Fakhouri et al. 2015 in one go, in a study of its own with a throwaway key."""

import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from blindtwins.cli.printing import print_table
from blindtwins.cli.scratch import claim_folder, make_study
from blindtwins.cli.terminal import ProgressDisplay, tell
from blindtwins.protocol.load import load_protocol
from blindtwins.protocol.twinness import MODES
from blindtwins.readers import read_dataset
from blindtwins.results.sample import SAMPLES
from blindtwins.study.api import Study
from blindtwins.wording.export import export_table

_TABLES = ("selection", "exclusions", "gp", "salt2", "pairs", "occupancy")


def _write_run(study: Study, run: int, folder: Path) -> None:
    folder.mkdir(parents=True)
    for name in _TABLES:
        (folder / f"{name}.csv").write_text(export_table(getattr(study, name)(run)), "utf-8")
    values: dict[str, Any] = {f"results-{sample}": study.results(sample, run) for sample in SAMPLES}
    values |= {"gamma": study.gamma(run), "checks": study.checks(run)}
    values["weights"] = study.phase_weights(run)
    for name, value in values.items():
        (folder / f"{name}.json").write_text(json.dumps(value, indent=2) + "\n")


def paper(
    data: Path, folder: Path | None, base: str, rvs: Sequence[float], progress: ProgressDisplay
) -> None:
    variants = {
        f"{mode}-rv{rv:g}": load_protocol(base, twinness={"mode": mode, "rv": rv})
        for mode in MODES
        for rv in rvs
    }
    folder = claim_folder(folder, "blindtwins-paper")
    dataset = read_dataset(data)  # Bad input should leave no folder behind.
    study, key = make_study(folder, next(iter(variants.values())), progress)
    tell(*(f"warning: {warning}" for warning in study.ingest(data).warnings))
    study.split()
    runs = {}
    for name, protocol in variants.items():
        tell(f"== Running {name}")
        run = study.run(protocol)
        runs[name] = run.id
    tell(*run.notes, "== Rehearsing, freezing and unblinding")
    study.freeze(key, list(variants.values()))
    study.unblind("validation", key, reason="To repeat the published analysis on public data")
    for name, id in runs.items():
        tell(f"== Writing {folder / name}")
        _write_run(study, id, folder / name)
    tell("== Measuring each supernova's distance from the others")
    distances = study.distance(dataset.supernovae)
    (folder / "distances.csv").write_text(export_table(distances), "utf-8")
    table3 = study.table3()
    (folder / "table3.csv").write_text(export_table(table3), "utf-8")
    index = study.report(folder / "report")
    print_table(table3)
    tell(f"The figures and tables are in {index}.")
