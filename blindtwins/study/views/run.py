"""A run's fits, residuals and statistics, worked out from what its gate lets through."""

import json
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import cached_property
from itertools import compress
from typing import TYPE_CHECKING, Any

import numpy as np

from blindtwins.analysis.workers import Workers
from blindtwins.astronomy.supernova import Bools, Floats, Supernova
from blindtwins.audit.blind import Standing
from blindtwins.audit.disclosure import UNCORRECTED
from blindtwins.audit.state import VAULTS, Run
from blindtwins.cosmology.diagram import Diagram
from blindtwins.cosmology.fit import FEWEST, CosmologyFit, fit, summary_of
from blindtwins.errors import Refusal
from blindtwins.methods.folds import Measured, assign_folds
from blindtwins.methods.named import Shipped, uses_gp, uses_own_method
from blindtwins.protocol.load import variants
from blindtwins.protocol.schema import Protocol
from blindtwins.results.method_table import compare_methods
from blindtwins.results.rehearsal import make_up, make_up_residuals
from blindtwins.results.residuals import Residuals
from blindtwins.results.sample import Sample
from blindtwins.results.summary import summarise
from blindtwins.study.compute.cache import Cache, key_of
from blindtwins.study.gate import Gate
from blindtwins.study.load import load_supernovae, select
from blindtwins.study.measure import measure_sample, run_ranking, shipped_methods
from blindtwins.study.named_files import read_files
from blindtwins.study.protocols import logged_protocol
from blindtwins.study.run_record import gp_row

if TYPE_CHECKING:
    from blindtwins.analysis.selection import Selected

_REMAKE = "make a new run, or install the code and models that made it"


class RunView:
    """One run, as far as its gate lets it be seen.

    With a `cache`, it keeps slow answers there. A view whose answers are logged has none.
    """

    def __init__(self, gate: Gate, workers: Workers, cache: Cache | None = None) -> None:
        self.gate, self.workers, self._cache = gate, workers, cache
        self.state, self.run, self.record = gate.state, gate.run, gate.record
        self.protocol = logged_protocol(gate.ledger, gate.run.entry.protocol)
        self._summaries: dict[str, dict[str, Any]] = {}
        self._fits: dict[str, CosmologyFit | None] = {}

    def of(self, run: Run) -> "RunView":
        """The same kind of view of another run."""
        gate = type(self.gate)(self.gate.ledger, self.state, run)
        return self if run is self.run else type(self)(gate, self.workers, self._cache)

    def remembered(
        self, compute: Callable[[], dict[str, Any]], *name: str | None
    ) -> dict[str, Any]:
        """What `compute` gives, which must be JSON that anyone may see, until the log grows."""
        if self._cache is None:
            return compute()
        key = key_of(self.state.entries[-1].hash, self.run.id, *name)
        if (found := self._cache.get(key)) is None:
            self._cache.put(key, found := json.dumps(compute()).encode())
        return json.loads(found)

    @property
    def has_every_gp(self) -> bool:
        """Whether the run fitted each GP that it could. Before version 3 of the log, all did."""
        return uses_gp(self.protocol) or self.run.entry.version < 3

    @cached_property
    def selected(self) -> "Selected":
        """The run's spectra and fits, which are not stored: from the cache, or fitted again."""
        return self._select(self.has_every_gp)

    @cached_property
    def interpolated(self) -> "Selected":
        """The same, with the GPs that the run had no use for."""
        return self.selected if self.has_every_gp else self._select(every_gp=True)

    @cached_property
    def gp(self) -> list[dict[str, Any]]:
        return self.record.gp if self.has_every_gp else list(map(gp_row, self.interpolated.members))

    @cached_property
    def population(self) -> dict[str, Any]:
        """The embedding and the dispersion of spectra, which likewise are made when asked for."""
        if self.has_every_gp or not self.protocol.methods:
            return self.record.population
        from blindtwins.methods.population import Population, embedding_settings

        members = self.interpolated.members
        training = list(compress(members, self.record.learnt_from))
        return vars(Population.of(members, training, embedding_settings(self.protocol)))

    def _select(self, every_gp: bool) -> "Selected":
        place = self.gate.ledger, self.state, self.run.supernovae
        selected = select(*place, self.protocol, self.workers, every_gp=every_gp)
        # An analyst's cut never runs here: its answers are kept.
        out = {row["name"] for row in self.record.exclusions if row["cut"] == "code"}
        members = tuple(member for member in selected.members if member.name not in out)
        if tuple(member.name for member in members) != self.record.sample.names:
            message = f"this installation selects another sample than run {self.run.id} did"
            raise Refusal(message, _REMAKE)
        return replace(selected, members=members)

    def supernovae(self, names: Iterable[str]) -> list[Supernova]:
        """These of the run's supernovae, normalised, in order of name."""
        return load_supernovae(
            self.gate.ledger, {name: self.run.supernovae[name] for name in names}
        )

    def open_samples(self) -> list[str]:
        """The widest first."""
        order = ("combined", "new", "validation", "training")
        return [each for each in order if each in self.record.samples and self.gate.is_open(each)]

    @cached_property
    def scales(self) -> Floats:
        """What to add to each normalised magnitude to get the true one; NaN while it is sealed."""
        return self.gate.scales(self.record.sample.names)

    @cached_property
    def whole(self) -> Sample:
        """Every supernova and pair of the run, with NaN for each magnitude that is sealed."""
        sample = self.record.sample
        delta_m = sample.pairs.delta_m.copy()
        for vault in VAULTS:
            if opened := self.gate.magnitudes(vault):
                delta_m[self.record.rows(vault)] = opened["delta_m"]
        return replace(sample, pairs=replace(sample.pairs, delta_m=delta_m)).shifted(self.scales)

    def sample(self, sample: str) -> Sample:
        """A sample with its magnitudes, or a refusal."""
        self.gate.require_open(sample)
        return self.whole.keep(self.record.members(sample))

    def require_methods(self) -> None:
        if not self.protocol.methods:
            remedy = "add a table such as [methods.spectral] to it, and run again"
            raise Refusal(f"the protocol of run {self.run.id} has no methods", remedy)

    @property
    def waiting(self) -> list[str]:
        """The methods that the run could not fit, since training was sealed when it was made."""
        return [name for name in self.protocol.methods if name not in self.record.measured]

    def require_models(self) -> None:
        """Refuse unless this installation can fit the waiting methods as the run would have."""
        details, here = self.run.entry.details, self.selected
        if (here.template_hash, here.salt2_hash) != (details["template"], details["salt2"]):
            other = "this installation has other SALT or template files"
            raise Refusal(f"{other} than run {self.run.id} had", _REMAKE)

    def fit_late(self, scales: Floats, rows: Bools, only: str = "") -> dict[str, Measured]:
        """Fit the shipped methods that waited, or `only` one, and measure these supernovae."""
        self.require_models()
        protocol, record = self.protocol, self.record
        ranking = run_ranking(protocol, record.sample.names, record.sample.pairs)
        makers = {k: v for k, v in shipped_methods(protocol, ranking).items() if only in ("", k)}
        members = self.selected.members
        return measure_sample(
            makers, members, scales, record.learnt_from, protocol, self.workers, rows
        )

    def _asked(self, sample: str) -> Bools:
        """Whom to measure. A fit leaves out a whole fold, whichever of it the sample has."""
        return self.record.members(sample) | self.record.learnt_from

    def _measured(self, sample: str) -> dict[str, Measured]:
        """Each method's magnitudes, on normalised flux, for the supernovae of an open sample."""
        record, rows = self.record, self.record.members(sample)
        found = dict(record.measured)
        for vault in VAULTS[: 1 if sample == "training" else 2]:
            for name, values in (self.gate.magnitudes(vault) or {}).get("methods", {}).items():
                found[name] = found[name].with_rows(record.members(vault), values)
        why = "it is an analyst's code, run while training was sealed"
        found |= dict.fromkeys(self.waiting, Measured.nothing(len(rows), why))
        if any("code" not in self.protocol.methods[name] for name in self.waiting):
            for name, answer in self.fit_late(self.scales, asked := self._asked(sample)).items():
                values = np.array([answer.magnitude, answer.error])[:, rows[asked]]
                found[name] = Measured.nothing(len(rows), answer.problem).with_rows(rows, values)
        return {name: found[name] for name in self.protocol.methods}

    @cached_property
    def residuals(self) -> Residuals:
        """Every supernova's residual by every method, with NaN for each that is sealed."""
        sample = self.gate.widest_sample()
        if not (self.protocol.methods and self.gate.is_open(sample)):
            sealed = dict.fromkeys(self.protocol.methods, np.full(len(self.scales), np.nan))
            return Residuals(sealed, sealed, {})
        if stored := self.gate.stored(sample):
            return Residuals(**stored[0]["residuals"]).spread_over(self.record.members(sample))
        return Residuals.from_json(self.remembered(lambda: self._residuals(sample), "residuals"))

    def _residuals(self, sample: str) -> dict[str, Any]:
        record, measured = self.record, self._measured(sample)
        folds = assign_folds(record.sample.names, record.learnt_from, self.protocol.dispersion.seed)
        values = {name: found.residuals(self.scales, folds) for name, found in measured.items()}
        return Residuals(
            values,
            {name: found.error + 0 * values[name] for name, found in measured.items()},
            {name: found.problem for name, found in measured.items() if found.problem},
        ).to_json()

    def residuals_standing(self) -> Standing:
        gate, sample = self.gate, self.gate.widest_sample()
        if stored := gate.stored(sample):
            return stored[1]
        return gate.standing(
            sample, stored=not (self.waiting and gate.is_open(sample)), of="scatter"
        )

    def _summary(self, sample: str) -> dict[str, Any]:
        if sample not in self._summaries:
            self._summaries[sample] = summarise(self.sample(sample), self.protocol.dispersion)
        return self._summaries[sample]

    def _compared(self, sample: str) -> list[dict[str, Any]]:
        rows = self.record.members(sample)
        return compare_methods(self.residuals.keep(rows), self.record.catalogue.keep(rows))

    @cached_property
    def diagram(self) -> Diagram:
        """The Hubble diagram of every supernova, with NaN for each residual that is sealed."""
        found = self.record.hubble
        if found["waits"] and self.gate.is_open("training"):
            found = self._late_diagram()
        diagram = Diagram.from_record(found["diagram"])
        return replace(diagram, residual=diagram.residual + self.scales)

    def _late_diagram(self) -> dict[str, Any]:
        """With the shipped method that had to wait for training."""
        from blindtwins.study.hubble.diagram import Hubble

        protocol, record, ledger = self.protocol, self.record, self.gate.ledger
        if any(map(uses_own_method, (protocol, *variants(protocol).values()))):
            message = f"run {self.run.id} was made while sealed, and needs an analyst's code"
            raise Refusal(message, "an analyst gives `blindtwins run` again")
        self.require_models()
        ranking = run_ranking(protocol, record.sample.names, record.sample.pairs)
        place = ledger, self.state, self.run.supernovae, read_files(ledger, protocol)
        sample = self.selected.members, self.scales, record.learnt_from

        def maker(each: Protocol) -> Shipped | None:
            return Shipped(each.cosmology.method, each, ranking) if each.cosmology else None

        return Hubble(*place, *sample, maker, self.workers).make(protocol)

    def in_diagram(self, sample: str) -> Bools:
        """Which supernovae of an open sample have a distance, or a refusal."""
        if not self.protocol.cosmology:
            remedy = 'give it a [cosmology] table, or write extends = "cosmology", and run again'
            raise Refusal(f"the protocol of run {self.run.id} has no cosmology", remedy)
        self.gate.require_open(sample)
        return self.record.members(sample) & np.isfinite(self.diagram.residual)

    def cosmology_fit(self, sample: str) -> CosmologyFit | None:
        """The fit to an open sample, unless that is too small."""
        if sample not in self._fits:
            rows, settings = self.in_diagram(sample), self.protocol.cosmology
            enough = settings and rows.sum() >= FEWEST
            self._fits[sample] = (
                fit(self.diagram.keep(rows), settings) if settings and enough else None
            )
        return self._fits[sample]

    def _cosmology(self, sample: str) -> dict[str, Any]:
        return summary_of(self.cosmology_fit(sample), int(self.in_diagram(sample).sum()))

    def cosmology(self, sample: str) -> tuple[dict[str, Any], Standing]:
        """The cosmology and its status: that stored at unblinding, if there is one."""
        if (settings := self.protocol.cosmology) and (
            stored := self.gate.stored(sample, "cosmology")
        ):
            found, standing = stored[0]["cosmology"], stored[1]
        else:
            found, standing = self._cosmology(sample), self.gate.standing(sample, of="cosmology")
        notes = [standing.note, "" if settings and settings.simulation else UNCORRECTED]
        return found, replace(standing, note="; ".join(filter(None, notes)))

    def to_store(self, sample: str) -> dict[str, Any]:
        """All the results of an open sample, computed now."""
        results = self._summary(sample)
        if not self.protocol.methods:
            return results
        if self.protocol.cosmology:
            results = results | {"cosmology": self._cosmology(sample)}
        residuals = vars(self.residuals.keep(self.record.members(sample)))
        return {**results, "methods": self._compared(sample), "residuals": residuals}

    def results(self, sample: str) -> dict[str, Any]:
        """The pairs' statistics with their status: those stored at unblinding, if there are any."""
        self.gate.require_open(sample)
        stored = self.gate.stored(sample)
        summary, standing = stored or (
            self._summary(sample),
            self.gate.standing(sample, of="scatter"),
        )
        about = {"run": self.run.id, "sample": sample, "protocol": self.run.entry.protocol}
        pairs = {
            key: summary[key] for key in summary if key not in ("methods", "residuals", "cosmology")
        }
        return {**standing.fields(), **about, **pairs}

    def methods(self, sample: str) -> tuple[list[dict[str, Any]], Standing]:
        """The methods' statistics, likewise."""
        self.gate.require_open(sample)
        if stored := self.gate.stored(sample):
            return stored[0].get("methods", []), stored[1]
        return self._compared(sample), self.gate.standing(sample, of="scatter")


class Rehearsal(RunView):
    """The same run with made-up magnitudes. It takes a RehearsalGate, and no cache."""

    @cached_property
    def whole(self) -> Sample:
        return make_up(self.record.sample, self.protocol.dispersion.seed)

    @cached_property
    def residuals(self) -> Residuals:
        methods, seed = list(self.protocol.methods), self.protocol.dispersion.seed
        return make_up_residuals(methods, self.record.catalogue, seed)

    @cached_property
    def diagram(self) -> Diagram:
        diagram = Diagram.from_record(self.record.hubble["diagram"])
        noise = np.random.default_rng(self.protocol.dispersion.seed).standard_normal(len(diagram.z))
        made_up = noise * np.sqrt(diagram.variance + 0.01 * diagram.floored)
        return replace(diagram, residual=np.where(np.isnan(diagram.residual), np.nan, made_up))
