"""The one rule for `blind`. Every command, page and verdict asks `standing`, which does no I/O.

A result is blind on a supernova if its data, protocol and code were frozen before anything showed
that supernova's brightness: an opening, `distance`, or a loss that a key holder acknowledged, in
any copy. Where the order cannot be known, it is not blind. So the run must be in the freeze that
stood at the earliest moment at which the supernova may have been shown.

A scatter is `blind` if that holds for each of its validation supernovae. Training is there to be
looked at, so its supernovae do not change the status, but they are counted beside it. The veil
shows the scatter, and so counts as a showing.

A cosmology is `blind` if it holds for every supernova of its sample, since half of them give the
answer away. For it the veil is no showing, unless a veiled supernova's true value came out too.
"""

from collections import Counter
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any, Literal, Self, TypeAlias

from blindtwins.audit.showings import Showing
from blindtwins.audit.state import Run, State
from blindtwins.wording.phrases import supernovae, were

Status: TypeAlias = Literal["blind", "training", "veiled", "post-unblinding", "rehearsal"]
Subject: TypeAlias = Literal["result", "scatter", "cosmology"]


@dataclass(frozen=True)
class Standing:
    """A status, and what a person must be told beside it. Programs get the two apart."""

    status: Status
    note: str = ""

    def __str__(self) -> str:
        return f"{self.status}: {self.note}" if self.note else self.status

    def fields(self) -> dict[str, str]:
        return {"status": self.status, "status_note": self.note}

    @classmethod
    def of(cls, fields: Mapping[str, Any]) -> Self:
        return cls(fields["status"], fields.get("status_note", ""))


def standing(
    state: State,
    run: Run,
    sample: str = "combined",
    code: str | None = None,
    of: Subject = "result",
) -> Standing:
    """The standing of a run's scatter or cosmology on a sample, or of the result that it names.

    `code` is what derived it, if not the run.
    """
    return Standing("veiled") if state.is_veiled else eventual(state, run, sample, code, of)


def eventual(
    state: State,
    run: Run,
    sample: str = "combined",
    code: str | None = None,
    of: Subject = "result",
) -> Standing:
    """The same, without the veil that may still lie over its numbers."""
    if of == "result" and (named := run.entry.details["cosmology"]):
        of, sample = "cosmology", "new" if named == "validation" else named
    if of == "cosmology":
        found = _of_cosmology(state, run, sample, code)
        if sample != "training" or found.status == "blind":
            return found
    judged = _held_back(state, run, "combined" if sample == "training" else sample)
    if late := seen_first(state, run, judged, code):
        return Standing("post-unblinding", _cause(state, run, sample, code, late, judged))
    if not any(map(state.showings.first, judged)):
        later_round = sample == "new" and state.rounds
        seen = any(map(state.showings.first, run.supernovae))
        return Standing("training" if seen and not later_round else "blind")
    if sample == "training":
        return Standing("training")
    names = members(run, sample)
    count = seen_first(state, run, names, code).total()
    notes = [f"{count:,} of its {supernovae(len(names))} {were(count)} open at the freeze"] * (
        count > 0
    )
    undated = (s.entry for s in state.showings.all if s.others and s.entry.version < 3)
    notes += [f"the copy lost in entry {e.seq} is taken to have parted later" for e in undated][:1]
    return Standing("blind", "; ".join(notes + _promotion(state, run, judged)))


def _promotion(state: State, run: Run, names: Collection[str], veils: bool = True) -> list[str]:
    """A note on a blind run that became the primary only once it could be seen to be the best."""
    showings = filter(None, (state.showings.first(name, veils=veils) for name in names))
    after = min((showing.after for showing in showings), default=len(state.entries))
    freezes = [state.freeze_at(after), *(f for f in state.all_freezes if f.seq > after)]
    first, *later = (any(map(run.repeats, state.frozen_runs(freeze)[:1])) for freeze in freezes)
    return ["it was made the primary only after its supernovae were seen"] * (any(later) > first)


def _of_cosmology(state: State, run: Run, sample: str, code: str | None) -> Standing:
    names, showings = members(run, sample) or run.names(sample), state.showings
    if late := seen_first(state, run, names, code, veils=False):
        count = f"{late.total():,} of its {supernovae(len(names))}"
        return Standing("post-unblinding", f"{count} had been seen before it was frozen")
    for veil in (v for v in showings.veils if any(showings.shows(v, name) for name in names)):
        under = [name for name in run.supernovae if showings.shows(veil, name)]
        if seen_first(state, run, under, code, veils=False):
            return Standing(
                "post-unblinding", "true values had lifted the veil before it was frozen"
            )
    is_seen = partial(showings.first, veils=False)
    if any(map(is_seen, _held_back(state, run, sample))):
        early = seen_first(state, run, run.names("combined") - names, code, veils=False)
        notes = ["other supernovae were open at the freeze"] * bool(early)
        return Standing("blind", "; ".join(notes + _promotion(state, run, names, veils=False)))
    later_round = sample == "new" and state.rounds
    return Standing(
        "training" if any(map(is_seen, run.supernovae)) and not later_round else "blind"
    )


def study_standing(state: State) -> Standing:
    """That of the latest run, or of one that could be made now."""
    if state.latest_run:
        return standing(state, state.latest_run)
    if state.is_veiled or state.rounds:
        return Standing("veiled" if state.is_veiled else "post-unblinding")
    return Standing("training" if state.showings.all else "blind")


def members(run: Run, sample: str) -> set[str]:
    """The supernovae of a sample that passed the run's cuts, as far as the log says."""
    return run.names(sample).difference(run.entry.details["left_out"])


def seen_first(
    state: State, run: Run, names: Collection[str], code: str | None = None, veils: bool = True
) -> Counter[Showing]:
    """The showings that came before the run was frozen, and how many of these each showed first."""
    shown = Counter(filter(None, (state.showings.first(name, veils=veils) for name in names)))
    same_code = code in (None, run.entry.code)
    frozen = [s for s in shown if same_code and state.is_frozen(run, state.freeze_at(s.after))]
    return Counter({showing: count for showing, count in shown.items() if showing not in frozen})


def _held_back(state: State, run: Run, sample: str) -> set[str]:
    """The supernovae that decide a sample's status. Cutting them all does not make it blind."""
    validation = run.names(sample) & run.names("validation")
    last_resort = run.names("combined") if state.rounds else set()
    return validation.difference(run.entry.details["left_out"]) or validation or last_resort


def _cause(
    state: State, run: Run, sample: str, code: str | None, late: Counter[Showing], judged: set[str]
) -> str:
    """Why a result is not blind, unless it is plainly because this log had opened its vault."""
    if code not in (None, run.entry.code) and not seen_first(state, run, judged):
        return "it was frozen in time, but this was worked out by another release"
    parts = []
    if any(showing.entry.event == "veil" for showing in late):
        parts.append("the veil had shown its scatter before it was frozen")
    elif all(showing.entry.event != "unblind" for showing in late):
        first, count = min(late, key=lambda showing: showing.after), late.total()
        how = f"{were(count)} measured by `distance`"
        how = how if first.entry.event == "distance" else "may have been seen in a lost copy"
        which = f"{count:,} of its {len(judged):,} in validation"
        parts.append(f"{which} {how} (entry {state.seq(first.entry)}) before it was frozen")
    # Before version 3 of the log, it was enough to be frozen when a round began.
    opened = state.round_of(run) if sample == "new" else next(iter(state.rounds), None)
    if opened and opened.opening.version < 3 and code in (None, run.entry.code):
        was_frozen = state.is_frozen(run, state.freeze_at(opened.opening.seq))
        parts += ["an earlier release wrongly called it blind"] * was_frozen
    return "; ".join(parts)
