"""The figures and tables of a run's cosmology and criteria."""

from dataclasses import replace

from blindtwins.audit.blind import Standing
from blindtwins.cosmology.fit import fit
from blindtwins.protocol.cosmology import Cosmology
from blindtwins.report import cosmology_plots
from blindtwins.report.content import Block, Lines, Missing, Plot, opened
from blindtwins.study.views import cosmology
from blindtwins.study.views.criteria import criteria
from blindtwins.study.views.run import RunView

_TOO_FEW = "the sample is too small"


def _today(view: RunView, sample: str) -> str:
    """The status of a figure, which today's code draws, with the notes of the stored result."""
    found, now = view.cosmology(sample)[1], view.gate.standing(sample, of="cosmology")
    return str(Standing(now.status, found.note))


def hubble(view: RunView, sample: str | None) -> Plot | Missing:
    if not (found := view.cosmology_fit(sample := sample or cosmology.usual_sample(view))):
        return Missing("Hubble diagram about the best fit", _TOO_FEW)
    diagram = view.diagram.keep(view.in_diagram(sample))
    return cosmology_plots.hubble(diagram, found, _today(view, sample))


def contours(view: RunView, sample: str | None) -> Plot | Missing:
    if not view.cosmology_fit(sample := sample or cosmology.usual_sample(view)):
        return Missing("Ω_m and w", _TOO_FEW)
    diagram = view.diagram.keep(view.in_diagram(sample))
    free = (view.protocol.cosmology or Cosmology()).model_copy(update={"model": "flat_wcdm"})
    alone = replace(diagram, systematics=diagram.systematics[:, :0], sources=())
    statistical = fit(alone, free) if diagram.sources else None
    return cosmology_plots.contours(fit(diagram, free), statistical, _today(view, sample))


def simulation(view: RunView) -> Plot | Missing:
    if not (comparison := view.record.hubble.get("comparison")):
        return Missing("The data beside the simulation", "the protocol names no simulation")
    return cosmology_plots.beside_simulation(comparison, str(view.gate.standing(stored=True)))


def cosmology_blocks(view: RunView) -> list[Block]:
    """Everything about the fit to the result's sample, or the widest that is open."""
    if not view.protocol.cosmology:
        return []
    found, standing = view.cosmology(sample := cosmology.usual_sample(view))
    if not found["value"]:
        return [Missing("The cosmology", _TOO_FEW)]
    blocks: list[Block] = [
        hubble(view, sample),
        contours(view, sample),
        cosmology_plots.parameters(cosmology.parameters(found), sample, str(standing)),
        Lines("Cautions", cosmology.cautions(found)),
    ]
    if rows := cosmology.budget(view, found):
        blocks.append(cosmology_plots.budget(rows, str(standing)))
    return list(map(opened, blocks))


def criteria_blocks(view: RunView) -> list[Block]:
    rows = criteria(view)
    return [cosmology_plots.criteria(rows, str(view.gate.standing()))] if rows else []
