"""Each supernova's distance by each method, as a DataFrame."""

import numpy as np
import pandas as pd

from blindtwins.study.gate import Gate
from blindtwins.study.views.frames import labelled


def distances(gate: Gate) -> pd.DataFrame:
    """A row for each supernova and method. Magnitudes are NaN while they are sealed."""
    gate.require_methods()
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
    table = labelled(table, standing := gate.residuals_standing())
    if "new" in gate.samples:  # A later round can be blind on its own supernovae alone.
        new = np.repeat(gate.members("new"), len(frames))
        own = gate.methods("new")[1] if gate.is_open("new") else gate.standing("new", stored=True)
        table["status"] = np.where(new, own.status, standing.status)
    return table
