"""Distances of new supernovae against those of a study that are open."""

import logging
from collections.abc import Sequence
from dataclasses import replace
from itertools import compress
from typing import Any

from blindtwins.analysis.pipeline import Calibrated, calibrate, select
from blindtwins.analysis.twinness.direction import Metric
from blindtwins.analyst_code.sources import Code
from blindtwins.astronomy.supernova import Supernova
from blindtwins.audit.state import State
from blindtwins.errors import Refusal
from blindtwins.methods.named import uses_gp
from blindtwins.readers import Dataset
from blindtwins.readers.tables.columns import squash
from blindtwins.results.distance import measure_distance
from blindtwins.results.new_supernovae import PARTS, measure_new, without_sample_cuts
from blindtwins.study.actions.compute import own_methods, own_metric
from blindtwins.study.actions.duplicates import find_copies
from blindtwins.study.keys.quorum import logging_refusals
from blindtwins.study.ledger import Ledger
from blindtwins.study.load import learnt_model
from blindtwins.study.measure import open_training, shipped_methods
from blindtwins.study.protocols import logged_code
from blindtwins.study.views.catalogue import clear_columns
from blindtwins.study.views.run import RunView
from blindtwins.vault.normalise import shape_hashes
from blindtwins.vault.supernova_records import unpack_supernova
from blindtwins.wording.phrases import listed
from blindtwins.wording.text import designation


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


def _by_twins(view: RunView, new: Calibrated, name: str, metric: Metric | None) -> dict[str, Any]:
    """Against the widest open sample, less any member of the same name."""
    sample = view.sample(which := view.gate.widest_sample())
    rows = view.record.members(which)
    members = list(compress(view.selected.members, rows))
    found = measure_distance(new, name, members, view.scales[rows], sample, view.protocol, metric)
    return {**found.to_dict(), "sample": which}


def _by_methods(view: RunView, new: Calibrated, code: Code | None) -> dict[str, dict[str, Any]]:
    view.require_models()
    protocol = view.protocol
    methods = shipped_methods(protocol, None) | (own_methods(protocol, code) if code else {})
    methods.pop("twins", None)
    learnt = learnt_model(view.gate.ledger, view.state, protocol)
    selected = select(new, without_sample_cuts(protocol), learnt=learnt, every_gp=uses_gp(protocol))
    training = open_training(view.selected.members, view.scales, view.record.learnt_from)
    return measure_new(selected, training, methods, protocol)


def measure(
    view: RunView, supernovae: Sequence[Supernova], code: Code | None = None
) -> list[dict[str, Any]]:
    """A row for each supernova: its twins and their distance, then each method's.

    Without `code`, as in a rehearsal, the built-in metric and the shipped methods stand in.
    """
    spelling = {designation(name): name for name in view.record.sample.names}
    renamed = [replace(sn, name=spelling.get(designation(sn.name), sn.name)) for sn in supernovae]
    metric = own_metric(view.protocol, code) if code else None
    new = calibrate(renamed, without_sample_cuts(view.protocol))  # With no cache: this flux is raw.
    rows = [_by_twins(view, new, supernova.name, metric) for supernova in renamed]
    by_methods = _by_methods(view, new, code) if view.protocol.methods else {}
    for row, given in zip(rows, supernovae, strict=True):
        row |= by_methods.get(row["name"], {}) | {"name": given.name}
        if "twins" in view.protocol.methods:  # A supernova has one distance from its twins.
            row |= {f"twins_{part}": row[part] for part in PARTS}
    return rows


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
        if view.state.is_veiled:
            message = "no distance is given under the veil: beside a veiled one, it would lift that"
            raise Refusal(message, "ingest the supernovae, and have the key holders veil them too")
        _refuse_sealed(ledger, view.state, supernovae)
    found = measure(view, supernovae, logged_code(ledger, view.protocol))
    with ledger.writing() as state:
        if state.entries[: len(view.state.entries)] != view.state.entries:  # Run numbers may move.
            raise Refusal("the study was synced meanwhile", "give the same command again")
        details: dict[str, Any] = {
            "run": view.run.id,
            "names": [supernova.name for supernova in supernovae],
        }
        details["shapes"] = shape_hashes(supernovae)
        ledger.commit(state, "distance", details, protocol=view.run.entry.protocol)
    return found
