"""The figure of ΔM against ξ."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from blindtwins.errors import Refusal
from blindtwins.report.canvas import draw
from blindtwins.report.content import Missing
from blindtwins.report.difference_plot import delta_m
from tests.report.made import random_pairs, ranked

NAMES = [f"SN{i}" for i in range(30)]
XI = np.random.default_rng(0).lognormal(0, 0.6, (30, 30))
# Evenly spread, so that none is an outlier by chance.
MAGNITUDES = np.linspace(-0.1, 0.1, 30)


def named(pairs):
    (axes,) = draw(delta_m(NAMES, pairs, 20, "combined", "blind")).axes
    labels = [text.get_text() for text in axes.get_legend().get_texts()]
    return dict(zip(labels[2:], axes.lines[2:], strict=True))


def test_a_planted_supernova_is_named_with_its_pairs():
    assert not named(ranked(XI, MAGNITUDES))
    pairs = ranked(XI, MAGNITUDES + 0.8 * (np.arange(30) == 29) - 0.5 * (np.arange(30) == 0))
    found = named(pairs)
    assert list(found)[:2] == ["pairs of SN29, 0.90 mag fainter", "pairs of SN0, 0.60 mag brighter"]
    assert_allclose(next(iter(found.values())).get_xdata(), pairs.xi[pairs.b == 29])


@pytest.mark.parametrize(("rank", "twins"), [(3, True), (300, False)])
def test_a_pair_that_disagrees_is_named_if_it_is_twins(rank, twins):
    pairs = ranked(XI, MAGNITUDES)
    pairs = replace(pairs, delta_m=np.where(np.arange(len(pairs)) == rank, -0.6, pairs.delta_m))
    found = {label: line.get_xydata().tolist() for label, line in named(pairs).items()}
    label = f"twins SN{pairs.a[rank]} and SN{pairs.b[rank]}"
    assert found == ({label: [[pairs.xi[rank], 0.6]]} if twins else {})


@pytest.mark.filterwarnings("error")
def test_a_tiny_sample_says_that_it_is():
    assert isinstance(delta_m(NAMES[:1], random_pairs(1), 20, "training", "training"), Missing)
    plot = delta_m(NAMES[:2], random_pairs(2), 20, "training", "training")
    assert "only 1 pair, 2 supernovae" in draw(plot).axes[0].get_title("left")
    assert "None is looked for" in plot.caption


def test_only_open_pairs_are_drawn(hostile):
    pairs = hostile.pairs()
    opened = pairs[pairs["vault"] == "training"]
    assert 0 < len(opened) < len(pairs)
    points = hostile.figure("delta_m").axes[0].lines[0].get_xydata()
    assert_allclose(points, opened[["xi", "delta_m"]].abs())


def test_it_is_refused_while_sealed(site_at):
    with pytest.raises(Refusal, match="sealed"):
        site_at("run").study.figure("delta_m")
