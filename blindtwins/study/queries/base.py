"""What every query starts from: the ledger, the workers and the gate."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from blindtwins.audit.checkpoint import Checkpoint, read_checkpoints
from blindtwins.audit.state import State
from blindtwins.study.ledger import Ledger
from blindtwins.study.remembered import remembered
from blindtwins.study.status import find_run

if TYPE_CHECKING:
    from pandas import DataFrame

    from blindtwins.study.compute.workers import Progress, StudyWorkers
    from blindtwins.study.gate import Gate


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
        from blindtwins.study.compute.cache import Cache
        from blindtwins.study.compute.workers import StudyWorkers

        memory = Cache(self.path / "cache", lambda: self._ledger.analyst([])) if cache else None
        return StudyWorkers(memory, self._progress, jobs, scheduler)

    def _gate(self, run: int | None, rehearsal: bool = False, state: State | None = None) -> Gate:
        from blindtwins.study.gate import Gate, RehearsalGate

        state, kind = state or self._ledger.state(), RehearsalGate if rehearsal else Gate
        return kind(self._ledger, state, find_run(state, run), self._workers(), remember=True)

    def _derived(self, name: str, run: int | None, *choices: str | None) -> dict[str, Any]:
        """The answer of a function in `views.derived`. One that is remembered needs no imports."""
        state = self._ledger.state()

        def compute() -> dict[str, Any]:
            from blindtwins.study.views import derived

            return getattr(derived, name)(self._gate(run, state=state), *choices)

        label = " ".join([name, *map(str, choices)])
        return remembered(self.path / "cache", state, find_run(state, run), label, compute)

    def _table(self, name: str, run: int | None) -> DataFrame:
        from blindtwins.study.views import tables

        return getattr(tables, name)(self._gate(run))

    @property
    def path(self) -> Path:
        """The study's folder."""
        return self._ledger.root
