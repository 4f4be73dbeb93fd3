"""The one way from the store to anything that was ever sealed.

A gate holds no key, changes no study and computes nothing. It reads only the records that the log
says were opened, and refuses the rest. Under the veil, those are the veiled scales.
"""

from collections.abc import Sequence
from functools import cached_property
from itertools import islice
from typing import Any

import numpy as np

from blindtwins.astronomy.supernova import Floats
from blindtwins.audit.blind import Standing, Subject, members, standing
from blindtwins.audit.state import VAULTS, Run, State, Stored, StoredResult
from blindtwins.errors import CheckFailed, InputError, Refusal
from blindtwins.process.provenance import code_hash
from blindtwins.study.ledger import Ledger
from blindtwins.study.run_record import StoredRun
from blindtwins.vault.records import unpack
from blindtwins.vault.supernova_records import unpack_columns, unpack_scale, unpack_veiled

_SAMPLES = (*VAULTS, "combined", "new")
_TELL = "`blindtwins audit log` shows who made it; tell the PI"


def open_scales(ledger: Ledger, state: State, stored: Sequence[Stored], veiled: bool) -> Floats:
    """What to add to each normalised magnitude for the true or `veiled` one; NaN while sealed."""
    records = [(state.veiled if veiled else state.opened).get(sn.envelope) for sn in stored]
    opened = ledger.store.read([record for record in records if record])
    found, rows = np.full(len(stored), np.nan), [bool(record) for record in records]
    found[rows] = [unpack_veiled(body) if veiled else unpack_scale(body).scale for body in opened]
    return found if veiled else -2.5 * np.log10(found)


def opened_columns(ledger: Ledger, state: State) -> dict[str, dict[str, str]]:
    """The sealed cells that have a value, for each supernova that has none still sealed.

    An amended cell replaces the ingested one, and a later ingest discards all the earlier cells.
    """
    layers: dict[str, list[str]] = {}
    for envelope, sealed in state.envelopes.items():
        if sealed.purpose == "scale":
            layers[sealed.label] = [envelope]
        elif sealed.purpose == "columns":
            layers[sealed.label].append(envelope)
    layers = {name: own for name, own in layers.items() if all(e in state.opened for e in own)}
    records = ledger.store.read([state.opened[e] for own in layers.values() for e in own])
    found = {}
    for name, envelopes in layers.items():
        first, *later = islice(records, len(envelopes))
        cells = [unpack_scale(first).columns, *map(unpack_columns, later)]
        found[name] = {key: text for layer in cells for key, text in layer.items() if text}
    return found


class Gate:
    """Decides what may be read of one run."""

    def __init__(self, ledger: Ledger, state: State, run: Run) -> None:
        self.ledger, self.state, self.run = ledger, state, run
        self._checked: dict[str, dict[str, Any]] = {}

    @cached_property
    def record(self) -> StoredRun:
        """The run's tables, which anyone may read."""
        record = StoredRun.unpack(self.ledger.store.get(self.run.record), self.run)
        if not members(self.run, "combined").issuperset(record.sample.names):
            message = f"run {self.run.id} uses a supernova that its entry says it left out"
            raise CheckFailed(message, _TELL)
        return record

    def standing(
        self, sample: str = "combined", *, stored: bool = False, of: Subject = "result"
    ) -> Standing:
        """The standing of something that the run `stored`, or that today's code derives from it."""
        return standing(self.state, self.run, sample, None if stored else code_hash(), of)

    def is_open(self, sample: str) -> bool:
        vaults = ["training"] if sample == "training" else VAULTS
        return all(self.state.is_open(self.run, vault) for vault in vaults)

    def widest_sample(self) -> str:
        return "combined" if self.is_open("combined") else "training"

    def require_open(self, sample: str) -> None:
        if sample not in _SAMPLES:
            raise InputError(f"there is no sample {sample!r}", f"choose from {', '.join(_SAMPLES)}")
        if not self.is_open(sample):
            vault = "training" if sample == "training" else "validation"
            opens = "validation" if self.state.is_training_barred else vault
            remedy = f"a key holder opens it with `blindtwins unblind {opens}`"
            if self.state.is_veiled and not self.state.is_veil_barred:
                remedy = "some of it came after the veil; key holders give `blindtwins veil` again"
            elif self.run.entry.details["cosmology"] and not self.state.is_veil_barred:
                remedy = "key holders show it, with the cosmology hidden, by `blindtwins veil`"
            message = f"the {vault} vault of run {self.run.id} is sealed"
            raise Refusal(message, f"{remedy}; `blindtwins rehearse` shows made-up results")

    def scales(self, names: Sequence[str]) -> Floats:
        stored = [self.run.supernovae[name] for name in names]
        return open_scales(self.ledger, self.state, stored, self.state.is_veiled)

    def magnitudes(self, vault: str) -> dict[str, Any] | None:
        """What the run sealed in the vault, on normalised flux; or None while that is sealed."""
        if not self.state.is_open(self.run, vault):
            return None
        if vault not in self._checked:
            self._checked[vault] = self._read(vault)
        return self._checked[vault]

    def _read(self, vault: str) -> dict[str, Any]:
        if (hash := self.state.opened[self.run.envelopes[vault]]) == self.record.magnitudes[vault]:
            contents = unpack("pairs", self.ledger.store.get(hash))
            if self.record.has_fingerprints_of(vault, contents):
                return contents
        message = f"the {vault} magnitudes of run {self.run.id} are not those that it recorded"
        raise CheckFailed(message, _TELL)

    def stored_result(self, sample: str) -> StoredResult | None:
        kept_as = "validation" if sample == "new" and sample not in self.record.samples else sample
        return self.state.stored_result(self.run, kept_as)

    def stored(
        self, sample: str, of: Subject = "scatter"
    ) -> tuple[dict[str, Any], Standing] | None:
        """The results that were stored when the sample was opened, and their standing."""
        if (result := self.stored_result(sample)) is None:
            return None
        contents = unpack("results", self.ledger.store.get(result.record))
        return contents, standing(self.state, self.run, sample, result.entry.code, of)


class RehearsalGate(Gate):
    """Says that all is open, for made-up magnitudes. It reads no envelope, opened or not."""

    def standing(
        self, sample: str = "combined", *, stored: bool = False, of: Subject = "result"
    ) -> Standing:
        return Standing("rehearsal")

    def is_open(self, sample: str) -> bool:
        return True

    def scales(self, names: Sequence[str]) -> Floats:
        return np.zeros(len(names))

    def magnitudes(self, vault: str) -> None:
        return None

    def stored_result(self, sample: str) -> None:
        return None
