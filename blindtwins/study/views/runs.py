"""The list of a study's runs, from the log alone."""

import pandas as pd

from blindtwins.audit.blind import standing, study_standing
from blindtwins.audit.state import State
from blindtwins.audit.story import not_blind, short

_COLUMNS = "run time by source protocol n_supernovae n_pairs frozen standing note status"


def runs(state: State) -> pd.DataFrame:
    frozen = {
        run.id: "variant" if index else "primary"
        for freeze in state.freezes
        for index, run in enumerate(state.frozen_runs(freeze))
    }
    rows = [
        {
            **run.entry.details,
            "run": run.id,
            "time": run.entry.time,
            "by": run.entry.signer,
            "protocol": short(run.entry.protocol),
            "frozen": frozen.get(run.id, ""),
            "standing": not_blind(state, run),
            "status": standing(state, run, "new").status,
        }
        for run in state.runs
    ]
    table = pd.DataFrame(rows, columns=_COLUMNS.split())
    table.attrs |= study_standing(state).fields()
    return table
