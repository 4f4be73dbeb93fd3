"""Why `salt` shows a mass step and a trend with redshift in a simulated survey that has neither.

    python benchmarks/survey_scale.py --rubin --keep DIR 20000
    python benchmarks/survey_bias.py DIR/20000

It sets the study's residuals and light-curve fits against the truth that was injected.
"""

import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from blindtwins import Study
from blindtwins.results.method_table import mass_step

# A_B over E(B−V), for the simulator's dust.
R_B = 4.1
DRAWS = 400


def main(folder):
    view = Study(folder / "study")._view(None)
    sample, catalogue = view.whole, view.record.catalogue
    truth = pd.read_csv(folder / "truth.csv", index_col=0).loc[list(sample.names)]
    residual = view.residuals.values["salt"]
    error = np.hypot(view.residuals.errors["salt"], catalogue.velocity_err)
    injected, width, ebv = truth[["magnitude", "width", "ebv"]].to_numpy().T

    print(f"x1 correlates with the true width at {np.corrcoef(catalogue.x1, width)[0, 1]:.3f}")
    exact = replace(catalogue, x1=width)
    for name, values, shapes in (
        ("as reported", residual, catalogue),
        ("with the true width in place of x1", residual, exact),
        ("the same, in the injected magnitudes", injected, exact),
    ):
        step, step_err = mass_step(values, error, shapes).values()
        print(f"mass step, {name}: {step:.4f} ± {step_err:.4f}")

    # Averaging over other draws of the hosts' masses takes chance out, and leaves any bias.
    rng = np.random.default_rng(0)
    for name, hosts_follow, shapes in (
        ("follow the true width", width, catalogue),
        ("follow the fitted x1", catalogue.x1, catalogue),
        ("follow the true width, which replaces x1", width, exact),
    ):
        masses = 10 - 0.4 * hosts_follow + rng.normal(0, 0.8, (DRAWS, len(width)))
        steps = [
            mass_step(residual, error, replace(shapes, host_logmass=mass))["mass_step"]
            for mass in masses
        ]
        mean, spread = np.mean(steps), np.std(steps)
        print(f"mean step if hosts {name}: {mean:.4f}; one survey's scatters by {spread:.4f}")

    misses = {
        "residual": residual - injected,
        "magnitude": sample.salt2[:, 0] - injected - R_B * ebv,
        "x1": catalogue.x1 - np.polyfit(width, catalogue.x1, 1)[0] * width,
        "c": catalogue.c - ebv,
    }
    table = pd.DataFrame(misses).groupby(pd.cut(catalogue.z_cmb, 6), observed=True).mean()
    print("fitted less true, by redshift and from the first bin:")
    print((table - table.iloc[0]).round(3))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
