"""The figures and tables of a run's methods, each made from what its gate lets through."""

from blindtwins.errors import InputError
from blindtwins.report import distance_plots, result_tables
from blindtwins.report.content import Block, opened
from blindtwins.report.distance_plots import Distances
from blindtwins.study.views.run import RunView


def distances_of(view: RunView, sample: str | None) -> Distances:
    """Those of a sample, by default the widest that is open. A sealed one is a Refusal."""
    view.require_methods()
    compared, standing = view.methods(sample := sample or view.gate.widest_sample())
    record, rows = view.record, view.record.members(sample)
    kept = view.residuals.keep(rows), record.catalogue.keep(rows), record.is_training[rows]
    return Distances(sample, str(standing), *kept, compared)


def chosen_method(view: RunView, method: str | None) -> str:
    """The method asked for, or else the protocol's result, `spectral`, or its last method."""
    view.require_methods()
    names = list(view.protocol.methods)
    if method is not None and method not in names:
        raise InputError(f"the run has no method {method!r}", f"choose from {', '.join(names)}")
    return method or next(
        m for m in (view.protocol.result.method, "spectral", names[-1]) if m in names
    )


def distance_blocks(view: RunView) -> list[Block]:
    """Everything about the methods in the samples that are open."""
    if not view.protocol.methods:
        return []
    samples = [distances_of(view, sample) for sample in view.open_samples()]
    widest, first = samples[0], chosen_method(view, None)
    compared = dict.fromkeys([first, *({"salt"} & view.protocol.methods.keys())])
    blocks: list[Block] = [
        distance_plots.hubble(widest, first),
        *map(distance_plots.side_by_side, samples[:2]),
        *map(result_tables.methods, samples),
        result_tables.method_reasons(widest),
        *(distance_plots.residuals(widest, method) for method in compared),
    ]
    return list(map(opened, blocks))
