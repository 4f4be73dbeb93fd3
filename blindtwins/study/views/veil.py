"""Putting the veil over scales, and checking afterwards that it was what the log says."""

from collections.abc import Sequence

import numpy as np

from blindtwins.analysis.adjust import hubble_redshift
from blindtwins.astronomy.supernova import Floats
from blindtwins.audit.state import State, Stored
from blindtwins.cosmology.veil import Veil
from blindtwins.study.gate import open_scales
from blindtwins.study.ledger import Ledger
from blindtwins.vault.supernova_records import unpack_supernova


def redshifts(ledger: Ledger, state: State, envelopes: Sequence[str]) -> Floats:
    """Where each scale is veiled: at the redshift that its supernova was ingested with.

    No amendment moves that, and nor does a later ingest. Two shifts of one supernova would differ
    by a piece of the secret.
    """
    records = [state.veiled_as[state.envelopes[envelope].label] for envelope in envelopes]
    found = (hubble_redshift(unpack_supernova(body)) for body in ledger.store.read(records))
    return np.array(list(found), dtype=float)


def misveiled(ledger: Ledger, state: State, secret: str) -> list[str]:
    """The supernovae whose true and veiled scales do not differ by the opened secret."""
    envelopes = [envelope for envelope in state.veiled if envelope in state.opened]
    stored = [Stored("", envelope, None) for envelope in envelopes]
    true, veiled = (open_scales(ledger, state, stored, each) for each in (False, True))
    veil = Veil.from_json(ledger.log.file("veil", secret).read_bytes())
    # Another machine may round a value that lies half way in the other direction.
    wrong = ~(np.abs(veil.over(true, redshifts(ledger, state, envelopes)) - veiled) < 0.0015)
    return [state.envelopes[envelopes[row]].label for row in np.flatnonzero(wrong)]
