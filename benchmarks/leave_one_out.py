"""Choose the thresholds of the leave-one-out cut, and count what they remove.

    python benchmarks/leave_one_out.py [FOLDER] [--protocol default]

The rule is Tukey's fences, on the training supernovae before any night is dropped. A night's
mismatch may reach Q3 + 1.5 IQR. Losing a whole supernova costs more, so its largest shift and its
wiggle may reach Q3 + 3 IQR. None of the three depends on brightness. The counts use the protocol's
own thresholds, on all supernovae.
"""

import argparse
import time
from collections import Counter

import numpy as np
from public_data import require
from sampled import sampled
from threadpoolctl import threadpool_limits

from blindtwins.analysis import gp
from blindtwins.analysis.leave_one_out import leave_one_out, wiggle
from blindtwins.protocol.load import load_protocol


def fence(values, widths):
    low, high = np.percentile(values, [25, 75])
    return high + widths * (high - low)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", nargs="?", help="by default, SNEMO in BLINDTWINS_DATA")
    parser.add_argument("--protocol", default="default")
    arguments = parser.parse_args()
    protocol = load_protocol(arguments.protocol)
    folder = arguments.folder or require("snemo")
    sample, covered = sampled(folder, protocol)
    training, _ = sampled(folder, protocol, "training")
    template = gp.load_template(protocol.gp, next(iter(sample.values())).wave)

    def cut(name, fit, thresholds):
        one = {name: (sample[name], fit)}
        return leave_one_out(one, protocol.gp, thresholds, template, covered)[name]

    started = time.process_time()
    fits = {name: gp.fit_gp(series, protocol.gp, template) for name, series in sample.items()}
    verdicts = {name: cut(name, fit, protocol.leave_one_out) for name, fit in fits.items()}
    print(f"{time.process_time() - started:.0f} CPU seconds for the fits and the cut")

    kept = [verdict for verdict in verdicts.values() if verdict.rejection is None]
    print(f"kept {len(kept)} of {len(sample)} supernovae; dropped", end=" ")
    print(f"{sum(len(verdict.dropped) for verdict in kept)} of their", end=" ")
    print(f"{sum(len(verdict.dropped) + len(verdict.series.phase) for verdict in kept)} spectra")
    reasons = Counter(" ".join(v.rejection.split()[:3]) for v in verdicts.values() if v.rejection)
    for reason, count in reasons.most_common():
        print(f"  {count} rejected: {reason} ...")

    if training:
        keep_all = protocol.leave_one_out.model_copy(update={"mismatch_max": np.inf})
        uncut = [
            cut(n, fits[n], keep_all) if verdicts[n].dropped else verdicts[n] for n in training
        ]
        nights = [trial.mismatch for verdict in uncut for trial in verdict.trials]
        shifts = [max(trial.shift for trial in v.trials) for v in uncut if v.trials]
        print(f"the rule, on {len(nights)} nights of {len(uncut)} training supernovae:")
        print(f"  mismatch_max = {fence(nights, 1.5):.3g}")
        print(f"  shift_max = {fence(shifts, 3):.3g}")
        print(f"  wiggle_max = {fence([wiggle(verdict.fit) for verdict in uncut], 3):.3g}")


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
