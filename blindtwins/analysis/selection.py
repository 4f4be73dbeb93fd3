"""The cuts, and the record of who passed them."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from difflib import get_close_matches
from typing import TYPE_CHECKING

import numpy as np

from blindtwins.analysis.series import TimeSeries
from blindtwins.astronomy.supernova import Bools, Floats, Supernova, has_flux
from blindtwins.astronomy.surveys import survey_name
from blindtwins.errors import InputError
from blindtwins.protocol.sample import Selection

if TYPE_CHECKING:
    from blindtwins.analysis.leave_one_out import LeaveOneOutResult
    from blindtwins.analysis.light_curves.fit import LightCurveFit
    from blindtwins.analysis.prepared import PreparedSupernova

# Keeps a phase that is at a limit from falling on the wrong side of it by rounding.
SLACK_DAYS = 1e-9
_ON_FLUX = (
    *("maximum", "prepare", "phase", "coverage", "signal", "first_phase", "gap", "spectra", "gp"),
    *("leave_one_out", "near_max"),
)


@dataclass(frozen=True)
class Cut:
    """A row of the selection table: what is left after one requirement."""

    name: str
    requirement: str
    applied: bool
    n_supernovae: int
    n_spectra: int


@dataclass(frozen=True)
class Exclusion:
    """Why the spectrum at `phase` was dropped or, with no phase, the whole supernova."""

    name: str
    cut: str
    reason: str
    phase: float | None = None


@dataclass(frozen=True, eq=False, repr=False)
class Selected:
    """The sample, sorted by name, and how it came about.

    `notes` are for the user. `verdicts` holds every supernova that reached leave-one-out.
    `light_curves` holds every fit to photometry, and `corrections` the phase of each spectrum that
    was matched to one and the size of its correction, (2, spectra).
    """

    cuts: tuple[Cut, ...]
    exclusions: tuple[Exclusion, ...]
    members: "tuple[PreparedSupernova, ...]"
    template_hash: str
    salt2_hash: str | None
    notes: tuple[str, ...] = ()
    verdicts: "dict[str, LeaveOneOutResult]" = field(default_factory=dict)
    light_curves: "dict[str, LightCurveFit]" = field(default_factory=dict)
    corrections: dict[str, Floats] = field(default_factory=dict)

    def after(self, cut: str, requirement: str, reasons: Mapping[str, str | None]) -> "Selected":
        """With one more cut, which leaves out the members that have a reason."""
        kept = tuple(member for member in self.members if reasons.get(member.name) is None)
        row = Cut(cut, requirement, True, len(kept), sum(len(m.series.phase) for m in kept))
        out = [Exclusion(name, cut, reason) for name, reason in reasons.items() if reason]
        return replace(
            self, cuts=(*self.cuts, row), exclusions=(*self.exclusions, *out), members=kept
        )


@dataclass(frozen=True)
class Cadence:
    """The cuts on when a supernova was observed. Each gives the reason for failing it, or None."""

    first_phase_max: float
    gap_max: float
    min_spectra: int

    def late_start(self, series: TimeSeries) -> str | None:
        first = series.phase[0]
        late = first > self.first_phase_max + SLACK_DAYS
        return f"its first spectrum is at {first:+.2f} days" if late else None

    def long_gap(self, series: TimeSeries) -> str | None:
        gaps = np.diff(series.phase)
        if not np.any(gaps > self.gap_max + SLACK_DAYS):
            return None
        return f"it has a gap of {gaps.max():.2f} days after {series.phase[gaps.argmax()]:+.2f}"

    def too_few(self, series: TimeSeries) -> str | None:
        count = len(series.phase)
        few = count < self.min_spectra
        return f"it has only {count} of the {self.min_spectra} spectra needed" if few else None

    def __call__(self, series: TimeSeries) -> str | None:
        """The reason for failing any of the three."""
        return self.too_few(series) or self.late_start(series) or self.long_gap(series)


def far_from_phase(series: TimeSeries, phase: float, window: float) -> str | None:
    """The reason why no spectrum is within `window` days of `phase`, or None."""
    if not len(series.phase):
        return "it has no spectrum"
    nearest = series.phase[np.abs(series.phase - phase).argmin()]
    far = abs(nearest - phase) > window + SLACK_DAYS
    return f"its nearest spectrum is at {nearest:+.2f} days" if far else None


def redshift(supernova: Supernova) -> float | None:
    """The CMB-frame redshift, or else the heliocentric one."""
    return supernova.z_helio if supernova.z_cmb is None else supernova.z_cmb


class Tally:
    """The supernovae still in, and the table and the exclusions so far.

    Those that are `spared` lose only their spectra to a cut on spectra.
    """

    def __init__(self, supernovae: Mapping[str, Supernova]) -> None:
        self.supernovae = dict(supernovae)
        self.columns = sorted({key for sn in supernovae.values() for key in sn.columns})
        self.has_flux = not supernovae or any(map(has_flux, supernovae.values()))
        self.series: dict[str, TimeSeries] = {}
        self.spared: set[str] = set()
        self.cuts: list[Cut] = []
        self.exclusions: list[Exclusion] = []
        self.notes: list[str] = []
        self.cut("initial", "Initial sample", {})

    def cut(self, cut: str, requirement: str, reasons: Mapping[str, str | None] | None) -> None:
        """Exclude the supernovae that have a reason and add the row; None is a cut not applied."""
        for name, reason in (reasons or {}).items():
            if reason is not None:
                self.exclusions.append(Exclusion(name, cut, reason))
                del self.supernovae[name]
                self.series.pop(name, None)
        spectra = sum(
            len(self.series[name].phase) if name in self.series else len(supernova.spectra)
            for name, supernova in self.supernovae.items()
        )
        self.cuts.append(Cut(cut, requirement, reasons is not None, len(self.supernovae), spectra))

    def rows(self) -> tuple[Cut, ...]:
        """The table. With no flux, the cuts on flux are listed only if they excluded anyone."""
        used = {exclusion.cut for exclusion in self.exclusions}
        return tuple(
            c for c in self.cuts if self.has_flux or c.name in used or c.name not in _ON_FLUX
        )

    def cut_series(
        self, cut: str, requirement: str, test: Callable[[TimeSeries], str | None]
    ) -> None:
        """Exclude the supernovae for which `test` gives a reason."""
        reasons = {name: test(series) for name, series in self.series.items() if len(series.phase)}
        self.cut_for_spectra(cut, requirement, reasons)

    def cut_for_spectra(
        self, cut: str, requirement: str, reasons: Mapping[str, str | None] | None
    ) -> None:
        """As `cut`, for a fault of the spectra."""
        for name, reason in (reasons or {}).items():
            if reason is not None and name in self.spared and name in self.series:
                self._drop(name, cut, [reason] * len(self.series[name].phase))
        spared = self.spared & self.series.keys()
        self.cut(
            cut, requirement, reasons and {n: r for n, r in reasons.items() if n not in spared}
        )

    def cut_spectra(
        self, cut: str, requirement: str, test: Callable[[TimeSeries], list[str | None]]
    ) -> None:
        """Drop the spectra for which `test` gives a reason, and supernovae left with none."""
        reasons = {name: test(series) for name, series in self.series.items() if len(series.phase)}
        self.drop_spectra(cut, requirement, reasons, {})

    def drop_spectra(
        self,
        cut: str,
        requirement: str,
        reasons: Mapping[str, Sequence[str | None]],
        failures: Mapping[str, str],
    ) -> None:
        """Drop the spectra that have a reason, the `failures`, and supernovae left with none."""
        for name, own in reasons.items():
            self._drop(name, cut, own)
        empty = [name for name, series in self.series.items() if not len(series.phase)]
        self.cut_for_spectra(
            cut, requirement, {**dict.fromkeys(empty, "no spectrum is left"), **failures}
        )

    def _drop(self, name: str, cut: str, reasons: Sequence[str | None]) -> None:
        if all(reason is None for reason in reasons):
            return
        self.exclusions += [
            Exclusion(name, cut, reason, float(phase))
            for phase, reason in zip(self.series[name].phase, reasons, strict=True)
            if reason is not None
        ]
        kept: Bools = np.array([reason is None for reason in reasons], dtype=bool)
        self.series[name] = self.series[name].keep(kept)


def cut_named(tally: Tally, settings: Selection) -> None:
    """Leave out the supernovae that the protocol names."""
    for name in sorted(settings.exclude.keys() - tally.supernovae.keys()):
        near = get_close_matches(name, tally.supernovae, n=1)
        remedy = f"did you mean {near[0]}?" if near else "`blindtwins show catalogue` has the names"
        raise InputError(f"selection.exclude names {name}, and there is no such supernova", remedy)
    if settings.exclude:
        tally.cut("exclude", "Not excluded by name", dict(sorted(settings.exclude.items())))


def cut_columns(tally: Tally, settings: Selection) -> None:
    """Apply the cuts on clear catalogue columns. Letter case does not count in their values."""
    for key, cuts in (("keep", settings.keep), ("drop", settings.drop)):
        for column, listed in sorted(cuts.items()):
            cells = {name: sn.columns.get(column, "") for name, sn in tally.supernovae.items()}
            wanted = {value.casefold() for value in listed}
            if column == "survey" and column not in tally.columns:
                cells = {name: survey_name(sn.survey) for name, sn in tally.supernovae.items()}
                wanted = {survey_name(value).casefold() for value in listed}
            elif column not in tally.columns:
                raise InputError(
                    f"selection.{key} names {column}, and no supernova has that in the clear",
                    "`blindtwins show catalogue` has the columns; `amend --clear` adds one",
                )
            reasons = {
                name: f"its {column} is {cell or 'not known'}"
                for name, cell in cells.items()
                if (cell.casefold() in wanted) == (key == "drop")
            }
            verb = "is" if key == "keep" else "is not"
            tally.cut(f"{key}.{column}", f"{column} {verb} {' or '.join(listed)}", reasons)


def cut_redshift(tally: Tally, settings: Selection) -> None:
    """Apply the redshift limits, if any supernova has a redshift."""
    requirement = f"{settings.z_min:g} ≤ z ≤ {settings.z_max:g}"
    redshifts = {name: redshift(supernova) for name, supernova in tally.supernovae.items()}

    def outside(z: float | None) -> str | None:
        if z is None:
            return "it has no redshift to bring it to the distance of the others"
        return None if settings.z_min <= z <= settings.z_max else f"its redshift is {z:g}"

    known = any(z is not None for z in redshifts.values())
    reasons = {name: outside(z) for name, z in redshifts.items()}
    tally.cut("redshift", requirement, reasons if known else None)


def cut_sampling(tally: Tally, settings: Selection) -> Cadence:
    """Apply the cuts on single spectra, then those on the cadence, which it returns."""

    def late(series: TimeSeries) -> list[str | None]:
        reason = f"it is later than {settings.phase_max:+g} days"
        return [reason if p > settings.phase_max + SLACK_DAYS else None for p in series.phase]

    def partial(series: TimeSeries) -> list[str | None]:
        bins = len(series.wave)
        return [
            f"it covers {count} of {bins} bins" if count / bins < settings.min_coverage else None
            for count in np.isfinite(series.flux).sum(axis=1)
        ]

    def noisy(series: TimeSeries) -> list[str | None]:
        reason = f"its signal-to-noise is below {settings.min_snr:g}"
        snr = np.nanmedian(series.flux / np.sqrt(series.variance), axis=1)
        return [reason if value < settings.min_snr else None for value in snr]

    cadence = Cadence(settings.first_phase_max, settings.gap_max, settings.min_spectra)
    tally.cut_spectra("phase", f"Phase ≤ {settings.phase_max:+g} days", late)
    tally.cut_spectra("coverage", f"Covers ≥ {100 * settings.min_coverage:g} % of bins", partial)
    tally.cut_spectra("signal", f"Signal-to-noise ≥ {settings.min_snr:g}", noisy)
    first = f"First phase ≤ {cadence.first_phase_max:+g} days"
    tally.cut_series("first_phase", first, cadence.late_start)
    tally.cut_series("gap", f"Gaps ≤ {cadence.gap_max:g} days", cadence.long_gap)
    tally.cut_series("spectra", f"≥ {cadence.min_spectra} spectra", cadence.too_few)
    return cadence


def cut_shape(tally: Tally, members: "Sequence[PreparedSupernova]", settings: Selection) -> None:
    """Apply the limits on light-curve width and colour that the protocol sets."""
    for key, limit in (("x1", settings.x1_max), ("c", settings.c_max)):
        if limit is None:
            continue
        values = {m.name: getattr(m, key) for m in members if m.name in tally.supernovae}
        reasons = {
            name: f"its {key} is {value:+.3f}" if abs(value) > limit else None
            for name, value in values.items()
            if value is not None
        }
        tally.cut(key, f"|{key}| ≤ {limit:g}", reasons or None)
