"""Analyses of a run that are computed when asked for. Each comes with its status."""

from collections.abc import Callable, Sequence
from typing import Any

from blindtwins.analysis import pipeline
from blindtwins.analysis.checks import blind_checks
from blindtwins.analysis.gamma import scan_gamma
from blindtwins.analysis.prepared import PreparedSupernova
from blindtwins.results.method_table import COLUMNS, why_not
from blindtwins.results.phase_weights import estimate_phase_weights
from blindtwins.results.sample import SAMPLES
from blindtwins.results.table3 import table3
from blindtwins.study.gate import Gate


def _paired(gate: Gate) -> Sequence[PreparedSupernova]:
    return gate.selected.members if gate.protocol.twinness.enabled else ()


def _without(found: dict[str, Any], *keys: str) -> dict[str, Any]:
    """For a protocol with its own metric: those parts rank pairs afresh, and so would run it."""
    why = "it would need the analyst's metric, which runs only in `run` and `distance`"
    reasons = {**found["not_available"], **dict.fromkeys(keys, why)}
    return {**found, **dict.fromkeys(keys), "not_available": reasons}


def _gamma(gate: Gate) -> dict[str, Any]:
    if gate.protocol.twinness.code:
        return _without(scan_gamma((), gate.protocol), "best_gamma")
    return scan_gamma(_paired(gate), gate.protocol, gate.workers)


def _checks(gate: Gate) -> dict[str, Any]:
    members = _paired(gate)
    pairs, _ = pipeline.pair(members, gate.protocol, gate.workers)
    found = blind_checks(members, pairs, gate.protocol, gate.workers)
    return _without(found, "phase_offsets", "occupancy") if gate.protocol.twinness.code else found


def _phase_weights(gate: Gate) -> dict[str, Any]:
    members = [member for member in _paired(gate) if member.subset == "training"]
    scales = gate.scales([member.name for member in members])
    weights = estimate_phase_weights(members, scales, gate.protocol, gate.workers)
    return _without(weights, "variances", "protocol") if gate.protocol.twinness.code else weights


def _derived(
    gate: Gate, name: str, compute: Callable[[Gate], dict[str, Any]], sample: str = "combined"
) -> dict[str, Any]:
    """`name` is that of the calling function, under which `Study` too looks for the answer."""
    about = {**gate.standing(sample).fields(), "run": gate.run.id}
    return gate.remembered(name, lambda: about | compute(gate))


def gamma(gate: Gate) -> dict[str, Any]:
    """The γ scan on the training supernovae. It needs nothing opened."""
    return _derived(gate, "gamma", _gamma)


def checks(gate: Gate) -> dict[str, Any]:
    """The consistency checks in which the sealed scales cancel."""
    return _derived(gate, "checks", _checks)


def phase_weights(gate: Gate) -> dict[str, Any]:
    """Time-series weights, from the training vault and never from validation."""
    gate.require_open("training")
    return _derived(gate, "phase_weights", _phase_weights, "training")


def methods(gate: Gate, sample: str | None) -> dict[str, Any]:
    """The methods side by side, by default in the widest sample that is open."""
    gate.require_methods()
    found, standing = gate.methods(sample := sample or gate.widest_sample())
    rows = [{key: row.get(key) for key in COLUMNS} | {"note": why_not(row)} for row in found]
    return {**standing.fields(), "sample": sample, "rows": rows}


def variants(gate: Gate) -> list[Gate]:
    """The run, and one for each other mode and R_V whose protocol and data are otherwise the same.

    Where there are several, a frozen run is preferred, and then the latest.
    """

    def rest(other: Gate) -> dict[str, Any]:
        return other.protocol.model_dump(exclude={"twinness": {"mode", "rv"}})

    frozen = gate.state.frozen_runs(gate.state.blind_freeze or gate.state.freeze)
    found = {}
    for run in (*gate.state.runs, *frozen, gate.run):
        if run.entry.data == gate.run.entry.data and rest(other := gate.of(run)) == rest(gate):
            found[other.protocol.twinness.mode, other.protocol.twinness.rv] = other
    return [gate, *(other for other in found.values() if other is not gate)]


def table3_of(gates: Sequence[Gate]) -> list[dict[str, Any]]:
    """The paper's table of dispersions, for these runs and the samples that are open."""
    gates[0].require_open("training")
    results: dict[tuple[str, float, str], dict[str, Any]] = {
        (gate.protocol.twinness.mode, gate.protocol.twinness.rv, sample): gate.results(sample)
        for gate in gates
        for sample in SAMPLES
        if gate.is_open(sample)
    }
    return table3(results)
