"""What a reviewer wants to know of a log that has passed verification."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import pairwise

from blindtwins.audit.blind import standing
from blindtwins.audit.criteria import relaxed
from blindtwins.audit.disclosure import describe, value_of
from blindtwins.audit.entry import Entry
from blindtwins.audit.log import AuditLog
from blindtwins.audit.state import VAULTS, Round, State, unseen
from blindtwins.audit.story import (
    inert,
    lost_showings,
    not_blind,
    quoted,
    renewal,
    result_of,
    secret_told,
    short,
    wanted,
    with_key,
)
from blindtwins.wording.phrases import counted, listed, supernovae


def _item(text: str) -> str:
    """A line that belongs to the one above it."""
    return f"  {inert(text)}"


def _numbered(numbers: Sequence[int], one: str, many: str) -> str:
    return f"{one if len(numbers) == 1 else many} {listed([str(n) for n in numbers], 20)}"


def _holders(state: State) -> str:
    first = state.entries[0].details["holders"]
    names = ", ".join(map(with_key, first))
    if len(first) == 1:
        return f"The study began with one key holder, {names}."
    return f"The study began with key holders {names}. Unblinding takes {state.quorum} of them."


def _tried(state: State) -> Iterator[str]:
    """How many protocols were tried at each stage of the unblinding.

    A carried run counts from when it was carried in, and a lost opening from when the copies
    parted: nothing proves that the run was made sooner, or the opening later.
    """
    starts = {"while sealed" if state.showings.veils else "while fully blind": 0}
    for when, is_veil in (("while veiled", True), ("with training open", False)):
        first = min((s.after for s in state.showings.all if s.is_veil == is_veil), default=None)
        if first is not None and all(first < each.showing.after for each in state.rounds):
            starts[when] = max(first, *starts.values())
    for number, each in enumerate(state.rounds, start=1):
        when = "after validation was opened" if number == 1 else f"after round {number} was opened"
        starts[when] = max(each.showing.after, *starts.values())
    ends = [*starts.values(), len(state.entries)][1:]
    for (when, start), end in zip(starts.items(), ends, strict=True):
        runs = [run for run in state.runs if start < state.seq(run.entry) <= end]
        tried = f"{counted(len({run.entry.protocol for run in runs}), 'protocol')} tried {when}"
        carried = sum(state.is_carried(run.entry) for run in runs)
        elsewhere = f" ({carried} carried in from other copies)" if carried else ""
        yield f"{tried}, in {counted(len(runs), 'run')}{elsewhere}." if runs else f"{tried}."


def _deed(state: State, entry: Entry) -> str:
    """What a holder's entry did, or "" if it is told with another."""
    if entry.event == "freeze":
        runs = entry.details["runs"]
        primary = f"primary {short(entry.protocol)}, run {runs[0]}"
        return f"froze {counted(len(runs), 'protocol')} ({primary})"
    if entry.event == "acknowledge":
        opened = " and ".join(entry.details["opened"]) or "nothing more"
        return f"acknowledged a lost part of the log, which had opened {opened},"
    if entry.event == "approve":
        if any(entry in approvals for approvals in state.backing.values()):
            return ""
        return f"approved {wanted(entry.details['request'], state)},"
    if entry.event == "replace":
        return f"changed the key holders, {wanted(entry.details['request'], state)},"
    if entry.event == "veil":
        return "drew the veil" if entry is state.veil else "veiled what had been added"
    if entry.event == "unblind":
        vault = entry.details["request"]["vault"]
        first = [each for each in VAULTS if state.unblinded.get(each) is entry]
        if len(first) == 2:
            return "opened the validation vault, and training with it,"
        if later := [each for each in state.rounds[1:] if each.opening is entry]:
            return f"opened {supernovae(len(later[0].names))} new to validation"
        return f"opened the {vault} vault" + ("" if first else " again")
    return ""


def _criteria(log: AuditLog, state: State, opening: Entry) -> Iterator[str]:
    """Which held when validation was opened, which were overridden, and which relaxed before."""
    rows = opening.details["criteria"]
    if held := [
        f"{r['criterion']} = {r['value']} (limit {r['limit']})" for r in rows if r["passed"]
    ]:
        yield f"Criteria that held: {'; '.join(held)}."
    for row in (row for row in rows if not row["passed"]):
        how = f"failed at {row['value']}" if row["value"] else "could not be worked out"
        yield f"Overridden: {row['criterion']} (limit {row['limit']}) {how}."
    for each in (opening, *state.backing[opening.hash]) if len(held) < len(rows) else ():
        yield f"{quoted(each.signer)} opened despite that: {each.details['despite']}"
    begins_a_round = any(each.opening is opening for each in state.rounds)
    if (rows or begins_a_round) and (freeze := state.freeze_at(opening.seq)):
        yield from (f"Relaxed: {line}." for line in relaxed(log, state, freeze))


def _decisions(log: AuditLog, state: State) -> Iterator[str]:
    for entry, following in pairwise([*state.history, None]):
        if entry is None or not (deed := _deed(state, entry)):
            continue
        yield inert(f"{quoted(entry.signer)} {deed} on {entry.time} (entry {state.seq(entry)}).")
        if entry.details.get("renews"):
            yield _item(f"It {renewal(entry)}.")
        if "reason" in entry.details:
            yield _item(f"Reason: {entry.details['reason']}")
        yield from (_item(f"T{line[1:]}.") for line in lost_showings(state, entry))
        for other in state.backing.get(entry.hash, ()):
            approved = (
                f"Approved by {quoted(other.signer)} on {other.time} (entry {state.seq(other)})"
            )
            yield _item(f"{approved}. Reason: {other.details['reason']}")
        if entry.event == "unblind":
            yield from map(_item, _criteria(log, state, entry))
        if entry.event == "approve":
            waiting = entry in state.approvals
            yield _item("It waits for others." if waiting else "It lapsed without being used.")
        if entry.event in ("unblind", "veil") and (following is None or following.event != "open"):
            yield _item("It was interrupted. Take it that the values were seen.")


def _oddities(state: State) -> Iterator[str]:
    if refused := [state.seq(entry) for entry in state.history if entry.event == "refusal"]:
        where = _numbered(refused, "entry", "entries")
        yield f"{counted(len(refused), 'attempt')} refused ({where})."
    if early := [b.seq for a, b in pairwise(state.entries) if b.time < a.time]:
        where = _numbered(early, "entry", "entries")
        yield f"The clock runs backwards at {where}: trust the order, and not the times."


def _changes_after(
    log: AuditLog, state: State, opening: Entry, until: int, frozen: list[str] | None
) -> Iterator[str]:
    """How later work differs from what was in force when a vault was opened.

    `frozen` is the protocols under which validation was opened, and None for training.
    """
    known, codes = list(frozen or [opening.protocol]), {opening.code}
    stood = state.freeze_at(opening.seq) if frozen is None else None
    runs = {run.entry.hash: run for run in state.runs}
    for entry in (e for e in state.history if opening.seq < state.seq(e) <= until):
        here, details = f"entry {state.seq(entry)}", entry.details
        if entry.event in ("ingest", "amend"):
            yield f"{here} {entry.event}ed {supernovae(len(details['supernovae']))}"
        elif entry.event == "split":
            yield f"{here} split {supernovae(sum(len(details[subset]) for subset in VAULTS))}"
        elif entry.event == "learn":
            yield f"{here} learnt interpolation model {short(details['record'])}"
        elif entry.event == "distance":
            yield f"{here} measured the distances of {listed(details['names'])}"
        if entry.event not in ("run", "freeze"):
            continue
        run = runs.get(entry.hash)
        other_primary = stood if not run and stood and stood.protocol != entry.protocol else None
        before = other_primary.protocol if other_primary else known[0]
        changes = "; ".join(log.changes(before, entry.protocol))
        if other_primary or (run is None and frozen is not None):
            numbers = _numbered(details["runs"], "run", "runs")
            yield f"{here} froze {numbers} anew" + (changes and f", with {changes}")
        elif entry.protocol not in known:
            yield f"{f'run {run.id}' if run else f'the freeze of {here}'} changed {changes}"
            known.append(entry.protocol)
        elif run and entry.protocol in (frozen or ()) and not_blind(state, run):
            same = (entry.data, entry.code) == (opening.data, opening.code)
            if same:
                yield f"run {run.id} repeated a frozen protocol, with another outcome"
        if entry.code not in codes:
            yield f"{here} used other code, {short(entry.code)}"
            codes.add(entry.code)


def _changed(when: str, changes: Iterable[str]) -> list[str]:
    items = [_item(change) for change in changes]
    return [f"This changed {when}:", *items] if items else [f"Nothing changed {when}."]


def _afterwards(log: AuditLog, state: State) -> Iterator[str]:
    ends = [*(each.opening.seq for each in state.rounds), len(state.entries)]
    if state.veil:
        when = "under the veil" if state.rounds else "since the veil was drawn"
        yield from _changed(when, _changes_after(log, state, state.veil, ends[0], None))
    if secret := state.lifted_secret:
        yield inert(secret_told(log.secret(secret)))
    if (training := state.unblinded.get("training")) is None:
        yield "The training vault has not been opened."
    elif training.seq < ends[0]:
        when = "after training was opened" + " and before validation was" * bool(state.rounds)
        yield from _changed(when, _changes_after(log, state, training, ends[0], None))
    if "validation" not in state.unblinded:
        yield "The validation vault has not been opened" + " in this log" * bool(state.rounds) + "."
    for index, each in enumerate(state.rounds):
        when = f"after round {index + 1} was opened" if index else "after validation was opened"
        frozen = [run.entry.protocol for run in state.frozen_runs(each.freeze)]
        yield from _changed(when, _changes_after(log, state, each.opening, ends[index + 1], frozen))


def _opened_freezes(state: State, opened: Round) -> list[Entry]:
    """The round's own freeze, and any others whose results were disclosed before the next round."""
    end = next((r.opening.seq for r in state.rounds if r.opening.seq > opened.opening.seq), None)
    again = [
        state.freeze_at(entry.seq)
        for entry in state.entries[opened.opening.seq : end]
        if entry.details.get("disclosed")
    ]
    # A lost copy may have opened it under a freeze of its own, while this log's was of older data.
    own = any(state.round_of(run) is opened for run in state.frozen_runs(opened.freeze))
    return list({each.seq: each for each in (*[opened.freeze] * own, *again) if each}.values())


def _statuses(state: State, opened: Round | None) -> Iterator[str]:
    standings: dict[str, list[int]] = {}
    for run in (run for run in state.runs if state.round_of(run) is opened):
        standings.setdefault(not_blind(state, run), []).append(run.id)
    blind = standings.pop("", [])
    for freeze in _opened_freezes(state, opened)[:1] if opened else ():
        first = freeze.details["runs"][0]
        primary = f"The primary result is run {first}, frozen in entry {freeze.seq}"
        yield f"Blind: {_numbered(blind, 'run', 'runs') if blind else 'no run'}. {primary}."
    for why, runs in standings.items():
        if why.startswith("post-unblinding") and state.is_veiled:
            why = f"will be {why}"
        elif why == "post-unblinding":
            why = "not in that freeze, and so post-unblinding"
        yield f"{why[0].upper()}{why[1:]}: {_numbered(runs, 'run', 'runs')}."


def _results(log: AuditLog, state: State, freeze: Entry) -> Iterator[str]:
    rows = log.results(state.disclosed[freeze.seq])
    for index, run in enumerate(state.frozen_runs(freeze)):
        named = result_of(log, state, run)
        changes = "; ".join(log.changes(freeze.protocol, run.entry.protocol))
        which = f"Variant, run {run.id} ({changes})" if index else f"Result, run {run.id}"
        found = standing(state, run, named["sample"])
        value = f"{describe(named)} is {value_of(rows, run.id, named)} [{found.status}]"
        yield inert(f"{which}: {value}{found.note and '; '}{found.note}.")


def results(log: AuditLog, state: State, opened: Round) -> list[str]:
    """The number that each of a round's frozen protocols named, the primary's first."""
    freezes = _opened_freezes(state, opened)
    disclosed = [freeze for freeze in freezes if freeze.seq in state.disclosed]
    lines = [line for freeze in disclosed for line in _results(log, state, freeze)]
    absent = "This log does not hold the results; `blindtwins show results` in the study has them."
    return lines or [absent] * bool(freezes)


def _rounds(log: AuditLog, state: State) -> Iterator[str]:
    waiting = unseen(state.supernovae, state.rounds) if state.rounds else ()
    for number, each in enumerate(state.rounds, start=1):
        if len(state.rounds) > 1 or waiting:
            first_seen = f"{supernovae(len(each.names))} in validation first opened"
            yield f"Round {number}: {first_seen} at entry {each.opening.seq}."
        yield from _statuses(state, each)
        yield from results(log, state, each)
    if waiting:
        yield f"Still sealed, for a later round: {supernovae(len(waiting))} in validation."
    yield from _statuses(state, None)


def summary(log: AuditLog, state: State) -> list[str]:
    """What was tried, who opened what, when and why, what changed after, and what came out."""
    return [
        inert(_holders(state)),
        *_tried(state),
        *_decisions(log, state),
        *_oddities(state),
        *_afterwards(log, state),
        *_rounds(log, state),
    ]
