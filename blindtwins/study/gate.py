"""The one way from the store to anything that is shown or exported.

A gate holds no key and writes nothing. It reads only the records that the log says were opened,
and refuses the rest.
"""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from blindtwins.analysis.workers import Workers
from blindtwins.audit.diff import differences
from blindtwins.audit.state import VAULTS, Run, State, Status
from blindtwins.errors import CheckFailed, InputError, Refusal
from blindtwins.provenance import code_hash
from blindtwins.results.rehearsal import make_up
from blindtwins.results.sample import SAMPLES, Sample
from blindtwins.results.summary import summarise
from blindtwins.study.ledger import Ledger
from blindtwins.study.load import load_supernovae, logged_protocol, select
from blindtwins.study.run_record import Outcome
from blindtwins.supernova import Floats, Supernova
from blindtwins.vault.normalise import unpack_scale
from blindtwins.vault.records import unpack

if TYPE_CHECKING:
    from blindtwins.analysis.selection import Selected


def find_run(state: State, id: int | None) -> Run:
    """A run by its number. None is the latest, or the primary run of a later freeze."""
    if state.latest_run is None:
        raise Refusal("the study has no run yet", "make one with `blindtwins run`")
    if id is None:
        return state.latest_run
    if not 1 <= id <= len(state.runs):
        raise InputError(f"there is no run {id}", f"choose one from 1 to {len(state.runs)}")
    return state.runs[id - 1]


class Gate:
    """One run, as far as the log allows it to be seen."""

    def __init__(self, ledger: Ledger, state: State, run: Run, workers: Workers) -> None:
        self._ledger, self.state, self.run, self.workers = ledger, state, run, workers
        self.protocol = logged_protocol(ledger, run.entry.protocol)
        self._summaries: dict[str, dict[str, Any]] = {}

    def of(self, run: Run) -> "Gate":
        """The same kind of gate on another run."""
        return self if run is self.run else type(self)(self._ledger, self.state, run, self.workers)

    @cached_property
    def outcome(self) -> Outcome:
        """The run's blind tables."""
        return Outcome.unpack(self._ledger.store.get(self.run.record), self.run.supernovae)

    @cached_property
    def selected(self) -> "Selected":
        """The run's spectra and GP fits, which are not stored: from the cache, or fitted again."""
        selected = select(
            self._ledger, self.state, self.run.supernovae, self.protocol, self.workers
        )
        if tuple(member.name for member in selected.members) != self.outcome.sample.names:
            message = f"this installation selects another sample than run {self.run.id} did"
            raise Refusal(message, "make a new run, or install the code and models that made it")
        return selected

    def supernovae(self, names: Iterable[str]) -> list[Supernova]:
        """These of the run's supernovae, normalised, in order of name."""
        return load_supernovae(self._ledger, {name: self.run.supernovae[name] for name in names})

    def protocol_changes(self, later: "Gate") -> list[str]:
        """How another run's protocol differs from this one's."""
        hashes = (self.run.entry.protocol, later.run.entry.protocol)
        return differences(*map(self._ledger.log.protocol, hashes))

    def status(self, sample: str = "combined", *, stored: bool = False) -> Status:
        """The status of something that the run `stored`, or that today's code derives from it."""
        return self.state.status(self.run, sample, None if stored else code_hash())

    def is_open(self, sample: str) -> bool:
        vaults = ["training"] if sample == "training" else VAULTS
        return all(self.state.is_open(self.run, vault) for vault in vaults)

    def widest_sample(self) -> str:
        return "combined" if self.is_open("combined") else "training"

    def require_open(self, sample: str) -> None:
        if sample not in SAMPLES:
            raise InputError(f"there is no sample {sample!r}", f"choose from {', '.join(SAMPLES)}")
        if not self.is_open(sample):
            vault = "training" if sample == "training" else "validation"
            remedy = f"a key holder opens it with `blindtwins unblind {vault}`"
            message = f"the {vault} vault of run {self.run.id} is sealed"
            raise Refusal(message, f"{remedy}; `blindtwins rehearse` shows made-up results")

    def scales(self, names: Sequence[str]) -> Floats:
        """What to add to each normalised magnitude to get the true one; NaN while it is sealed."""
        records = [self.state.opened.get(self.run.supernovae[name].envelope) for name in names]
        opened = self._ledger.store.read([record for record in records if record])
        scales = np.full(len(names), np.nan)
        scales[[bool(record) for record in records]] = [unpack_scale(b).scale for b in opened]
        return -2.5 * np.log10(scales)

    def _magnitudes(self, vault: str) -> Floats:
        record = self.state.opened[self.run.envelopes[vault]]
        if record != self.outcome.magnitudes[vault]:
            message = f"the {vault} magnitudes of run {self.run.id} are not those that it recorded"
            raise CheckFailed(message, "`blindtwins audit log` shows who made it; tell the PI")
        return unpack("pairs", self._ledger.store.get(record))["delta_m"]

    @cached_property
    def whole(self) -> Sample:
        """Every supernova and pair of the run, with NaN for each magnitude that is sealed."""
        sample = self.outcome.sample
        delta_m = sample.pairs.delta_m.copy()
        for vault in VAULTS:
            if self.state.is_open(self.run, vault):
                delta_m[self.outcome.rows(vault)] = self._magnitudes(vault)
        sample = replace(sample, pairs=replace(sample.pairs, delta_m=delta_m))
        return sample.shifted(self.scales(sample.names))

    def sample(self, sample: str) -> Sample:
        """The training, validation or combined sample with its magnitudes, or a refusal."""
        self.require_open(sample)
        return self.whole.keep(self.outcome.members(sample))

    def summary(self, sample: str) -> dict[str, Any]:
        """The statistics of a sample, computed now."""
        if sample not in self._summaries:
            self._summaries[sample] = summarise(self.sample(sample), self.protocol.dispersion)
        return self._summaries[sample]

    def _stored_results(self, sample: str) -> tuple[str, str] | None:
        # A repeat of a run, to the last bit, has that run's results.
        for run in self.state.runs:
            same = (run.inputs, run.envelopes) == (self.run.inputs, self.run.envelopes)
            if same and (run.id, sample) in self.state.results:
                return self.state.results[run.id, sample]
        return None

    def results(self, sample: str) -> dict[str, Any]:
        """The statistics with their status: those stored at unblinding, if there are any."""
        self.require_open(sample)
        if stored := self._stored_results(sample):
            record, code = stored
            summary = unpack("results", self._ledger.store.get(record))
            status = self.state.status(self.run, sample, code)
        else:
            summary, status = self.summary(sample), self.status(sample)
        about = {"run": self.run.id, "sample": sample, "protocol": self.run.entry.protocol}
        return {"status": status, **about, **summary}


class RehearsalGate(Gate):
    """The same run with made-up magnitudes, all open. It reads no envelope, opened or not."""

    def status(self, sample: str = "combined", *, stored: bool = False) -> Status:
        return "rehearsal"

    def is_open(self, sample: str) -> bool:
        return True

    def scales(self, names: Sequence[str]) -> Floats:
        return np.zeros(len(names))

    @cached_property
    def whole(self) -> Sample:
        return make_up(self.outcome.sample, self.protocol.dispersion.seed)

    def _stored_results(self, sample: str) -> None:
        return None
