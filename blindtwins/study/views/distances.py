"""Each supernova's distance by each method, and the methods side by side, as DataFrames."""

import numpy as np
import pandas as pd

from blindtwins.errors import Refusal
from blindtwins.results.method_table import COLUMNS, why_not
from blindtwins.study.gate import Gate
from blindtwins.study.views.tables import labelled


def require_methods(gate: Gate) -> None:
    if not gate.protocol.methods:
        remedy = "add a table such as [methods.spectral] to it, and run again"
        raise Refusal(f"the protocol of run {gate.run.id} has no methods", remedy)


def distances(gate: Gate) -> pd.DataFrame:
    """A row for each supernova and method. Magnitudes are NaN while they are sealed."""
    require_methods(gate)
    outcome, residuals = gate.outcome, gate.residuals
    catalogue, names = outcome.catalogue, outcome.sample.names
    frames = [
        pd.DataFrame(
            {
                "name": list(names),
                "subset": [gate.run.supernovae[name].subset for name in names],
                "method": method,
                "residual": values,
                "residual_err": np.hypot(
                    residuals.errors[method], np.nan_to_num(catalogue.velocity_err)
                ),
                "z_cmb": catalogue.z_cmb,
                "distance_modulus": catalogue.modulus + values,
                "distance_modulus_err": residuals.errors[method] + 0 * catalogue.modulus,
                "flag": outcome.population["flags"],
            }
        )
        for method, values in residuals.values.items()
    ]
    table = pd.concat(frames).sort_index(kind="stable").reset_index(drop=True)
    table = labelled(table, status := gate.residuals_status())
    if "new" in gate.samples:  # A later round can be blind on its own supernovae alone.
        new = np.repeat(gate.members("new"), len(frames))
        own = gate.methods("new")[1] if gate.is_open("new") else gate.status("new", stored=True)
        table["status"] = np.where(new, own, status)
    return table


def methods(gate: Gate, sample: str) -> pd.DataFrame:
    """A row for each method."""
    require_methods(gate)
    rows, status = gate.methods(sample)
    frame = pd.DataFrame(rows, columns=COLUMNS).astype(dict.fromkeys(COLUMNS[3:], float))
    return labelled(frame.assign(note=[why_not(row) for row in rows], sample=sample), status)
