"""The few numbers of a run that a protocol can name as its result."""

from typing import Any

from blindtwins.results.sample import SAMPLES
from blindtwins.study.views.run import RunView


def headlines(view: RunView) -> list[dict[str, Any]]:
    """A row for each such number in each open sample, as the log discloses them."""
    rows = []
    for sample in filter(view.gate.is_open, (*SAMPLES, "new")):
        found = [("pairs", "rms", view.results(sample)["bins"][0])] * view.protocol.twinness.enabled
        for row in view.methods(sample)[0]:
            found += [(row["method"], statistic, row) for statistic in ("rms", "ratio")]
        if settings := view.protocol.cosmology:
            fit = view.cosmology(sample)[0]
            for name in ("omega_m", "w")[: 1 + (settings.model == "flat_wcdm")]:
                values = {name: fit["value"].get(name), f"{name}_err": fit["error"].get(name)}
                found.append((settings.method, name, fit | values))
        rows += [
            {"run": view.run.id, "sample": sample, "method": method, "statistic": statistic}
            | {"value": row[statistic], "error": row[f"{statistic}_err"]}
            | {"n_supernovae": row["n_supernovae"]}
            for method, statistic, row in found
        ]
    return rows
