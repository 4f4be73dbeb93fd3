"""The figures of a run's photometry. They need no magnitude."""

from dataclasses import replace

import numpy as np

from blindtwins.analysis.adjust import adjusted
from blindtwins.analysis.light_curves.matching import match_spectra
from blindtwins.analysis.light_curves.model import Observer
from blindtwins.analysis.prepare import frame, prepare
from blindtwins.errors import InputError
from blindtwins.phrases import listed
from blindtwins.report import light_curve_plots
from blindtwins.report.content import Block, Missing, Plot
from blindtwins.study.gate import Gate


def _by_correction(gate: Gate) -> list[str]:
    """The sample's supernovae with photometry, by the correction to the spectrum nearest peak."""

    def size(name: str) -> float:
        phase, sizes = gate.selected.corrections[name]
        return float(np.nan_to_num(sizes[np.abs(phase).argmin()], nan=-1)) if len(phase) else -1

    sizes = {
        name: size(name) for name in gate.outcome.sample.names if name in gate.selected.corrections
    }
    return sorted([name for name in sizes if sizes[name] >= 0] or sizes, key=sizes.__getitem__)


def light_curve(gate: Gate, name: str | None) -> Plot | Missing:
    """By default, of the supernova whose spectrum needed a middling correction."""
    fits, model = gate.selected.light_curves, gate.selected.salt2_hash
    settings = gate.protocol.prepare
    if name is None and (names := _by_correction(gate)):
        name = names[len(names) // 2]
    if name is None or model is None:
        return Missing("A light curve", light_curve_plots.NO_PHOTOMETRY)
    if name not in fits:
        remedy = f"choose from {listed(list(fits))}" if fits else "ingest some photometry"
        raise InputError(f"run {gate.run.id} has no fit to photometry of {name!r}", remedy)
    supernova, fit = adjusted(gate.supernovae([name])[0], gate.protocol), fits[name]
    assert supernova.photometry
    points, (dilation, _) = supernova.photometry, frame(supernova, settings.omega_m)
    observer = Observer.of(
        model, points.bandpasses, dilation, supernova.mwebv, settings.mw_dust_law
    )
    before = prepare(replace(supernova, t0=fit.salt.t0), settings)
    after = match_spectra(supernova, points, fit, settings, model)
    view = light_curve_plots.LightCurveView(
        name, points, fit, observer, before, after.series, after.correction
    )
    return light_curve_plots.light_curve(view, str(gate.standing()))


def matching(gate: Gate) -> Plot | Missing:
    limit = gate.protocol.light_curves.correction_max
    return light_curve_plots.matching(gate.selected.corrections, limit, str(gate.standing()))


def light_curve_blocks(gate: Gate) -> list[Block]:
    """A typical supernova, the one that needed the largest correction, and all the corrections."""
    if not (names := _by_correction(gate)):
        return []
    blocks: list[Block] = [light_curve(gate, None)]
    if len(names) > 2 and isinstance(worst := light_curve(gate, names[-1]), Plot):
        blocks.append(replace(worst, name="light_curve-bent", title="The largest correction"))
    return [*blocks, matching(gate)]
