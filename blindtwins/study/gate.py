"""The one way from the store to anything that is shown or exported.

A gate holds no key and changes no study. It reads only the records that the log says were opened,
and refuses the rest.
"""

from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from blindtwins.analysis.workers import Workers
from blindtwins.audit.blind import Standing, members, standing
from blindtwins.audit.state import VAULTS, Run, State, StoredResult, teachers
from blindtwins.errors import CheckFailed, InputError, Refusal
from blindtwins.methods.folds import Measured, assign_folds
from blindtwins.provenance import code_hash
from blindtwins.results.method_table import compare_methods
from blindtwins.results.rehearsal import make_up, make_up_residuals
from blindtwins.results.residuals import Residuals
from blindtwins.results.sample import SAMPLES, Sample
from blindtwins.results.summary import summarise
from blindtwins.study.fingerprints import fingerprints
from blindtwins.study.ledger import Ledger
from blindtwins.study.load import (
    learnt_model,
    load_supernovae,
    open_scales,
    select,
)
from blindtwins.study.measure import measure_sample, run_ranking, shipped_methods
from blindtwins.study.protocols import logged_protocol
from blindtwins.study.remembered import remembered
from blindtwins.study.run_record import Outcome
from blindtwins.supernova import Bools, Floats, Supernova
from blindtwins.vault.records import unpack

if TYPE_CHECKING:
    from blindtwins.analysis.selection import Selected


_REMAKE = "make a new run, or install the code and models that made it"
_TELL = "`blindtwins audit log` shows who made it; tell the PI"


class Gate:
    """One run, as far as the log allows it to be seen.

    With `remember`, it keeps slow answers in the cache. A gate whose answers are logged never does.
    """

    def __init__(
        self, ledger: Ledger, state: State, run: Run, workers: Workers, *, remember: bool = False
    ) -> None:
        self._remember = remember
        self._ledger, self.state, self.run, self.workers = ledger, state, run, workers
        self.protocol = logged_protocol(ledger, run.entry.protocol)
        self._summaries: dict[str, dict[str, Any]] = {}
        self._contents: dict[str, dict[str, Any]] = {}

    def of(self, run: Run) -> "Gate":
        """The same kind of gate on another run."""
        if run is self.run:
            return self
        return type(self)(self._ledger, self.state, run, self.workers, remember=self._remember)

    def remembered(self, name: str, compute: Callable[[], dict[str, Any]]) -> dict[str, Any]:
        """What `compute` gives, which must be JSON that anyone may see."""
        if not self._remember:
            return compute()
        return remembered(self._ledger.root / "cache", self.state, self.run, name, compute)

    @cached_property
    def outcome(self) -> Outcome:
        """The run's blind tables."""
        outcome = Outcome.unpack(self._ledger.store.get(self.run.record), self.run.supernovae)
        if not members(self.run, "combined").issuperset(outcome.sample.names):
            message = f"run {self.run.id} uses a supernova that its entry says it left out"
            raise CheckFailed(message, _TELL)
        return outcome

    @cached_property
    def selected(self) -> "Selected":
        """The run's spectra and GP fits, which are not stored: from the cache, or fitted again."""
        selected = select(
            self._ledger, self.state, self.run.supernovae, self.protocol, self.workers
        )
        if self.protocol.selection.code:  # An analyst's cut never runs here: its answers are kept.
            out = {row["name"] for row in self.outcome.exclusions if row["cut"] == "code"}
            selected = replace(
                selected, members=tuple(m for m in selected.members if m.name not in out)
            )
        if tuple(member.name for member in selected.members) != self.outcome.sample.names:
            message = f"this installation selects another sample than run {self.run.id} did"
            raise Refusal(message, _REMAKE)
        return selected

    def _among(self, names: Collection[str]) -> Bools:
        return np.array([name in names for name in self.outcome.sample.names], dtype=bool)

    def members(self, sample: str) -> Bools:
        """Which of the run's supernovae are in a sample."""
        return self._among(self.run.names(sample))

    @property
    def teaches(self) -> Bools:
        """Which of them the methods learn from."""
        return self._among(teachers(self.run.supernovae, self.run.rounds))

    @property
    def samples(self) -> tuple[str, ...]:
        """Those that differ: in a study's first round, `new` is `validation`."""
        same = np.array_equal(self.members("new"), self.members("validation"))
        return SAMPLES if same else (*SAMPLES, "new")

    def supernovae(self, names: Iterable[str]) -> list[Supernova]:
        """These of the run's supernovae, normalised, in order of name."""
        return load_supernovae(self._ledger, {name: self.run.supernovae[name] for name in names})

    def learnt_model(self) -> bytes | None:
        return learnt_model(self._ledger, self.state, self.protocol)

    def protocol_changes(self, later: "Gate") -> list[str]:
        """How another run's protocol differs from this one's."""
        return self._ledger.log.changes(self.run.entry.protocol, later.run.entry.protocol)

    def standing(self, sample: str = "combined", *, stored: bool = False) -> Standing:
        """The standing of something that the run `stored`, or that today's code derives from it."""
        return standing(self.state, self.run, sample, None if stored else code_hash())

    def is_open(self, sample: str) -> bool:
        vaults = ["training"] if sample == "training" else VAULTS
        return all(self.state.is_open(self.run, vault) for vault in vaults)

    def open_samples(self) -> list[str]:
        """The widest first."""
        order = ("combined", "new", "validation", "training")
        return [sample for sample in order if sample in self.samples and self.is_open(sample)]

    def widest_sample(self) -> str:
        return "combined" if self.is_open("combined") else "training"

    def require_open(self, sample: str) -> None:
        if sample not in (*SAMPLES, "new"):
            raise InputError(
                f"there is no sample {sample!r}", f"choose from {', '.join(SAMPLES)}, new"
            )
        if not self.is_open(sample):
            vault = "training" if sample == "training" else "validation"
            remedy = f"a key holder opens it with `blindtwins unblind {vault}`"
            message = f"the {vault} vault of run {self.run.id} is sealed"
            raise Refusal(message, f"{remedy}; `blindtwins rehearse` shows made-up results")

    def scales(self, names: Sequence[str]) -> Floats:
        """What to add to each normalised magnitude to get the true one; NaN while it is sealed."""
        return open_scales(self._ledger, self.state, [self.run.supernovae[name] for name in names])

    def _opened(self, vault: str) -> dict[str, Any]:
        if vault not in self._contents:
            self._contents[vault] = self._read_and_check(vault)
        return self._contents[vault]

    def _read_and_check(self, vault: str) -> dict[str, Any]:
        record, outcome = self.state.opened[self.run.envelopes[vault]], self.outcome
        if record == outcome.magnitudes[vault]:
            contents = unpack("pairs", self._ledger.store.get(record))
            found = fingerprints(contents, outcome.sample.pairs.keep(outcome.rows(vault)), record)
            if all(
                np.allclose(values, found[kind].get(name, np.nan), rtol=0, atol=1e-9)
                for kind, parts in outcome.fingerprints.get(vault, {}).items()
                for name, values in parts.items()
            ):
                return contents
        message = f"the {vault} magnitudes of run {self.run.id} are not those that it recorded"
        raise CheckFailed(message, _TELL)

    @cached_property
    def whole(self) -> Sample:
        """Every supernova and pair of the run, with NaN for each magnitude that is sealed."""
        sample = self.outcome.sample
        delta_m = sample.pairs.delta_m.copy()
        for vault in VAULTS:
            if self.state.is_open(self.run, vault):
                delta_m[self.outcome.rows(vault)] = self._opened(vault)["delta_m"]
        sample = replace(sample, pairs=replace(sample.pairs, delta_m=delta_m))
        return sample.shifted(self.scales(sample.names))

    def sample(self, sample: str) -> Sample:
        """The training, validation or combined sample with its magnitudes, or a refusal."""
        self.require_open(sample)
        return self.whole.keep(self.members(sample))

    def require_methods(self) -> None:
        if not self.protocol.methods:
            remedy = "add a table such as [methods.spectral] to it, and run again"
            raise Refusal(f"the protocol of run {self.run.id} has no methods", remedy)

    @property
    def waiting(self) -> list[str]:
        """The methods that the run could not fit, since training was sealed when it was made."""
        return [name for name in self.protocol.methods if name not in self.outcome.measured]

    def require_models(self) -> None:
        """Refuse unless this installation can fit the waiting methods as the run would have."""
        details, here = self.run.entry.details, self.selected
        if (here.template_hash, here.salt2_hash) != (details["template"], details["salt2"]):
            message = (
                f"this installation has other SALT or template files than run {self.run.id} had"
            )
            raise Refusal(message, _REMAKE)

    def _asked(self, sample: str) -> Bools:
        """Whom to measure. A fit leaves out a whole fold, whichever of it the sample has."""
        return self.members(sample) | self.teaches

    def _measured(self, sample: str) -> dict[str, Measured]:
        """Each method's magnitudes, on normalised flux, for the supernovae of an open sample."""
        outcome, rows = self.outcome, self.members(sample)
        found = dict(outcome.measured)
        for vault in VAULTS[: 1 if sample == "training" else 2] if found else ():
            for name, values in self._opened(vault)["methods"].items():
                found[name] = found[name].with_rows(outcome.members(vault), values)
        names, why = outcome.sample.names, "it is an analyst's code, run while training was sealed"
        found |= dict.fromkeys(self.waiting, Measured.nothing(len(rows), why))
        if any("code" not in self.protocol.methods[name] for name in self.waiting):
            self.require_models()
            ranking = run_ranking(self.protocol, names, outcome.sample.pairs)
            late = measure_sample(
                shipped_methods(self.protocol, ranking),
                self.selected.members,
                self.scales(names),
                self.teaches,
                self.protocol,
                self.workers,
                asked := self._asked(sample),
            )
            for name, answer in late.items():
                values = np.array([answer.magnitude, answer.error])[:, rows[asked]]
                found[name] = Measured.nothing(len(rows), answer.problem).with_rows(rows, values)
        return {name: found[name] for name in self.protocol.methods}

    @cached_property
    def residuals(self) -> Residuals:
        """Every supernova's residual by every method, with NaN for each that is sealed."""
        names, sample = self.outcome.sample.names, self.widest_sample()
        if not (self.protocol.methods and self.is_open(sample)):
            sealed = dict.fromkeys(self.protocol.methods, np.full(len(names), np.nan))
            return Residuals(sealed, sealed, {})
        if stored := self._stored(sample):
            return Residuals(**stored[0]["residuals"]).spread_over(self.members(sample))
        found = self.remembered("residuals", lambda: self._residuals(sample).to_json())
        return Residuals.from_json(found)

    def _residuals(self, sample: str) -> Residuals:
        names = self.outcome.sample.names
        measured, scales = self._measured(sample), self.scales(names)
        folds = assign_folds(names, self.teaches, self.protocol.dispersion.seed)
        values = {name: found.residuals(scales, folds) for name, found in measured.items()}
        return Residuals(
            values,
            {name: found.error + 0 * values[name] for name, found in measured.items()},
            {name: found.problem for name, found in measured.items() if found.problem},
        )

    def residuals_standing(self) -> Standing:
        sample = self.widest_sample()
        if stored := self._stored(sample):
            return stored[1]
        return self.standing(sample, stored=not (self.waiting and self.is_open(sample)))

    def _summary(self, sample: str) -> dict[str, Any]:
        if sample not in self._summaries:
            self._summaries[sample] = summarise(self.sample(sample), self.protocol.dispersion)
        return self._summaries[sample]

    def _compared(self, sample: str) -> list[dict[str, Any]]:
        rows = self.members(sample)
        return compare_methods(self.residuals.keep(rows), self.outcome.catalogue.keep(rows))

    def to_store(self, sample: str) -> dict[str, Any]:
        """All the results of an open sample, computed now."""
        results = self._summary(sample)
        if not self.protocol.methods:
            return results
        residuals = vars(self.residuals.keep(self.members(sample)))
        return {**results, "methods": self._compared(sample), "residuals": residuals}

    def is_stored(self, sample: str) -> bool:
        return self._stored(sample) is not None

    def _stored(self, sample: str) -> tuple[dict[str, Any], Standing] | None:
        """What `to_store` gave when the sample was opened, and its status."""
        if (result := self.stored_result(sample)) is None:
            return None
        contents = unpack("results", self._ledger.store.get(result.record))
        return contents, standing(self.state, self.run, sample, result.entry.code)

    def stored_result(self, sample: str) -> StoredResult | None:
        kept_as = "validation" if sample == "new" and sample not in self.samples else sample
        return self.state.stored_result(self.run, kept_as)

    def results(self, sample: str) -> dict[str, Any]:
        """The pairs' statistics with their status: those stored at unblinding, if there are any."""
        self.require_open(sample)
        summary, found = self._stored(sample) or (self._summary(sample), self.standing(sample))
        about = {"run": self.run.id, "sample": sample, "protocol": self.run.entry.protocol}
        pairs = {key: summary[key] for key in summary if key not in ("methods", "residuals")}
        return {**found.fields(), **about, **pairs}

    def methods(self, sample: str) -> tuple[list[dict[str, Any]], Standing]:
        """The methods' statistics, likewise."""
        self.require_open(sample)
        if stored := self._stored(sample):
            return stored[0].get("methods", []), stored[1]
        return self._compared(sample), self.standing(sample)


class RehearsalGate(Gate):
    """The same run with made-up magnitudes, all open. It reads no envelope, opened or not."""

    def standing(self, sample: str = "combined", *, stored: bool = False) -> Standing:
        return Standing("rehearsal")

    def is_open(self, sample: str) -> bool:
        return True

    def scales(self, names: Sequence[str]) -> Floats:
        return np.zeros(len(names))

    @cached_property
    def whole(self) -> Sample:
        return make_up(self.outcome.sample, self.protocol.dispersion.seed)

    @cached_property
    def residuals(self) -> Residuals:
        methods, seed = list(self.protocol.methods), self.protocol.dispersion.seed
        return make_up_residuals(methods, self.outcome.catalogue, seed)

    def _stored(self, sample: str) -> None:
        return None

    def remembered(self, name: str, compute: Callable[[], dict[str, Any]]) -> dict[str, Any]:
        """Never: what it works out from normalised flux is not for anyone to see."""
        return compute()
