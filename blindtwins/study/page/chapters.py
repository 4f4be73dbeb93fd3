"""The report's chapters about one run."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

from blindtwins.analysis.split import balance
from blindtwins.astronomy.supernova import Floats, Supernova
from blindtwins.errors import BlindtwinsError, CheckFailed
from blindtwins.report import browser_data, result_plots, result_tables, sample_tables
from blindtwins.report.content import (
    ABSENT,
    Block,
    Chapter,
    Explorer,
    Lines,
    Missing,
    Plot,
    Words,
    measured,
    number,
    opened,
)
from blindtwins.report.cosmology_plots import NAMES, headline
from blindtwins.results.caution import cautioned
from blindtwins.results.error_budget import delta_m_error
from blindtwins.study.page.cosmology_figures import cosmology_blocks, criteria_blocks
from blindtwins.study.page.distance_figures import chosen_method, distance_blocks
from blindtwins.study.page.figures import Figures, delta_m_plot, result_of, split_plot
from blindtwins.study.page.light_curve_figures import light_curve_blocks
from blindtwins.study.views import derived
from blindtwins.study.views.cosmology import usual_sample
from blindtwins.study.views.run import RunView
from blindtwins.wording.phrases import status_label

_SEALED = "this run's vaults are sealed; `blindtwins report --rehearsal` shows made-up results"
# The percentiles at which the paper shows a good and a bad pair.
_EXAMPLE_PAIRS = {"good": 6, "bad": 77}


def split_blocks(supernovae: Sequence[Supernova], status: str) -> list[Block]:
    if any(supernova.subset is None for supernova in supernovae):
        return [Missing("Balance of the split", "some supernovae are in neither subset yet")]
    return [split_plot(supernovae, status), sample_tables.balance(balance(supernovae), status)]


def result_blocks(views: Sequence[RunView]) -> list[Block]:
    """Every result of the first view's open samples, and those of the variants that follow it."""
    view, *variants = views
    if not view.protocol.twinness.enabled:
        return []
    results = [result_of(view, sample) for sample in view.open_samples()]
    widest = results[0]
    varied = [
        result_of(other, widest.sample) for other in variants if other.gate.is_open(widest.sample)
    ]
    blocks: list[Block] = [
        *map(result_plots.dispersion, results),
        *(result_plots.dispersion(result, widest) for result in varied),
        delta_m_plot(view, widest.sample),
        result_tables.dispersion(derived.table3_of(views), widest.values["status_note"]),
        result_tables.significance([*results, *varied]),
        *map(result_plots.rms_nw, results),
        result_tables.forecast(widest),
        result_tables.salt2(widest),
    ]
    if fits := [fit for fit in result_plots.SALT2_FITS if widest.values["salt2"][fit]]:
        blocks += [result_plots.salt2(widest, fit) for fit in fits]
        blocks += [result_plots.salt2(result) for result in results[1:]]
    blocks += [
        *map(result_tables.bins, results),
        result_tables.dispersion_reasons([*results, *varied]),
    ]
    return list(map(opened, blocks))


def _renamed(block: Plot | Missing, name: str, title: str) -> Plot | Missing:
    return replace(block, name=name, title=title) if isinstance(block, Plot) else block


def _tile(values: Mapping[str, Any] | None, key: str = "rms") -> str:
    if not values or values[key] is None:
        return ABSENT
    return cautioned(f"{measured(values, key)} mag", values)


def _why_not(compute: Callable[[], object]) -> str | None:
    """Why this installation cannot compute something, if it cannot. A failed check is raised."""
    try:
        compute()
    except CheckFailed:
        raise
    except BlindtwinsError as error:
        return "; ".join(filter(None, [error.message, error.remedy]))
    return None


class RunPage:
    """What the page shows of one run. What the run stored appears even if its fits do not."""

    def __init__(self, view: RunView) -> None:
        self.view, self.figures = view, Figures(view)
        self.status, self.names = self.figures.status, self.figures.names
        self.subsets = {name: stored.subset for name, stored in view.run.supernovae.items()}
        self._no_fits = _why_not(lambda: view.selected)
        self.fitted = [] if self._no_fits or not view.has_every_gp else self.figures.fitted_names()
        no_residuals = _why_not(lambda: (view.residuals, view.record.hubble and view.diagram))
        self._unreadable = no_residuals
        self._no_distances = no_residuals or (None if view.gate.is_open("training") else _SEALED)
        # Whether this installation has all that the run had.
        self.is_complete = not (self._no_fits or no_residuals or _why_not(view.require_models))

    @cached_property
    def _errors(self) -> Floats:
        return delta_m_error(self.view.whole, self.view.protocol.dispersion)

    def facts(self) -> dict[str, str]:
        settings = self.view.protocol.twinness
        facts = {
            "Run": str(self.view.run.id),
            "Mode": settings.mode,
            Words("R_V"): f"{settings.rv:g}",
            "Selected": f"{len(self.names):,}",
            "Pairs": f"{len(self.figures.pairs):,}",
        }
        if not settings.enabled:
            del facts["Mode"], facts["Pairs"]
        if self.view.protocol.cosmology and not self._no_distances:
            del facts["R_V"]
            found, standing = self.view.cosmology(sample := usual_sample(self.view))
            for name in found["interval"]:
                label = Words(
                    f"{NAMES[name]} ({sample} sample, {status_label(str(standing), True)})"
                )
                facts[label] = headline(name, found)
        shown = set()
        if (
            self.view.protocol.methods
            and not self.view.protocol.cosmology
            and not self._no_distances
        ):
            rows, standing = self.view.methods(sample := self.view.gate.widest_sample())
            for row in rows:
                if row["method"] in (chosen_method(self.view, None), "salt") and row["rms"]:
                    about = f"{sample} sample, {status_label(str(standing), True)}"
                    facts[f"RMS of {row['method']} ({about})"] = _tile(row)
                    shown.add(row["method"])
        if self.view.gate.is_open("training") and settings.enabled:
            result = result_of(self.view, None)
            about = f"{result.sample} sample, {status_label(result.status, True)}"
            facts[f"Best bin ({about})"] = _tile(result.values["bins"][0])
            facts["All pairs"] = _tile(result.values, "rms_all")
            if "salt" not in shown:
                model = self.view.protocol.salt2.model.upper()
                facts[f"{model} with Tripp's relation"] = _tile(result.values["salt2"]["tripp"])
            facts["ΔBIC"] = number(result.values["delta_bic"], ".1f")
        return facts

    def chapters(self) -> list[Chapter]:
        paired = self.view.protocol.twinness.enabled
        chapters = [
            Chapter("Criteria", [] if self._unreadable else criteria_blocks(self.view)),
            Chapter("Cosmology", self._cosmology() if self.view.protocol.cosmology else []),
            Chapter("Distances", self._distances() if self.view.protocol.methods else []),
            Chapter("Dispersion", self._results() if paired else []),
            Chapter("Sample", self._sample()),
            Chapter("Light curves", [] if self._no_fits else light_curve_blocks(self.view)),
            Chapter("Supernovae", self._supernovae() if self.view.has_every_gp else []),
            Chapter("Pairs", self._pairs() if paired else []),
            Chapter("Checks", self._checks() if paired else []),
        ]
        return [chapter for chapter in chapters if chapter.blocks]

    def _cosmology(self) -> list[Block]:
        why, hubble = self._no_distances, self.view.record.hubble
        blocks = [Missing("The cosmology", why)] if why else cosmology_blocks(self.view)
        compared = [self.figures.simulation()] if hubble["comparison"] else []
        return [*blocks, *compared, Lines("How the distances were made", hubble["notes"])]

    def _distances(self) -> list[Block]:
        view, why = self.view, self._no_distances
        blocks: list[Block] = (
            [Missing("Each supernova's distance", why)] if why else distance_blocks(view)
        )
        flags = zip(self.names, view.record.population["flags"], strict=True)
        flagged = Lines("Flagged supernovae", [f"{name}: {flag}" for name, flag in flags if flag])
        if view.has_every_gp:
            # It is half a page wide, and so goes beside the Hubble diagram if there is one.
            place = 1 if isinstance(blocks[0], Plot) else len(blocks)
            blocks.insert(place, self.figures.intrinsic_dispersion())
            blocks.append(self.figures.embedding())
        return [*blocks, flagged]

    def _results(self) -> list[Block]:
        if self.view.gate.is_open("training"):
            return result_blocks(self.figures.variants)
        return [Missing("Brightness dispersion", _SEALED)]

    def _sample(self) -> list[Block]:
        record = self.view.record
        return [
            sample_tables.cuts(record.cuts, record.dropped_pairs, self.status),
            sample_tables.exclusions(record.exclusions, self.status),
            Lines("Notes", () if self._no_fits else self.view.selected.notes),
            *split_blocks(self.figures.supernovae, self.status),
            self.figures.salt2_parameters(),
        ]

    def _supernovae(self) -> list[Block]:
        figures, blocks = self.figures, list[Block]()
        if self.fitted:
            verdicts = self.view.selected.verdicts
            failed = [name for name in verdicts if verdicts[name].rejection]
            failed += [name for name in verdicts if verdicts[name].dropped]
            flawed = set(failed)
            clean = [name for name in self.fitted if name not in flawed]
            examples = {"passes": clean, "fails": failed}
            titles = {"passes": "An example", "fails": "An example of a failure in leave-one-out"}
            today = self.view.gate.standing()
            blocks = [Explorer("supernovae", str(today), today.status)]
            blocks += [
                _renamed(figures.supernova(names[0]), f"supernova-{kind}", titles[kind])
                for kind, names in examples.items()
                if names
            ]
        elif self._no_fits:
            blocks = [Missing("What needs the GP fits", self._no_fits)]
        subsets = [self.subsets[name] or "" for name in self.names]
        gp = self.view.record.gp
        table = sample_tables.supernovae(self.names, subsets, gp, figures.order, self.status)
        return [*blocks, figures.hyperparameters(), table]

    def _pairs(self) -> list[Block]:
        figures, pairs = self.figures, self.view.whole.pairs
        if not len(pairs):
            return [figures.xi()]
        examples = [
            _renamed(figures.pair(len(pairs) * percentile // 100), f"pair-{kind}", f"A {kind} twin")
            for kind, percentile in _EXAMPLE_PAIRS.items()
            if self.fitted
        ]
        bins = self.view.protocol.dispersion.bins
        return [
            figures.xi(),
            figures.matrix(),
            Explorer(
                "pairs",
                self.status,
                self.view.gate.standing().status,
                self.view.gate.is_open("training"),
            ),
            *examples,
            sample_tables.best_pairs(self.names, pairs, self._errors, self.status),
            sample_tables.occupancy(self.names, pairs, bins, self.status),
        ]

    def _checks(self) -> list[Block]:
        if self._no_fits:
            return [self.figures.colour(), Missing("Every other check", self._no_fits)]
        table = sample_tables.checks(derived.checks(self.view))
        return [table, self.figures.colour(), self.figures.gamma()]

    def index(self) -> dict[str, Any]:
        """The data that the browser needs at once."""
        wave = self.figures.supernova_view(self.fitted[0]).wave if self.fitted else None
        training = [self.subsets[name] == "training" for name in self.names]
        pairs, settings = self.view.whole.pairs, self.view.protocol.twinness
        return browser_data.index(
            self.names, training, pairs, self._errors, self.fitted, wave, settings
        )

    def details(self) -> Iterator[tuple[str, dict[str, Any]]]:
        """The data that it asks for later, a piece at a time."""
        pairs, settings = self.view.whole.pairs, self.view.protocol.twinness
        if len(pairs) > browser_data.PAIRS_AT_ONCE:
            yield "pairs", browser_data.pair_columns(pairs, self._errors)
        for index, name in enumerate(self.fitted):
            yield (
                f"supernova-{index}",
                browser_data.view(self.figures.supernova_view(name), settings),
            )
