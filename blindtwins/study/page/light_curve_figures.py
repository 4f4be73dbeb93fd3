"""The figures of a run's photometry. They need no magnitude."""

from dataclasses import replace

import numpy as np

from blindtwins.analysis.adjust import adjusted
from blindtwins.analysis.light_curves.matching import match_spectra
from blindtwins.analysis.light_curves.model import Observer
from blindtwins.analysis.prepare import frame, prepare
from blindtwins.errors import InputError
from blindtwins.report import light_curve_plots
from blindtwins.report.content import Block, Missing, Plot
from blindtwins.study.views.run import RunView
from blindtwins.wording.phrases import listed


def _by_correction(view: RunView) -> list[str]:
    """The sample's supernovae with photometry, by the correction to the spectrum nearest peak."""

    def size(name: str) -> float:
        phase, sizes = view.selected.corrections[name]
        return float(np.nan_to_num(sizes[np.abs(phase).argmin()], nan=-1)) if len(phase) else -1

    sizes = {
        name: size(name) for name in view.record.sample.names if name in view.selected.corrections
    }
    return sorted([name for name in sizes if sizes[name] >= 0] or sizes, key=sizes.__getitem__)


def light_curve(view: RunView, name: str | None) -> Plot | Missing:
    """By default, of the supernova whose spectrum needed a middling correction."""
    fits, model = view.selected.light_curves, view.selected.salt2_hash
    settings = view.protocol.prepare
    if name is None and (names := _by_correction(view)):
        name = names[len(names) // 2]
    if name is None or model is None:
        return Missing("A light curve", light_curve_plots.NO_PHOTOMETRY)
    if name not in fits:
        remedy = f"choose from {listed(list(fits))}" if fits else "ingest some photometry"
        raise InputError(f"run {view.run.id} has no fit to photometry of {name!r}", remedy)
    supernova, fit = adjusted(view.supernovae([name])[0], view.protocol), fits[name]
    assert supernova.photometry
    points, (dilation, _) = supernova.photometry, frame(supernova, settings.omega_m)
    observer = Observer.of(
        model, points.bandpasses, dilation, supernova.mwebv, settings.mw_dust_law
    )
    before = prepare(replace(supernova, t0=fit.salt.t0), settings)
    after = match_spectra(supernova, points, fit, settings, model)
    drawn = light_curve_plots.LightCurveView(
        name, points, fit, observer, before, after.series, after.correction
    )
    return light_curve_plots.light_curve(drawn, str(view.gate.standing()))


def matching(view: RunView) -> Plot | Missing:
    limit = view.protocol.light_curves.correction_max
    return light_curve_plots.matching(view.selected.corrections, limit, str(view.gate.standing()))


def light_curve_blocks(view: RunView) -> list[Block]:
    """A typical supernova, the one that needed the largest correction, and all the corrections."""
    if not (names := _by_correction(view)):
        return []
    blocks: list[Block] = [light_curve(view, None)]
    if len(names) > 2 and isinstance(worst := light_curve(view, names[-1]), Plot):
        blocks.append(replace(worst, name="light_curve-bent", title="The largest correction"))
    return [*blocks, matching(view)]
