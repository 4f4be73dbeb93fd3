"""Loading what anyone may read: normalised supernovae, their fits, and open scales."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache
from typing import TYPE_CHECKING

import numpy as np

from blindtwins.analysis.workers import Workers
from blindtwins.audit.state import State, Stored
from blindtwins.errors import Refusal
from blindtwins.protocol.schema import Protocol
from blindtwins.study.ledger import Ledger
from blindtwins.supernova import Floats, Supernova
from blindtwins.vault.supernova_records import unpack_bandpass, unpack_scale, unpack_supernova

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


def open_scales(ledger: Ledger, state: State, stored: Sequence[Stored]) -> Floats:
    """What to add to each normalised magnitude to get the true one; NaN while it is sealed."""
    records = [state.opened.get(supernova.envelope) for supernova in stored]
    opened = ledger.store.read([record for record in records if record])
    scales = np.full(len(stored), np.nan)
    scales[[bool(record) for record in records]] = [unpack_scale(body).scale for body in opened]
    return -2.5 * np.log10(scales)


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
    before_fits: Callable[[int], None] | None = None,
) -> "Selected":
    """The sample and its GP fits, for these supernovae of the study."""
    from blindtwins.analysis import adjust, pipeline

    model, supernovae = learnt_model(ledger, state, protocol), load_supernovae(ledger, stored)
    adjust.check_bands(supernovae, protocol.light_curves)
    selected = pipeline.select(supernovae, protocol, workers, learnt=model, before_fits=before_fits)
    return replace(selected, members=tuple(replace(m, normalised=True) for m in selected.members))
