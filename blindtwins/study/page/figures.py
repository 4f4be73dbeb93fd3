"""A run's figures, each made from what its gate lets through."""

import inspect
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import compress
from typing import Any

import numpy as np

from blindtwins.analysis.split import known_values
from blindtwins.astronomy.supernova import Floats, Ints, Supernova
from blindtwins.errors import InputError
from blindtwins.report import (
    difference_plot,
    distance_plots,
    pair_plots,
    population_plots,
    result_plots,
    sample_plots,
    spectrum_plots,
)
from blindtwins.report.content import Missing, Plot, opened
from blindtwins.report.groups import Group, groups_by
from blindtwins.report.result_plots import SALT2_FITS, SampleResults
from blindtwins.report.supernova_view import SupernovaView
from blindtwins.study.page import cosmology_figures, light_curve_figures
from blindtwins.study.page.distance_figures import chosen_method, distances_of
from blindtwins.study.views import derived
from blindtwins.study.views.run import RunView
from blindtwins.wording.phrases import listed


def split_plot(supernovae: Sequence[Supernova], status: str) -> Plot | Missing:
    """The two subsets in each clear catalogue quantity. It needs no run."""
    values = {key: known_values(supernovae, key) for key in sample_plots.QUANTITIES}
    return sample_plots.split(values, [sn.subset or "" for sn in supernovae], status)


def result_of(view: RunView, sample: str | None) -> SampleResults:
    """The results of a sample, by default the widest that is open. A sealed one is a Refusal."""
    settings = view.protocol.twinness
    return SampleResults(
        settings.mode, settings.rv, view.results(sample or view.gate.widest_sample())
    )


def delta_m_plot(view: RunView, sample: str | None) -> Plot | Missing:
    """The pairs of a sample, by default the widest that is open. A sealed one is a Refusal."""
    found = view.sample(sample := sample or view.gate.widest_sample())
    twins, status = (
        view.protocol.dispersion.twin_percentile,
        str(view.gate.standing(sample, stored=True, of="scatter")),
    )
    return difference_plot.delta_m(found.names, found.pairs, twins, sample, status)


class Figures:
    """There is a method for each name in `page.report.FIGURES`; its keywords are the choices."""

    def __init__(self, view: RunView) -> None:
        self.view, self.status = view, str(view.gate.standing(stored=True))
        self.names, self.pairs = view.record.sample.names, view.record.sample.pairs
        self._twin_percentile = view.protocol.dispersion.twin_percentile

    @cached_property
    def supernovae(self) -> list[Supernova]:
        """All, before any cut. A missing x1 or c is from this run's SALT2 fit, or a variant's."""
        fits = {
            name: (float(x1), float(c))
            for sample in (view.record.sample for view in reversed(self.variants))
            for name, (_, x1, c) in zip(sample.names, sample.salt2, strict=True)
            if np.isfinite(x1 + c)
        }

        def filled(sn: Supernova) -> Supernova:
            x1, c = fits.get(sn.name, (None, None))
            return replace(sn, x1=x1 if sn.x1 is None else sn.x1, c=c if sn.c is None else sn.c)

        return [filled(sn) for sn in self.view.supernovae(self.view.run.supernovae)]

    @cached_property
    def variants(self) -> list[RunView]:
        return derived.variants(self.view)

    @cached_property
    def order(self) -> Ints:
        return pair_plots.family_order(self.pairs, len(self.names))

    @cached_property
    def _fitted(self) -> dict[str, tuple[Any, ...]]:
        """Each supernova's spectra, GP fit and leave-one-out result."""
        selected = self.view.interpolated
        others = {name: (v.series, v.fit, v) for name, v in selected.verdicts.items()}
        members = {
            m.name: (m.series, m.fit, selected.verdicts.get(m.name))
            for m in selected.members
            if len(m.fit.phase)
        }
        return members | {name: others[name] for name in others if name not in members}

    def fitted_names(self) -> list[str]:
        """The sample, then the others that reached leave-one-out."""
        return list(self._fitted)

    def supernova_view(self, name: str) -> SupernovaView:
        if name not in self._fitted:
            remedy = f"choose from {listed(self.fitted_names())}"
            raise InputError(f"run {self.view.run.id} has no GP fit of {name!r}", remedy)
        return SupernovaView.of(name, *self._fitted[name])

    def _width_and_colour(self, names: Sequence[str]) -> Floats:
        """x1 and c, (2, names); NaN where unknown."""
        known = {supernova.name: (supernova.x1, supernova.c) for supernova in self.supernovae}
        return np.array([known[name] for name in names], dtype=float).reshape(-1, 2).T

    def split(self) -> Plot | Missing:
        return split_plot(self.supernovae, self.status)

    def salt2_parameters(self) -> Plot | Missing:
        late = [row["name"] for row in self.view.record.exclusions if row["cut"] == "near_max"]
        x1, c = self._width_and_colour([*self.names, *late])
        inside = np.arange(len(x1)) < len(self.names)
        return sample_plots.salt2_parameters(x1, c, inside, self.status)

    def hyperparameters(self) -> Plot | Missing:
        return sample_plots.hyperparameters(self.view.gp, self.status)

    def supernova(self, supernova: str | None = None) -> Plot | Missing:
        if supernova is None and not self._fitted:
            return Missing("One supernova", "no supernova was fitted")
        name = self.fitted_names()[0] if supernova is None else supernova
        return spectrum_plots.supernova(self.supernova_view(name), str(self.view.gate.standing()))

    def light_curve(self, supernova: str | None = None) -> Plot | Missing:
        return light_curve_figures.light_curve(self.view, supernova)

    def matching(self) -> Plot | Missing:
        return light_curve_figures.matching(self.view)

    def xi(self) -> Plot | Missing:
        return pair_plots.xi(self.pairs, self._twin_percentile, self.status)

    def matrix(self) -> Plot | Missing:
        return pair_plots.matrix(self.pairs, self.names, self.order, self.status)

    def _rank(self, pair: int | Sequence[str]) -> int:
        if isinstance(pair, int | np.integer):
            ranks = [int(pair)] * (0 <= pair < len(self.pairs))
        else:
            chosen = np.isin(self.names, pair) & (np.size(pair) == 2)
            ranks = np.flatnonzero(chosen[self.pairs.a] & chosen[self.pairs.b]).tolist()
        if not ranks:
            remedy = f"give two names from the pair table, or a rank up to {len(self.pairs) - 1}"
            raise InputError(f"run {self.view.run.id} has no pair {pair!r}", remedy)
        return ranks[0]

    def pair(self, pair: int | Sequence[str] = 0) -> Plot | Missing:
        if not len(self.pairs):
            return Missing("One pair", pair_plots.NO_PAIRS)
        rank, pairs = self._rank(pair), self.pairs
        return spectrum_plots.pair(
            (
                self.supernova_view(self.names[pairs.a[rank]]),
                self.supernova_view(self.names[pairs.b[rank]]),
            ),
            pairs.xi[rank],
            100 * rank / len(pairs),
            pairs.delta_ebv[rank],
            self.view.protocol.twinness,
            str(self.view.gate.standing()),
        )

    def gamma(self) -> Plot | Missing:
        return pair_plots.gamma(derived.gamma(self.view))

    def colour(self) -> Plot | Missing:
        return pair_plots.colour(self.pairs, self._width_and_colour(self.names)[1], self.status)

    def dispersion(self, sample: str | None = None) -> Plot | Missing:
        return result_plots.dispersion(result_of(self.view, sample))

    def delta_m(self, sample: str | None = None) -> Plot | Missing:
        return delta_m_plot(self.view, sample)

    def salt2(self, sample: str | None = None, fit: str = "tripp") -> Plot | Missing:
        if fit not in SALT2_FITS:
            raise InputError(f"there is no fit {fit!r}", f"choose from {', '.join(SALT2_FITS)}")
        return result_plots.salt2(result_of(self.view, sample), fit)

    def rms_nw(self, sample: str | None = None) -> Plot | Missing:
        return result_plots.rms_nw(result_of(self.view, sample))

    def intrinsic_dispersion(self) -> Plot | Missing:
        return population_plots.intrinsic_dispersion(self.view.population, self.status)

    def embedding(self, by: str | None = None) -> Plot | Missing:
        population, twins = self.view.population, self._twin_percentile
        return population_plots.embedding(
            population, self.names, self.pairs, twins, self.status, self._groups(by)
        )

    def hubble(self, sample: str | None = None, method: str | None = None) -> Plot | Missing:
        found = distances_of(self.view, sample)
        return distance_plots.hubble(found, chosen_method(self.view, method))

    def methods(self, sample: str | None = None) -> Plot | Missing:
        return distance_plots.side_by_side(distances_of(self.view, sample))

    def residuals(
        self, sample: str | None = None, method: str | None = None, by: str | None = None
    ) -> Plot | Missing:
        found = distances_of(self.view, sample)
        groups = self._groups(by, found.sample)
        return distance_plots.residuals(found, chosen_method(self.view, method), groups)

    def cosmology(self, sample: str | None = None) -> Plot | Missing:
        return cosmology_figures.hubble(self.view, sample)

    def contours(self, sample: str | None = None) -> Plot | Missing:
        return cosmology_figures.contours(self.view, sample)

    def simulation(self) -> Plot | Missing:
        return cosmology_figures.simulation(self.view)

    def _groups(self, by: str | None, sample: str = "combined") -> list[Group]:
        """A sample's supernovae by a column that was in the clear when the run was made."""
        if by is None:
            return []
        columns = {supernova.name: supernova.columns for supernova in self.supernovae}
        if by not in (known := sorted({key for each in columns.values() for key in each})):
            remedy = (
                f"choose from {listed(known)}" if known else "add it with `amend --clear`, then run"
            )
            raise InputError(f"run {self.view.run.id} has no clear column {by!r}", remedy)
        names = compress(self.names, self.view.record.members(sample))
        return groups_by(by, [columns[name].get(by, "") for name in names])

    def named(self, name: str, choices: dict[str, Any]) -> Plot | Missing:
        method: Callable[..., Plot | Missing] = getattr(self, name)
        known = list(inspect.signature(method).parameters)
        if unknown := [key for key in choices if key not in known]:
            remedy = f"it takes {', '.join(known) or 'no choices'}"
            raise InputError(f"the figure {name!r} has no choice {unknown[0]!r}", remedy)
        # A figure shows magnitudes if, and only if, it takes a `sample`.
        return opened(method(**choices)) if "sample" in known else method(**choices)
