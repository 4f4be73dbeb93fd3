"""What every query starts from: the ledger, the workers and a view of a run."""

from __future__ import annotations

import json
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from blindtwins.audit.checkpoint import Checkpoint, read_checkpoints
from blindtwins.audit.state import State
from blindtwins.study.compute.cache import Cache, key_of
from blindtwins.study.ledger import Ledger
from blindtwins.study.status import find_run

if TYPE_CHECKING:
    from pandas import DataFrame

    from blindtwins.study.compute.workers import Progress, StudyWorkers
    from blindtwins.study.views.run import RunView


def checkpoints_in(path: str | Path | None) -> list[Checkpoint]:
    return read_checkpoints(Path(path)) if path else []


@dataclass(eq=False)
class StudyReader:
    """The base of those methods of `Study` that add nothing to the log."""

    _ledger: Ledger
    _progress: Progress | None

    def _workers(
        self, jobs: int | None = None, scheduler: str | None = None, cache: bool = True
    ) -> StudyWorkers:
        from blindtwins.study.compute.workers import StudyWorkers

        memory = Cache(self.path / "cache") if cache else None
        return StudyWorkers(memory, self._progress, jobs, scheduler)

    def _view(
        self, run: int | None, rehearsal: bool = False, state: State | None = None
    ) -> RunView:
        from blindtwins.study.gate import Gate, RehearsalGate
        from blindtwins.study.views.run import Rehearsal, RunView

        state, workers = state or self._ledger.state(), self._workers()
        place = self._ledger, state, find_run(state, run)
        if rehearsal:
            return Rehearsal(RehearsalGate(*place), workers)
        return RunView(Gate(*place), workers, workers.cache)

    def _derived(self, name: str, run: int | None, *choices: str | None) -> dict[str, Any]:
        """The answer of a function in `views.derived`. One in the cache needs no imports."""
        state = self._ledger.state()
        key = key_of(state.entries[-1].hash, find_run(state, run).id, name, *choices)
        if found := Cache(self.path / "cache").get(key):
            return json.loads(found)
        from blindtwins.study.views import derived

        return getattr(derived, name)(self._view(run, state=state), *choices)

    def _table(self, name: str, run: int | None) -> DataFrame:
        from blindtwins.study.views import tables

        return getattr(tables, name)(self._view(run))

    @property
    def path(self) -> Path:
        """The study's folder."""
        return self._ledger.root
