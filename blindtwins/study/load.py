"""Loading what anyone may read: normalised supernovae, and their fits."""

from dataclasses import replace
from functools import cache
from typing import TYPE_CHECKING, Any

from blindtwins.analysis.workers import Workers
from blindtwins.astronomy.supernova import Supernova
from blindtwins.audit.state import State, Stored
from blindtwins.errors import Refusal
from blindtwins.protocol.schema import Protocol
from blindtwins.study.ledger import Ledger
from blindtwins.vault.supernova_records import unpack_bandpass, unpack_supernova

if TYPE_CHECKING:
    from blindtwins.analysis.selection import Selected


def require_supernovae(state: State) -> None:
    if not state.supernovae:
        raise Refusal("the study has no supernovae yet", "add some with `blindtwins ingest PATH`")


def require_split(state: State) -> None:
    require_supernovae(state)
    if state.unassigned():
        message = "some supernovae are in neither the training nor the validation subset"
        raise Refusal(message, "run `blindtwins split`")


def load_supernovae(ledger: Ledger, stored: dict[str, Stored]) -> list[Supernova]:
    """The normalised supernovae in order of name, with the names and subsets that the log gives."""
    names = sorted(stored)
    records = list(ledger.store.read([stored[name].record for name in names]))[::-1]
    bandpass = cache(lambda hash: unpack_bandpass(ledger.store.get(hash)))
    return [
        replace(unpack_supernova(records.pop(), bandpass), name=name, subset=stored[name].subset)
        for name in names
    ]


def learnt_model(ledger: Ledger, state: State, protocol: Protocol) -> bytes | None:
    """The interpolator's model that the protocol pins, if it is one that this study learnt."""
    learnt = {entry.details["record"] for entry in state.history if entry.event == "learn"}
    return ledger.store.get(protocol.gp.learnt) if protocol.gp.learnt in learnt else None


def select(
    ledger: Ledger,
    state: State,
    stored: dict[str, Stored],
    protocol: Protocol,
    workers: Workers,
    **options: Any,
) -> "Selected":
    """The sample and its GP fits, for these supernovae of the study. See `pipeline.select`."""
    from blindtwins.analysis import adjust, pipeline

    model, supernovae = learnt_model(ledger, state, protocol), load_supernovae(ledger, stored)
    adjust.check_bands(supernovae, protocol.light_curves)
    selected = pipeline.select(supernovae, protocol, workers, learnt=model, **options)
    return replace(selected, members=tuple(replace(m, normalised=True) for m in selected.members))
