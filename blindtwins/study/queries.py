"""The half of `Study` that only looks: tables, results and the log.

Imports are made where they are used, so that `status` and `audit log` start quickly.
"""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from blindtwins.audit.checkpoint import Checkpoint, read_checkpoints
from blindtwins.audit.story import Step, story
from blindtwins.study.ledger import Ledger
from blindtwins.study.status import StudyStatus, study_status
from blindtwins.study.views.verify import Verdict, verified_state, verify
from blindtwins.vault.keys import read_public_key

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame

    from blindtwins.study.compute.workers import Progress, StudyWorkers
    from blindtwins.study.gate import Gate


def checkpoints_in(path: str | Path | None) -> list[Checkpoint]:
    return read_checkpoints(Path(path)) if path else []


@dataclass(eq=False)
class StudyReader:
    """Wherever a method takes `run`, None is the latest run, or the primary of a later freeze."""

    _ledger: Ledger
    _progress: Progress | None

    def _workers(
        self, jobs: int | None = None, scheduler: str | None = None, cache: bool = True
    ) -> StudyWorkers:
        from blindtwins.study.compute.cache import Cache
        from blindtwins.study.compute.workers import StudyWorkers

        memory = Cache(self._ledger.root / "cache") if cache else None
        return StudyWorkers(memory, self._progress, jobs, scheduler)

    def _gate(self, run: int | None, rehearsal: bool = False) -> Gate:
        from blindtwins.study.gate import Gate, RehearsalGate, find_run

        state = self._ledger.state()
        kind = RehearsalGate if rehearsal else Gate
        return kind(self._ledger, state, find_run(state, run), self._workers())

    def _table(self, name: str, run: int | None) -> DataFrame:
        from blindtwins.study.views import tables

        return getattr(tables, name)(self._gate(run))

    @property
    def path(self) -> Path:
        """The study's folder."""
        return self._ledger.root

    def status(self) -> StudyStatus:
        """What is sealed, frozen and open, and the next step."""
        return study_status(self._ledger.state())

    def balance(self) -> DataFrame:
        """How alike the training and validation halves are."""
        from blindtwins.analysis.split import balance
        from blindtwins.study.load import load_supernovae, require_split
        from blindtwins.study.views.tables import labelled

        state = self._ledger.state()
        require_split(state)
        rows = balance(load_supernovae(self._ledger, state.supernovae))
        return labelled(rows, study_status(state).status)

    def selection(self, run: int | None = None) -> DataFrame:
        """The supernovae and spectra left after each cut."""
        return self._table("selection", run)

    def exclusions(self, run: int | None = None) -> DataFrame:
        """Every supernova and spectrum that was left out, with the reason."""
        return self._table("exclusions", run)

    def gp(self, run: int | None = None) -> DataFrame:
        """Each supernova's GP hyperparameters."""
        return self._table("gp", run)

    def salt2(self, run: int | None = None) -> DataFrame:
        """Each supernova's fitted SALT2 width and colour."""
        return self._table("salt2", run)

    def pairs(self, run: int | None = None) -> DataFrame:
        """The pairs, best twins first. ΔM and its error are NaN where the vault is sealed."""
        return self._table("pairs", run)

    def occupancy(self, run: int | None = None) -> DataFrame:
        """How many of each supernova's pairs fall in each twinness bin."""
        return self._table("occupancy", run)

    def gamma(self, run: int | None = None) -> dict[str, Any]:
        """The scan of the error floor γ, with its KS test."""
        from blindtwins.study.views.derived import gamma

        return gamma(self._gate(run))

    def checks(self, run: int | None = None) -> dict[str, Any]:
        """The consistency checks that need no unblinding."""
        from blindtwins.study.views.derived import checks

        return checks(self._gate(run))

    def compare(self, first: int, second: int) -> dict[str, Any]:
        """What changed from one run to another: protocol, sample and ranks."""
        from blindtwins.study.views.compare import compare

        return compare(self._gate(first), self._gate(second))

    def results(self, sample: str | None = None, run: int | None = None) -> dict[str, Any]:
        """The dispersion of the "training", "validation" or "combined" sample.

        The default is the widest that is open. A sealed one is a Refusal.
        """
        gate = self._gate(run)
        return gate.results(sample or gate.widest_sample())

    def bins(self, sample: str | None = None, run: int | None = None) -> DataFrame:
        """The twinness bins of `results`, as a table."""
        from blindtwins.study.views.tables import bins

        return bins(self.results(sample, run))

    def table3(self, run: int | None = None) -> DataFrame:
        """The paper's Table 3, from the run and those that differ from it only in mode or R_V."""
        from blindtwins.study.views.tables import table3

        return table3(self._gate(run))

    def phase_weights(self, run: int | None = None) -> dict[str, Any]:
        """Weights for the time-series mode, estimated from the opened training vault."""
        from blindtwins.study.views.derived import phase_weights

        return phase_weights(self._gate(run))

    def rehearse(self, run: int | None = None) -> dict[str, Any]:
        """Try every step that follows unblinding on made-up magnitudes, and return the results."""
        from blindtwins.study.actions.rehearse import rehearse

        gate = self._gate(run, rehearsal=True)
        rehearse(gate)
        return gate.results("combined")

    def figure(
        self, name: str, run: int | None = None, *, rehearsal: bool = False, **choices: Any
    ) -> Figure:
        """One figure of the report; docs/report.md lists the names and their choices."""
        from blindtwins.study.page.report import figure

        return figure(self._gate(run, rehearsal), name, **choices)

    def report(
        self, out: str | Path | None = None, *, run: int | None = None, rehearsal: bool = False
    ) -> Path:
        """Write the HTML report, in the study's `report` folder by default; return its index."""
        from blindtwins.study.page.report import write_report

        home = self.path if self._ledger.database.exists() else Path()
        folder = home / "report" if out is None else Path(out)
        return write_report(self._ledger, folder, self._workers(), run=run, rehearsal=rehearsal)

    def log(self) -> list[Step]:
        """The audit log, entry by entry, in words."""
        return story(self._ledger.log, verified_state(self._ledger))

    def diff(self, first: str | int | None = None, second: str | int | None = None) -> list[str]:
        """How two protocols differ. Each is a run's number, "frozen", a hash's start or a file.

        With one, it is compared with the latest; with none, the last two used are compared.
        """
        from blindtwins.study.views.diff import diff

        return diff(self._ledger, verified_state(self._ledger), first, second)

    def checkpoint(self) -> str:
        """A line to keep elsewhere, with which any later change to the log so far will show."""
        return str(Checkpoint.of(verified_state(self._ledger)))

    def verify(
        self, *, checkpoint: str | Path | None = None, pi: str | Path | None = None
    ) -> Verdict:
        """Check the log, and the store if it is there. CheckFailed names the first bad entry."""
        key = read_public_key(Path(pi)) if pi else None
        return verify(self._ledger, checkpoints_in(checkpoint), key)
