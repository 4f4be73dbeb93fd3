"""Analyses of a run that are computed when asked for. Each comes with its status."""

from collections.abc import Callable, Sequence
from typing import Any

from blindtwins.analysis import pipeline
from blindtwins.analysis.checks import blind_checks
from blindtwins.analysis.gamma import scan_gamma
from blindtwins.analysis.prepared import PreparedSupernova
from blindtwins.audit.blind import Subject
from blindtwins.audit.state import Run
from blindtwins.results.method_table import COLUMNS, why_not
from blindtwins.results.phase_weights import estimate_phase_weights
from blindtwins.results.sample import SAMPLES
from blindtwins.results.table3 import table3
from blindtwins.study.protocols import logged_protocol
from blindtwins.study.views.run import RunView


def _paired(view: RunView) -> Sequence[PreparedSupernova]:
    return view.selected.members if view.protocol.twinness.enabled else ()


def _without(found: dict[str, Any], *keys: str) -> dict[str, Any]:
    """For a protocol with its own metric: those parts rank pairs afresh, and so would run it."""
    why = "it would need the analyst's metric, which runs only in `run` and `distance`"
    reasons = {**found["not_available"], **dict.fromkeys(keys, why)}
    return {**found, **dict.fromkeys(keys), "not_available": reasons}


def _gamma(view: RunView) -> dict[str, Any]:
    if view.protocol.twinness.code:
        return _without(scan_gamma((), view.protocol), "best_gamma")
    return scan_gamma(_paired(view), view.protocol, view.workers)


def _checks(view: RunView) -> dict[str, Any]:
    members = _paired(view)
    pairs, _ = pipeline.pair(members, view.protocol, view.workers)
    found = blind_checks(members, pairs, view.protocol, view.workers)
    return _without(found, "phase_offsets", "occupancy") if view.protocol.twinness.code else found


def _phase_weights(view: RunView) -> dict[str, Any]:
    members = [member for member in _paired(view) if member.subset == "training"]
    scales = view.gate.scales([member.name for member in members])
    weights = estimate_phase_weights(members, scales, view.protocol, view.workers)
    return _without(weights, "variances", "protocol") if view.protocol.twinness.code else weights


def _derived(
    view: RunView, name: str, compute: Callable[[RunView], dict[str, Any]], sample: str = "combined"
) -> dict[str, Any]:
    """`name` is that of the calling function, under which `Study` too looks for the answer."""
    of: Subject = "scatter" if sample == "training" else "result"
    about = {**view.gate.standing(sample, of=of).fields(), "run": view.run.id}
    return view.remembered(lambda: about | compute(view), name)


def gamma(view: RunView) -> dict[str, Any]:
    """The γ scan on the training supernovae. It needs nothing opened."""
    return _derived(view, "gamma", _gamma)


def checks(view: RunView) -> dict[str, Any]:
    """The consistency checks in which the sealed scales cancel."""
    return _derived(view, "checks", _checks)


def phase_weights(view: RunView) -> dict[str, Any]:
    """Time-series weights, from the training vault and never from validation."""
    view.gate.require_open("training")
    return _derived(view, "phase_weights", _phase_weights, "training")


def methods(view: RunView, sample: str | None) -> dict[str, Any]:
    """The methods side by side, by default in the widest sample that is open."""
    view.require_methods()

    def compute() -> dict[str, Any]:
        found, standing = view.methods(chosen := sample or view.gate.widest_sample())
        rows = [{key: row.get(key) for key in COLUMNS} | {"note": why_not(row)} for row in found]
        return {**standing.fields(), "sample": chosen, "rows": rows}

    return view.remembered(compute, "methods", sample)


def variants(view: RunView) -> list[RunView]:
    """The run, and one for each other mode and R_V whose protocol and data are otherwise the same.

    Where there are several, a frozen run is preferred, and then the latest.
    """

    def parts(run: Run) -> tuple[tuple[str, float], dict[str, Any]]:
        values = logged_protocol(view.gate.ledger, run.entry.protocol).model_dump()
        return (values["twinness"].pop("mode"), values["twinness"].pop("rv")), values

    frozen = view.state.frozen_runs(view.state.blind_freeze or view.state.freeze)
    found, (_, ours) = {}, parts(view.run)
    for run in (*view.state.runs, *frozen, view.run):
        if run.entry.data == view.run.entry.data and (theirs := parts(run))[1] == ours:
            found[theirs[0]] = run
    return [view, *(view.of(run) for run in found.values() if run is not view.run)]


def table3_of(views: Sequence[RunView]) -> list[dict[str, Any]]:
    """The paper's table of dispersions, for these runs and the samples that are open."""
    views[0].gate.require_open("training")
    results: dict[tuple[str, float, str], dict[str, Any]] = {
        (view.protocol.twinness.mode, view.protocol.twinness.rv, sample): view.results(sample)
        for view in views
        for sample in SAMPLES
        if view.gate.is_open(sample)
    }
    return table3(results)
