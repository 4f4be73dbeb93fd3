"""Each supernova's distance by each method, as a DataFrame."""

import numpy as np
import pandas as pd

from blindtwins.study.views.frames import labelled
from blindtwins.study.views.run import RunView


def distances(view: RunView) -> pd.DataFrame:
    """A row for each supernova and method. Magnitudes are NaN while they are sealed."""
    view.require_methods()
    record, residuals = view.record, view.residuals
    catalogue, names = record.catalogue, record.sample.names
    frames = [
        pd.DataFrame(
            {
                "name": list(names),
                "subset": [view.run.supernovae[name].subset for name in names],
                "method": method,
                "residual": values,
                "residual_err": np.hypot(
                    residuals.errors[method], np.nan_to_num(catalogue.velocity_err)
                ),
                "z_cmb": catalogue.z_cmb,
                "distance_modulus": catalogue.modulus + values,
                "distance_modulus_err": residuals.errors[method] + 0 * catalogue.modulus,
                "flag": record.population["flags"],
            }
        )
        for method, values in residuals.values.items()
    ]
    table = pd.concat(frames).sort_index(kind="stable").reset_index(drop=True)
    table = labelled(table, standing := view.residuals_standing())
    if "new" in view.record.samples:  # A later round can be blind on its own supernovae alone.
        new = np.repeat(view.record.members("new"), len(frames))
        own = (
            view.methods("new")[1]
            if view.gate.is_open("new")
            else view.gate.standing("new", stored=True, of="scatter")
        )
        table["status"] = np.where(new, own.status, standing.status)
    return table
