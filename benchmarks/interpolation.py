"""How well each kernel predicts spectra that it has not seen.

    python benchmarks/interpolation.py [SNEMO_FOLDER] [--subset validation]
    python benchmarks/interpolation.py [SNEMO_FOLDER] --learn FILE

Every interior night is left out in turn and the rest fitted from cold. A spectrum's error is
RMS(prediction − flux) / RMS(flux). A pull is (flux − prediction) over the predicted and measured
errors together, after the prediction is rescaled by one grey factor, as a pair fit would.

With --learn, it writes the model learnt from the training supernovae, as the shipped one was made.
"""

import argparse
import hashlib
from pathlib import Path

import numpy as np
from public_data import require
from sampled import sampled
from threadpoolctl import threadpool_limits

from blindtwins.analysis import gp
from blindtwins.analysis.gp.trials import interior_nights
from blindtwins.protocol.load import load_protocol

SOURCE = (
    "Learnt from the training supernovae of the Nearby Supernova Factory's SNEMO release "
    "(Saunders et al. 2018, ApJ 869, 167; Aldering et al. 2020, arXiv:2005.03462; "
    "CDS J/ApJ/869/167), relative to the template of Hsiao et al. 2007, ApJ 663, 1187."
)


def left_out(sample, protocol):
    """Flux, variance, predicted flux and predicted variance, each (spectra, bins)."""
    template = gp.load_template(protocol.gp, sample[0].wave)
    rows = []
    for series in sample:
        for night in interior_nights(series.phase, protocol.leave_one_out.night_days):
            out, fit = series.keep(night), gp.fit_gp(series.keep(~night), protocol.gp, template)
            rows.append((out.flux, out.variance, *fit.predict(out.phase)))
    return map(np.concatenate, zip(*rows, strict=True))


def rms(values):
    return np.sqrt(np.nanmean(values**2, axis=-1))


def widths(pulls):
    robust = 1.4826 * np.nanmedian(np.abs(pulls))
    return f"RMS {rms(pulls.ravel()):.2f}, 1.48 × median |pull| {robust:.2f}"


def compare(sample):
    errors = {}
    for name in ("paper", "default"):
        flux, variance, mean, uncertainty = left_out(sample, load_protocol(name))
        errors[name] = np.percentile(rms(mean - flux) / rms(flux), [50, 90])
        weight = mean / (variance + uncertainty)
        grey = (np.nansum(weight * flux, axis=1) / np.nansum(weight * mean, axis=1))[:, None]
        pulls = (flux - grey * mean) / np.sqrt(variance + grey**2 * uncertainty)
        print(f"{name}: {len(flux)} spectra of {len(sample)} supernovae")
        print("  error: median {:.4f}, 90th percentile {:.4f}".format(*errors[name]))
        print(f"  pulls: {widths(pulls)}")
        print(f"  with no rescaling: {widths((flux - mean) / np.sqrt(variance + uncertainty))}")
    noise = np.percentile(rms(np.sqrt(variance)) / rms(flux), [50, 90])
    print("measurement noise alone: median {:.4f}, 90th percentile {:.4f}".format(*noise))
    ratio = errors["default"] / errors["paper"]
    print("default / paper: median {:.3f}, 90th percentile {:.3f}".format(*ratio))


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("snemo", type=Path, nargs="?", help="by default, SNEMO in BLINDTWINS_DATA")
    parser.add_argument("--subset", choices=["training", "validation"], default="validation")
    parser.add_argument("--learn", type=Path, metavar="FILE")
    arguments = parser.parse_args()
    paper = load_protocol("paper")
    snemo = arguments.snemo or require("snemo")
    series, _ = sampled(snemo, paper, "training" if arguments.learn else arguments.subset)
    if arguments.learn:
        content = gp.learn(list(series.values()), paper.gp, SOURCE)
        arguments.learn.write_bytes(content)
        print(f'learnt = "{hashlib.sha256(content).hexdigest()}"')
    else:
        compare(list(series.values()))


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
