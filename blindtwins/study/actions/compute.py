"""All of a run's work, which writes nothing. An analyst's code runs here."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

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
from blindtwins.methods.named import Shipped, uses_own_method
from blindtwins.methods.population import Population, embedding_settings
from blindtwins.methods.twins import Ranking
from blindtwins.protocol.load import variants
from blindtwins.protocol.schema import Protocol
from blindtwins.study.compute.memory import require_room_for_pairs
from blindtwins.study.gate import open_scales
from blindtwins.study.hubble.diagram import Hubble
from blindtwins.study.ledger import Ledger
from blindtwins.study.load import select
from blindtwins.study.measure import (
    flattened,
    measure_sample,
    open_training,
    run_ranking,
    shipped_methods,
)
from blindtwins.study.run_record import ComputedRun
from blindtwins.study.views.run import RunView


class Conditions(NamedTuple):
    """What a run may learn from, and whether it fits each Gaussian process that it could.

    Without `fit`, every method that learns is left to wait. If the scales are `veiled`, the shipped
    ones wait still, so that they end up fitted to true values. An analyst's cannot, and learns from
    training less its trend in redshift, which leaves nothing of the veil. `unlearnt` names the
    supernovae of earlier rounds that it must do without, since they are sealed here.
    """

    fit: bool
    veiled: bool
    every_gp: bool
    unlearnt: Sequence[str] = ()

    @classmethod
    def of(cls, view: RunView) -> "Conditions":
        """Those under which a stored run was made."""
        veiled = view.record.veiled
        fit = veiled["fit"] if veiled else not view.waiting
        return cls(fit, bool(veiled), view.has_every_gp, view.record.unlearnt)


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


def _cosmology_maker(
    protocol: Protocol, code: Code, ranking: Ranking | None, conditions: Conditions
) -> Callable[[Protocol], Maker | None]:
    """A diagram that has any analyst's method is made whole in the run, since it cannot wait."""
    each_one = (protocol, *variants(protocol).values())
    now = conditions.fit and (not conditions.veiled or any(map(uses_own_method, each_one)))

    def maker(each: Protocol) -> Maker | None:
        name = each.cosmology.method if each.cosmology else ""
        own = OwnMethod(name, each, code) if uses_own_method(each) else None
        return own or Shipped(name, each, ranking) if now or (own and not own.learns) else None

    return maker


def compute(
    ledger: Ledger,
    state: State,
    stored: dict[str, Stored],
    learning_set: Collection[str],
    protocol: Protocol,
    code: Code,
    files: Mapping[str, bytes],
    workers: Workers,
    conditions: Conditions,
) -> ComputedRun:
    """Methods learn from the `learning_set`."""
    fit, veiled, every_gp, unlearnt = conditions
    learning_set = set(learning_set).difference(unlearnt)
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
        scales = open_scales(ledger, state, [stored[name] for name in names], veiled)
        learnt_from = np.array([name in learning_set for name in names], dtype=bool)
        taught = flattened(members, scales, learnt_from) if veiled and own else scales
        for method in own.values() if members else ():
            method.check(members, open_training(members, taught, learnt_from))
        ranking = run_ranking(protocol, names, pairs)
        methods: dict[str, Maker] = shipped_methods(protocol, ranking) if fit and not veiled else {}
        measured = measure_sample(methods | own, members, taught, learnt_from, protocol, workers)
        if veiled:  # Their zero point is then set from training, whether veiled or true.
            measured = {name: replace(found, fitted=False) for name, found in measured.items()}
            computed = replace(computed, veiled={"fit": fit})
        if protocol.cosmology:
            place = ledger, state, stored, files, members, scales, learnt_from
            maker = _cosmology_maker(protocol, code, ranking, conditions)
            computed = replace(computed, hubble=Hubble(*place, maker, workers).make(protocol))
    training = [member for member in members if member.name in learning_set and every_gp]
    task = members, training, embedding_settings(protocol)
    (population,) = workers.map("population", Population.of, [task])
    return replace(computed, measured=measured, population=population, unlearnt=list(unlearnt))
