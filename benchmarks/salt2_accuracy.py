"""SALT2 fits to synthetic photometry against the catalogues' fits, starting without their t0.

Usage: python benchmarks/salt2_accuracy.py [DATA]

DATA holds lowz/ and snemo/, and is BLINDTWINS_DATA by default.
"""

import os
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
from public_data import DATA, require

from blindtwins.analysis import salt2
from blindtwins.analysis.sncosmo_models import MODELS
from blindtwins.protocol.sample import Prepare
from blindtwins.readers import read_dataset

GRIDS = {"lowz": Prepare(wave_min=3800.0, wave_max=7000.0), "snemo": Prepare()}


def main(data: Path) -> None:
    if salt2.model_hash() is None:
        os.environ["SNCOSMO_DATA_DIR"] = str(data / "sncosmo")
    model = salt2.model_hash() or sys.exit(f"SALT2.4 is missing: {MODELS['salt2'].how_to_get}")
    for name, grid in GRIDS.items():
        supernovae = read_dataset(require(name, data)).supernovae
        fits = [(sn, salt2.fit_salt2(replace(sn, t0=None), grid, model)) for sn in supernovae]
        fits = [(sn, fit) for sn, fit in fits if fit is not None]
        print(f"{name}: {len(fits)} of {len(supernovae)} fitted; |fit − catalogue|")
        for key in ("t0", "x1", "c"):
            values = [(getattr(fit, key), getattr(sn, key)) for sn, fit in fits]
            if gaps := [abs(ours - listed) for ours, listed in values if listed is not None]:
                median, ninetieth = np.percentile(gaps, [50, 90])
                print(f"  {key:2}  median {median:.3f}  90th percentile {ninetieth:.3f}")


if __name__ == "__main__":
    if len(sys.argv) > 2:
        sys.exit(__doc__)
    main(Path(sys.argv[1]) if sys.argv[1:] else DATA)
