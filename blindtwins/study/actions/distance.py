"""Distances of new supernovae against those of a study that are open."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from blindtwins.audit.state import State
from blindtwins.errors import Refusal
from blindtwins.readers.tables.names import designation
from blindtwins.results.distance import measure_distance
from blindtwins.study.actions.duplicates import find_copies
from blindtwins.study.gate import Gate
from blindtwins.study.keys.quorum import logging_refusals
from blindtwins.study.ledger import Ledger
from blindtwins.supernova import Supernova
from blindtwins.text import listed
from blindtwins.vault.normalise import unpack_supernova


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


def measure(gate: Gate, supernova: Supernova) -> dict[str, Any]:
    """One supernova against the widest open sample, less any member of the same name."""
    which = gate.widest_sample()
    sample = gate.sample(which)
    spelling = {designation(name): name for name in sample.names}
    renamed = replace(supernova, name=spelling.get(designation(supernova.name), supernova.name))
    members = [member for member in gate.selected.members if member.name in sample.names]
    scales = gate.scales(sample.names)
    distance = measure_distance(renamed, members, scales, sample, gate.protocol)
    return {**distance.to_dict(), "name": supernova.name, "sample": which}


def distances(ledger: Ledger, gate: Gate, supernovae: Sequence[Supernova]) -> list[dict[str, Any]]:
    """Each supernova's twins and distance. The entry is logged before any is returned."""
    with logging_refusals(ledger, "distance"):
        _refuse_sealed(ledger, gate.state, supernovae)
    found = [measure(gate, supernova) for supernova in supernovae]
    with ledger.writing() as state:
        details = {"run": gate.run.id, "names": [supernova.name for supernova in supernovae]}
        ledger.commit(state, "distance", details, protocol=gate.run.entry.protocol)
    return found
