"""The figures and tables of a run's methods, each made from what its gate lets through."""

from blindtwins.errors import InputError
from blindtwins.report import distance_plots, result_tables
from blindtwins.report.content import Block, opened
from blindtwins.report.distance_plots import Distances
from blindtwins.study.gate import Gate


def distances_of(gate: Gate, sample: str | None) -> Distances:
    """Those of a sample, by default the widest that is open. A sealed one is a Refusal."""
    gate.require_methods()
    compared, standing = gate.methods(sample := sample or gate.widest_sample())
    outcome, rows = gate.outcome, gate.members(sample)
    kept = gate.residuals.keep(rows), outcome.catalogue.keep(rows), outcome.is_training[rows]
    return Distances(sample, str(standing), *kept, compared)


def chosen_method(gate: Gate, method: str | None) -> str:
    """The method asked for, or else the protocol's result, `spectral`, or its last method."""
    gate.require_methods()
    names = list(gate.protocol.methods)
    if method is not None and method not in names:
        raise InputError(f"the run has no method {method!r}", f"choose from {', '.join(names)}")
    return method or next(
        m for m in (gate.protocol.result.method, "spectral", names[-1]) if m in names
    )


def distance_blocks(gate: Gate) -> list[Block]:
    """Everything about the methods in the samples that are open."""
    if not gate.protocol.methods:
        return []
    samples = [distances_of(gate, sample) for sample in gate.open_samples()]
    widest, first = samples[0], chosen_method(gate, None)
    compared = dict.fromkeys([first, *({"salt"} & gate.protocol.methods.keys())])
    blocks: list[Block] = [
        distance_plots.hubble(widest, first),
        *map(distance_plots.side_by_side, samples[:2]),
        *map(result_tables.methods, samples),
        result_tables.method_reasons(widest),
        *(distance_plots.residuals(widest, method) for method in compared),
    ]
    return list(map(opened, blocks))
