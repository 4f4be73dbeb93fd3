"""Recomputing frozen runs from the stored spectra, with no cache and no key. Nothing is written."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import chain
from typing import Any

from blindtwins.analysis.workers import Workers
from blindtwins.audit.entry import Entry
from blindtwins.audit.state import VAULTS, Run, State, teachers
from blindtwins.errors import Refusal
from blindtwins.results.residuals import Residuals
from blindtwins.study import inputs
from blindtwins.study.actions.compute import compute
from blindtwins.study.fingerprints import fingerprints
from blindtwins.study.gate import Gate
from blindtwins.study.ledger import Ledger
from blindtwins.study.protocols import logged_code
from blindtwins.study.run_record import Computed, Outcome
from blindtwins.study.status import find_run
from blindtwins.study.views import agreement
from blindtwins.study.views.headlines import headlines
from blindtwins.study.views.verify import check_store, verified_state
from blindtwins.supernova import Bools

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
    """

    run: int
    outcome: str
    where: str
    changes: tuple[str, ...]

    @property
    def holds(self) -> bool:
        """Whether the run came out identical, or equal within rounding."""
        return self.outcome in (agreement.IDENTICAL, agreement.ROUNDING)


class _Recomputed(Gate):
    """A gate on the recomputed run. Only vaults that the log says are open are open in it."""

    _by: Entry | None = None

    def hold(self, computed: Computed) -> None:
        self.computed, self.selected = computed, computed.selected
        self._earlier: dict[str, _Recomputed] = {}
        self.outcome = Outcome.unpack(computed.pack()[0], self.run.supernovae)

    def _opened(self, vault: str) -> dict[str, Any]:
        return self.computed.sealed(vault)

    def _stored(self, sample: str) -> None:
        return None

    def as_when_stored(self, sample: str) -> "_Recomputed":
        """A sample's results were worked out when it was opened, from what was open then."""
        if (result := self.stored_result(sample)) is None:
            return self
        key = result.entry.hash
        if key not in self._earlier:
            state = self.state.when_stored(result)
            then = self._earlier[key] = _Recomputed(self._ledger, state, self.run, self.workers)
            then.computed, then.selected, then.outcome = self.computed, self.selected, self.outcome
            then._earlier, then._by = self._earlier, result.entry
        return self._earlier[key]

    def _asked(self, sample: str) -> Bools:
        # Before version 3 of the log, a fit left out only the part of a fold in the sample.
        return self.members(sample) if self._by and self._by.version < 3 else super()._asked(sample)

    @cached_property
    def residuals(self) -> Residuals:
        then = self.as_when_stored(self.widest_sample())
        return super().residuals if then is self else then.residuals

    def _compared(self, sample: str) -> list[dict[str, Any]]:
        return Gate._compared(self.as_when_stored(sample), sample)

    def require_models(self) -> None:
        """Refuse nothing: if the models here are not the run's, the comparison shows it."""


def _further(ledger: Ledger, old: Gate, new: _Recomputed) -> Iterator[agreement.Agreement]:
    """What only a recomputation can check: the drawn fingerprints, and the log's own results."""
    outcome, state = old.outcome, old.state
    for vault in VAULTS if outcome.fingerprints else ():
        pairs = new.outcome.sample.pairs.keep(new.outcome.rows(vault))
        again = fingerprints(new.computed.sealed(vault), pairs, outcome.magnitudes[vault])
        yield from agreement.projections(
            outcome.fingerprints[vault]["drawn"], again["drawn"], vault
        )
    for hash in state.disclosed.values():
        if rows := [row for row in ledger.log.results(hash) if row["run"] == old.run.id]:
            yield from agreement.result_rows(rows, headlines(new))


def _one(ledger: Ledger, state: State, run: Run, workers: Workers, run_code: bool) -> Reproduction:
    old, new = Gate(ledger, state, run, workers), _Recomputed(ledger, state, run, workers)
    protocol = old.protocol
    now = inputs.here(ledger, state, run, protocol, workers)
    changes = tuple(inputs.changes(inputs.of_run(run), now))
    if protocol.code and not run_code:
        why = "it uses an analyst's code; read that in audit_log/code, then add --run-code"
        return Reproduction(run.id, NOT_CHECKED, why, changes)
    learn_from, code = teachers(run.supernovae, run.rounds), logged_code(ledger, protocol)
    fit = not old.waiting
    new.hold(compute(ledger, state, run.supernovae, learn_from, protocol, code, workers, fit=fit))
    found = agreement.worst(chain([agreement.agreement(old, new)], _further(ledger, old, new)))
    return Reproduction(run.id, found.outcome, found.where, changes)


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
