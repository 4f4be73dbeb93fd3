"""Legends lie outside the axes, so that no data can put a curve under one."""

import pytest
from matplotlib.legend import Legend

from blindtwins.report import result_plots
from blindtwins.report.canvas import draw
from tests.report.test_small_samples import result


def check(figure):
    figure.draw_without_rendering()
    boxes = [legend.get_window_extent() for legend in figure.findobj(Legend)]
    assert boxes
    others = [text.get_window_extent() for text in figure.texts]
    for axes in figure.axes:
        others += [axes.get_window_extent(), axes.xaxis.label.get_window_extent()]
    for index, box in enumerate(boxes):
        assert all(figure.bbox.contains(*corner) for corner in box.corners())
        assert not any(box.overlaps(other) for other in others + boxes[:index])


@pytest.mark.parametrize(
    "name", ["split", "salt2_parameters", "xi", "pair", "gamma", "colour", "delta_m", "rms_nw"]
)
def test_a_studys_figure(hostile, name):
    check(hostile.figure(name, rehearsal=True))


def test_a_supernova_with_a_dropped_night(hostile):
    check(hostile.figure("supernova", supernova="bad night"))


@pytest.mark.parametrize("n", [9, 19, 49])
def test_the_bins_with_every_entry_that_they_can_have(n):
    found = result(n)
    check(draw(result_plots.dispersion(found, found)))
    check(draw(result_plots.salt2(found, "spectral")))
