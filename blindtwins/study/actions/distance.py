"""Distances of new supernovae against those of a study that are open."""

import logging
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from blindtwins.analysis import pipeline
from blindtwins.analysis.twinness.direction import Metric
from blindtwins.analysis.twinness.pairing import both_ways
from blindtwins.analyst_code.sources import Code
from blindtwins.audit.state import State
from blindtwins.errors import Refusal
from blindtwins.phrases import listed
from blindtwins.readers import Dataset
from blindtwins.readers.tables.columns import squash
from blindtwins.results.distance import measure_distance
from blindtwins.study.actions.compute import own_methods, own_metric
from blindtwins.study.actions.duplicates import find_copies
from blindtwins.study.keys.quorum import logging_refusals
from blindtwins.study.ledger import Ledger
from blindtwins.study.load import learnt_model
from blindtwins.study.measure import Members, open_training, shipped_methods
from blindtwins.study.protocols import logged_code
from blindtwins.study.views.catalogue import clear_columns
from blindtwins.study.views.run import RunView
from blindtwins.supernova import Floats, Supernova
from blindtwins.text import designation
from blindtwins.vault.normalise import shape_hash
from blindtwins.vault.supernova_records import unpack_supernova


def _refuse_sealed(ledger: Ledger, state: State, supernovae: Sequence[Supernova]) -> None:
    """The distance of a sealed supernova is its brightness, under whatever name it comes."""
    sealed = [state.envelopes[envelope] for envelope in state.sealed_in("validation")]
    scales = [envelope for envelope in sealed if envelope.purpose == "scale"]
    names = {designation(scale.label) for scale in scales}
    stored = map(unpack_supernova, ledger.store.read([scale.record for scale in scales]))
    copies = find_copies(supernovae, stored)
    found = [sn.name for sn in supernovae if designation(sn.name) in names or sn.name in copies]
    if found:
        message = f"sealed in this study, so no distance is given: {listed(found)}"
        raise Refusal(message, "leave them out until their vault is open")


def _by_twins(view: RunView, supernova: Supernova, metric: Metric | None) -> dict[str, Any]:
    """Against the widest open sample, less any member of the same name."""
    sample = view.sample(which := view.gate.widest_sample())
    names = set(sample.names)
    members = [member for member in view.selected.members if member.name in names]
    scales = view.gate.scales(sample.names)
    distance = measure_distance(supernova, members, scales, sample, view.protocol, metric)
    return {**distance.to_dict(), "sample": which}


def _by_methods(
    view: RunView, supernovae: Sequence[Supernova], code: Code | None, metric: Metric | None
) -> dict[str, dict[str, Any]]:
    from blindtwins.results.new_supernovae import measure_new, without_sample_cuts

    def ranking(first: Members, second: Members) -> Floats:
        return both_ways(first, second, protocol.twinness, metric)[..., 0]

    view.require_models()
    protocol, scales = view.protocol, view.scales
    methods = shipped_methods(protocol, ranking if metric else None)
    methods |= own_methods(protocol, code) if code else {}
    learnt = learnt_model(view.gate.ledger, view.state, protocol)
    # With no cache: this flux is raw.
    new = pipeline.select(supernovae, without_sample_cuts(protocol), learnt=learnt)
    return measure_new(
        new,
        open_training(view.selected.members, scales, view.record.learnt_from),
        methods,
        protocol,
    )


def measure(
    view: RunView, supernovae: Sequence[Supernova], code: Code | None = None
) -> list[dict[str, Any]]:
    """A row for each supernova: its twins and their distance, then each method's.

    Without `code`, as in a rehearsal, the built-in metric and the shipped methods stand in.
    """
    spelling = {designation(name): name for name in view.record.sample.names}
    renamed = [replace(sn, name=spelling.get(designation(sn.name), sn.name)) for sn in supernovae]
    metric = own_metric(view.protocol, code) if code else None
    by_methods = _by_methods(view, renamed, code, metric) if view.protocol.methods else {}
    return [
        {**_by_twins(view, ours, metric), **by_methods.get(ours.name, {}), "name": given.name}
        for given, ours in zip(supernovae, renamed, strict=True)
    ]


def _with_columns(dataset: Dataset, state: State) -> list[Supernova]:
    """With the columns that the study has in the clear, which an analyst's method may read."""
    found = []
    for supernova in dataset.supernovae:
        cells = {squash(k): text for k, text in dataset.sealed.get(supernova.name, {}).items()}
        columns = {key: cells.get(squash(key), "") for key in clear_columns(state)}
        found.append(replace(supernova, columns=columns))
    return found


def distances(ledger: Ledger, view: RunView, dataset: Dataset) -> list[dict[str, Any]]:
    """Each supernova's twins and distance. The entry is logged before any is returned."""
    supernovae = _with_columns(dataset, view.state)
    for warning in dataset.warnings:
        logging.getLogger("blindtwins").warning("warning: %s", warning)
    with logging_refusals(ledger, "distance"):
        _refuse_sealed(ledger, view.state, supernovae)
    found = measure(view, supernovae, logged_code(ledger, view.protocol))
    with ledger.writing() as state:
        if state.entries[: len(view.state.entries)] != view.state.entries:  # Run numbers may move.
            raise Refusal("the study was synced meanwhile", "give the same command again")
        details: dict[str, Any] = {
            "run": view.run.id,
            "names": [supernova.name for supernova in supernovae],
        }
        details["shapes"] = list(map(shape_hash, supernovae))
        ledger.commit(state, "distance", details, protocol=view.run.entry.protocol)
    return found
