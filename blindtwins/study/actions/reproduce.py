"""Recomputing frozen runs from the stored spectra, with no cache and no key. Nothing is written."""

from collections.abc import Iterator
from copy import copy
from dataclasses import dataclass
from functools import cached_property
from itertools import chain
from typing import Any

from blindtwins.analysis.workers import Workers
from blindtwins.astronomy.supernova import Bools
from blindtwins.audit.blind import Subject
from blindtwins.audit.entry import Entry
from blindtwins.audit.state import VAULTS, Run, State, learning_set
from blindtwins.audit.story import secret_told
from blindtwins.errors import Refusal
from blindtwins.results.residuals import Residuals
from blindtwins.study import inputs
from blindtwins.study.actions.compute import Conditions, compute
from blindtwins.study.fingerprints import fingerprints
from blindtwins.study.gate import Gate
from blindtwins.study.ledger import Ledger
from blindtwins.study.named_files import read_files
from blindtwins.study.protocols import logged_code
from blindtwins.study.run_record import ComputedRun, StoredRun
from blindtwins.study.status import find_run
from blindtwins.study.views import agreement
from blindtwins.study.views.criteria import for_the_log
from blindtwins.study.views.headlines import headlines
from blindtwins.study.views.run import RunView
from blindtwins.study.views.veil import misveiled
from blindtwins.study.views.verify import check_store, verified_state

NOT_CHECKED = "not checked"


@dataclass(frozen=True)
class Reproduction:
    """What `Study.reproduce` found of one run.

    Attributes
    ----------
    run : int
        The run's number.
    outcome : {"identical", "equal within rounding", "different", "not checked"}
        How the run compares with its recomputation.
    where : str
        Where the two first differ, or why the run was not checked; otherwise empty.
    changes : tuple of str
        Each library, model or version of blindtwins that is not the one that the run had.
    veil : str
        If the study has had a veil, a sentence on what it was and whether it has been checked.
    """

    run: int
    outcome: str
    where: str
    changes: tuple[str, ...]
    veil: str = ""

    @property
    def holds(self) -> bool:
        """Whether the run came out identical, or equal within rounding."""
        return self.outcome in (agreement.IDENTICAL, agreement.ROUNDING)


class _RecomputedGate(Gate):
    """A gate on the recomputed run. Only vaults that the log says are open are open in it."""

    def __init__(self, ledger: Ledger, state: State, run: Run, computed: ComputedRun) -> None:
        super().__init__(ledger, state, run)
        self.computed, self.record = computed, StoredRun.unpack(computed.pack()[0], run)

    def _read(self, vault: str) -> dict[str, Any]:
        return self.computed.sealed(vault)

    def stored(self, sample: str, of: Subject = "scatter") -> None:
        return None


class _Recomputed(RunView):
    """Works out each sample's results as its `opening` did, from no more than was open then."""

    def __init__(self, gate: _RecomputedGate, workers: Workers, opening: Entry | None = None):
        super().__init__(gate, workers)
        self.computed, self.selected, self._opening = gate.computed, gate.computed.selected, opening
        self._earlier: dict[str, RunView] = {}

    def _when_stored(self, sample: str) -> RunView:
        if self._opening or (result := self.gate.stored_result(sample)) is None:
            return self
        if result.entry.hash not in self._earlier:
            gate: Any = copy(self.gate)
            gate.state = self.state.when_stored(result)
            self._earlier[result.entry.hash] = _Recomputed(gate, self.workers, result.entry)
        return self._earlier[result.entry.hash]

    def _asked(self, sample: str) -> Bools:
        # Before version 3 of the log, a fit left out only the part of a fold in the sample.
        is_old = self._opening and self._opening.version < 3
        return self.record.members(sample) if is_old else super()._asked(sample)

    @cached_property
    def residuals(self) -> Residuals:
        then = self._when_stored(self.gate.widest_sample())
        return super().residuals if then is self else then.residuals

    def _compared(self, sample: str) -> list[dict[str, Any]]:
        return RunView._compared(self._when_stored(sample), sample)

    def _cosmology(self, sample: str) -> dict[str, Any]:
        return RunView._cosmology(self._when_stored(sample), sample)

    def require_models(self) -> None:
        """Refuse nothing: if the models here are not the run's, the comparison shows it."""


def _further(ledger: Ledger, old: RunView, new: _Recomputed) -> Iterator[agreement.Agreement]:
    """What only a recomputation can check: the drawn fingerprints, and the log's own results."""
    record, state = old.record, old.state
    for vault in VAULTS if record.fingerprints else ():
        pairs = new.record.sample.pairs.keep(new.record.rows(vault))
        again = fingerprints(new.computed.sealed(vault), pairs, record.magnitudes[vault])
        yield from agreement.projections(record.fingerprints[vault]["drawn"], again["drawn"], vault)
    for hash in state.disclosed.values():
        if rows := [row for row in ledger.log.results(hash) if row["run"] == old.run.id]:
            yield from agreement.result_rows(rows, headlines(new))


def _criteria(ledger: Ledger, new: _Recomputed) -> Iterator[agreement.Agreement]:
    """Those that each entry logged, against what they come to from what was visible then."""
    for entry in (entry for entry in new.state.entries if entry.details.get("criteria")):
        if new.state.frozen_runs(new.state.freeze_at(entry.seq))[0] is new.run:
            gate: Any = copy(new.gate)
            gate.state, gate._checked = ledger.log.replay(last=entry.seq - 1), {}
            again = for_the_log(_Recomputed(gate, new.workers, entry))
            yield from agreement.criteria(entry.details["criteria"], again, entry.seq)


def _veil(ledger: Ledger, state: State) -> tuple[list[agreement.Agreement], str]:
    """Whether the veiled and true scales differ by the secret, and a sentence on that."""
    if not (secret := state.lifted_secret):
        return [], "The veil cannot be checked until its secret is opened." * bool(state.veil)
    if wrong := misveiled(ledger, state, secret):
        return [agreement.Agreement(agreement.DIFFERENT, f"the veil of {wrong[0]}")], ""
    told = secret_told(ledger.log.secret(secret))
    return [], f"{told} Every veiled scale differs from the true one by that."


def _one(ledger: Ledger, state: State, run: Run, workers: Workers, run_code: bool) -> Reproduction:
    old = RunView(Gate(ledger, state, run), workers)
    protocol = old.protocol
    now = inputs.here(ledger, state, run, protocol, workers)
    changes = tuple(inputs.changes(inputs.of_run(run), now))
    if protocol.code and not run_code:
        why = "it uses an analyst's code; read that in audit_log/code, then add --run-code"
        return Reproduction(run.id, NOT_CHECKED, why, changes)
    learn_from, code = learning_set(run.supernovae, run.rounds), logged_code(ledger, protocol)
    task = protocol, code, read_files(ledger, protocol), workers, Conditions.of(old)
    again = compute(ledger, state, run.supernovae, learn_from, *task)
    new = _Recomputed(_RecomputedGate(ledger, state, run, again), workers)
    veil, told = _veil(ledger, state)
    checks = [agreement.agreement(old, new)], _further(ledger, old, new), _criteria(ledger, new)
    found = agreement.worst(chain(veil, *checks))
    return Reproduction(run.id, found.outcome, found.where, changes, told)


def reproduce(
    ledger: Ledger, id: int | None, workers: Workers, run_code: bool
) -> list[Reproduction]:
    """That run, or else each run of every freeze that was opened and of the latest one."""
    state = verified_state(ledger)
    if not ledger.database.exists():
        raise Refusal("the audit log alone holds no spectra", "ask for the whole study's folder")
    check_store(ledger, state)
    runs = {run.id: run for freeze in state.freezes for run in state.frozen_runs(freeze)}
    if id is not None:
        runs = {id: find_run(state, id)}
    if not runs:
        raise Refusal("no run is frozen yet", "name one with --run ID")
    return [_one(ledger, state, run, workers, run_code) for run in runs.values()]
