"""One supernova's fit by the banded engine against GPy's, on one core.

    python benchmarks/gp.py [SNEMO_FOLDER [NAME ...]]

Both engines start from the same hyperparameters and end with all that predictions need. They must
reach the same optimum. The ratio kernel's fit and the leave-one-out cut are timed beside them.
"""

import argparse
import time

import GPy  # noqa: F401  (so that its import is not timed)
import numpy as np
from public_data import require
from sampled import sampled
from threadpoolctl import threadpool_limits

from blindtwins.analysis import gp
from blindtwins.analysis.leave_one_out import leave_one_out
from blindtwins.protocol.gp import GP
from blindtwins.protocol.load import load_protocol

ROUNDS = 5
PHASES = np.linspace(-5, 20, 2000)


def timed(function, *arguments, rounds=ROUNDS):
    """The mean CPU time, and the result."""
    started = time.process_time()
    for _ in range(rounds):
        result = function(*arguments)
    return (time.process_time() - started) / rounds, result


def measure(series, covered):
    results = {}
    for name in ("paper", "default"):
        protocol = load_protocol(name)
        template = gp.load_template(protocol.gp, series.wave)
        gp.fit_gp(series, protocol.gp, template)  # loads LAPACK
        seconds, fit = results[name] = timed(gp.fit_gp, series, protocol.gp, template)
        cut = ({name: (series, fit)}, protocol.gp, protocol.leave_one_out, template, covered)
        print(
            f"  {name}: fit {seconds:.3f} s, leave-one-out {timed(leave_one_out, *cut)[0]:.2f} s, "
            f"{len(PHASES)} predictions {timed(fit.predict, PHASES)[0]:.3f} s"
        )

    seconds, banded = results["paper"]
    template = gp.load_template(GP(), series.wave)
    slow, dense = timed(gp.fit_gp, series, GP(engine="gpy"), template, rounds=1)
    theta = max(abs(dense.theta[name] / value - 1) for name, value in banded.theta.items())
    mean, variance = banded.predict(PHASES)
    sigmas = np.max(np.abs(dense.predict(PHASES)[0] - mean) / np.sqrt(variance))
    print(f"  GPy: fit {slow:.1f} s, {slow / seconds:.0f} times the banded engine's")
    print(f"  they differ by {theta:.2%} in the hyperparameters and {sigmas:.3f}σ in the mean")
    if theta > 0.02 or sigmas > 0.05:
        raise SystemExit("the engines disagree")


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("snemo", nargs="?", help="by default, SNEMO in BLINDTWINS_DATA")
    parser.add_argument("names", nargs="*", default=["Test_SN12", "Train_SN3", "Train_SN37"])
    arguments = parser.parse_args()
    sample, covered = sampled(arguments.snemo or require("snemo"), load_protocol("paper"))
    for name in arguments.names:
        print(f"{name}, {len(sample[name].phase)} spectra")
        measure(sample[name], covered)


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
