"""All of a run's work, which writes nothing. An analyst's code runs here."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from blindtwins.analysis import pipeline
from blindtwins.analysis.selection import Selected
from blindtwins.analysis.workers import Workers
from blindtwins.analyst_code import cut
from blindtwins.analyst_code.loader import only_pinned_files
from blindtwins.analyst_code.method import OwnMethod
from blindtwins.analyst_code.metric import OwnMetric
from blindtwins.analyst_code.sources import Code
from blindtwins.audit.state import State, Stored
from blindtwins.methods.folds import Maker
from blindtwins.methods.population import Population, embedding_settings
from blindtwins.protocol.schema import Protocol
from blindtwins.study.compute.memory import require_room_for_pairs
from blindtwins.study.gate import open_scales
from blindtwins.study.ledger import Ledger
from blindtwins.study.load import select
from blindtwins.study.measure import (
    measure_sample,
    open_training,
    run_ranking,
    shipped_methods,
)
from blindtwins.study.run_record import ComputedRun


def own_metric(protocol: Protocol, code: Code) -> OwnMetric | None:
    settings = protocol.twinness
    return OwnMetric(code, settings.code) if settings.code and settings.enabled else None


def own_methods(protocol: Protocol, code: Code) -> dict[str, OwnMethod]:
    names = [name for name, table in protocol.methods.items() if "code" in table]
    return {name: OwnMethod(name, protocol, code) for name in names}


def _own_cut(selected: Selected, protocol: Protocol, code: Code) -> Selected:
    if (reference := protocol.selection.code) is None:
        return selected
    return selected.after(
        "code", f"Passes {reference}", cut.reasons(code, reference, selected.members)
    )


def compute(
    ledger: Ledger,
    state: State,
    stored: dict[str, Stored],
    learning_set: Collection[str],
    protocol: Protocol,
    code: Code,
    workers: Workers,
    *,
    fit: bool,
    every_gp: bool,
) -> ComputedRun:
    """Methods learn from the `learning_set`. Without `fit`, those that would are left to wait."""
    with only_pinned_files(code):
        # Made first, so that a slip in the code is found before the slow part.
        own = {name: m for name, m in own_methods(protocol, code).items() if not m.learns or fit}
        # An analyst's cut comes after the fits, and may leave far fewer to pair.
        paired = protocol.twinness.enabled
        early = require_room_for_pairs if paired and not protocol.selection.code else None
        found = select(
            ledger, state, stored, protocol, workers, before_fits=early, every_gp=every_gp
        )
        selected = _own_cut(found, protocol, code)
        if paired:
            require_room_for_pairs(len(selected.members))
        members, names = selected.members, [member.name for member in selected.members]
        if metric := own_metric(protocol, code):
            metric.check(members, protocol.twinness)
        pairs, dropped = pipeline.pair(members, protocol, workers, metric)
        computed = ComputedRun(protocol, selected, pairs, dropped, {}, None)
        if not protocol.methods:
            return computed
        scales = open_scales(ledger, state, [stored[name] for name in names])
        learnt_from = np.array([name in learning_set for name in names], dtype=bool)
        for method in own.values() if members else ():
            method.check(members, open_training(members, scales, learnt_from))
        shipped = shipped_methods(protocol, run_ranking(protocol, names, pairs)) if fit else {}
        methods: dict[str, Maker] = {**shipped, **own}
        measured = measure_sample(methods, members, scales, learnt_from, protocol, workers)
    training = [member for member in members if member.name in learning_set and every_gp]
    task = members, training, embedding_settings(protocol)
    (population,) = workers.map("population", Population.of, [task])
    return replace(computed, measured=measured, population=population)
