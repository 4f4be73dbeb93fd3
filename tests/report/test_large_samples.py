"""Figures stay legible with thousands of supernovae."""

from itertools import pairwise

import numpy as np
import pytest
from matplotlib.collections import PathCollection
from matplotlib.colors import to_rgb

from blindtwins.report import distance_plots, sample_plots
from blindtwins.report.canvas import BLUE, draw
from blindtwins.report.distance_plots import Distances
from blindtwins.results.residuals import Catalogue, Residuals

SLOPE = 0.2


def survey(n):
    """Training comes first, and validation alone has a trend with redshift."""
    rng = np.random.default_rng(0)
    z, is_training = rng.uniform(0.02, 0.5, n), np.arange(n) < n / 2
    values = rng.normal(0, 0.13, n) + SLOPE * z * ~is_training
    catalogue = Catalogue(
        z_cmb=z,
        x1=rng.normal(0, 1, n),
        c=rng.normal(0, 0.07, n),
        host_logmass=np.where(rng.random(n) < 0.1, np.nan, rng.normal(10, 0.8, n)),
        modulus=43.2 + 5 * np.log10(z),
        velocity_err=0.002 / z,
    )
    row = {"method": "salt", "rms": 0.13, "rms_err": 0.001, "n_supernovae": n}
    row |= {"mass_step": 0.0, "mass_step_err": 0.002}
    residuals = Residuals({"salt": values}, {"salt": np.full(n, 0.13)}, {})
    return Distances("combined", "blind", residuals, catalogue, is_training, [row])


@pytest.mark.parametrize(
    ("make", "panel"), [(distance_plots.hubble, 1), (distance_plots.residuals, 0)]
)
def test_neither_subset_hides_the_other_and_means_show_a_trend(make, panel):
    axes = draw(make(survey(20_000), "salt")).axes[panel]
    (dots,) = axes.findobj(PathCollection)
    assert len(dots.get_offsets()) == 20_000
    on_top = dots.get_facecolors()[-1000:, :3]
    assert 0.4 < (on_top == to_rgb(BLUE)).all(axis=1).mean() < 0.6

    for means, slope in zip(axes.containers, (0, SLOPE), strict=True):
        z, mean = means[0].get_data()
        error = np.array([np.ptp(bar[:, 1]) / 2 for bar in means[2][0].get_segments()])
        assert len(z) == 12
        assert 0.4 < np.sqrt(np.mean(((mean - slope * z) / error) ** 2)) < 1.6


@pytest.mark.parametrize("value", [0.0319875, 2718.0])
def test_the_labels_of_a_narrow_histogram_do_not_overlap(value):
    spreads = {f"theta_{power}": 10.0**-power for power in range(8)}
    rows = [{key: value * (1 + x * by) for key, by in spreads.items()} for x in (-0.7, 0, 0.8)]
    figure = draw(sample_plots.hyperparameters(rows, "blind"))
    figure.draw_without_rendering()
    for axes in figure.axes:
        low, high = axes.get_xlim()
        labels = [each for each in axes.get_xticklabels() if low <= each.get_position()[0] <= high]
        assert len(labels) >= 2
        assert not any(
            a.get_window_extent().overlaps(b.get_window_extent()) for a, b in pairwise(labels)
        )
