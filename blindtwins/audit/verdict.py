"""What a reviewer wants to know of a log that has passed verification."""

from collections.abc import Iterator, Sequence
from itertools import pairwise

from blindtwins.audit.diff import differences
from blindtwins.audit.entry import Entry
from blindtwins.audit.log import AuditLog
from blindtwins.audit.state import VAULTS, State
from blindtwins.audit.story import inert, quoted, short, wanted, with_key
from blindtwins.text import counted, listed, supernovae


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
    end = len(state.entries) + 1
    training, validation = (
        state.unblinded[vault].seq if vault in state.unblinded else end for vault in VAULTS
    )
    spans = {
        "while fully blind": range(1, training),
        "with training open": range(training, validation),
        "after validation was opened": range(validation, end),
    }
    for when, span in spans.items():
        protocols = [run.entry.protocol for run in state.runs if run.entry.seq in span]
        tried = f"{counted(len(set(protocols)), 'protocol')} tried {when}"
        if span:
            yield f"{tried}, in {counted(len(protocols), 'run')}." if protocols else f"{tried}."


def _deed(state: State, entry: Entry) -> str:
    """What a holder's entry did, or "" if it is told with another."""
    if entry.event == "freeze":
        runs = entry.details["runs"]
        primary = f"primary {short(entry.protocol)}, run {runs[0]}"
        return f"froze {counted(len(runs), 'protocol')} ({primary})"
    if entry.event == "approve":
        if any(entry in approvals for approvals in state.backing.values()):
            return ""
        return f"approved {wanted(entry.details['request'], state)},"
    if entry.event == "replace":
        return f"changed the key holders, {wanted(entry.details['request'], state)},"
    if entry.event == "unblind":
        vault = entry.details["request"]["vault"]
        first = [each for each in VAULTS if state.unblinded.get(each) is entry]
        if len(first) == 2:
            return "opened the validation vault, and training with it,"
        return f"opened the {vault} vault" + ("" if first else " again")
    return ""


def _decisions(state: State) -> Iterator[str]:
    for entry, following in pairwise([*state.entries, None]):
        if entry is None or not (deed := _deed(state, entry)):
            continue
        yield inert(f"{quoted(entry.signer)} {deed} on {entry.time} (entry {entry.seq}).")
        if "reason" in entry.details:
            yield _item(f"Reason: {entry.details['reason']}")
        for other in state.backing.get(entry.seq, ()):
            approved = f"Approved by {quoted(other.signer)} on {other.time} (entry {other.seq})"
            yield _item(f"{approved}. Reason: {other.details['reason']}")
        if entry.event == "approve":
            waiting = entry in state.approvals
            yield _item("It waits for others." if waiting else "It lapsed without being used.")
        if entry.event == "unblind" and (following is None or following.event != "open"):
            yield _item("It was interrupted. Take it that the values were seen.")


def _oddities(state: State) -> Iterator[str]:
    if refused := [entry.seq for entry in state.entries if entry.event == "refusal"]:
        where = _numbered(refused, "entry", "entries")
        yield f"{counted(len(refused), 'attempt')} refused ({where})."
    if early := [b.seq for a, b in pairwise(state.entries) if b.time < a.time]:
        where = _numbered(early, "entry", "entries")
        yield f"The clock runs backwards at {where}: trust the order, and not the times."


def _changes_after(log: AuditLog, state: State, opening: Entry, until: int) -> Iterator[str]:
    """How later work differs from what was in force when a vault was opened."""
    validation = opening is state.unblinded.get("validation")
    frozen = [run.entry.protocol for run in state.frozen_runs(state.blind_freeze) if validation]
    known, codes = frozen or [opening.protocol], {opening.code}
    for entry in state.entries[opening.seq : until]:
        here, details = f"entry {entry.seq}", entry.details
        if entry.event == "ingest":
            yield f"{here} ingested {supernovae(len(details['supernovae']))}"
        elif entry.event == "split":
            yield f"{here} split {supernovae(sum(len(details[half]) for half in VAULTS))}"
        elif entry.event == "learn":
            yield f"{here} learnt interpolation model {short(details['record'])}"
        if entry.event not in ("run", "freeze"):
            continue
        changes = "; ".join(differences(log.protocol(known[0]), log.protocol(entry.protocol)))
        if entry.event == "freeze" and validation:
            runs = _numbered(details["runs"], "run", "runs")
            yield f"{here} froze {runs} anew" + (changes and f", with {changes}")
        elif entry.protocol not in known:
            who = f"run {details['run']}" if entry.event == "run" else f"the freeze of {here}"
            yield f"{who} changed {changes}"
            known.append(entry.protocol)
        elif validation and (entry.data, entry.code) == (opening.data, opening.code):
            run = state.runs[details["run"] - 1]
            if entry.protocol in frozen and state.status(run) == "post-unblinding":
                yield f"run {run.id} repeated a frozen protocol, with another outcome"
        if entry.code not in codes:
            yield f"{here} used other code, {short(entry.code)}"
            codes.add(entry.code)


def _afterwards(log: AuditLog, state: State) -> Iterator[str]:
    for vault in VAULTS:
        opening, last = state.unblinded.get(vault), state.unblinded.get("validation")
        if opening is None:
            yield f"The {vault} vault has not been opened."
            continue
        when, until = f"after {vault} was opened", len(state.entries)
        if vault == "training" and last:
            if opening is last:
                continue
            when, until = f"{when} and before validation was", last.seq
        changes = [_item(change) for change in _changes_after(log, state, opening, until)]
        yield from [f"This changed {when}:", *changes] if changes else [f"Nothing changed {when}."]


def _statuses(state: State) -> Iterator[str]:
    if (freeze := state.blind_freeze) is None:
        return
    blind, late = (
        [run.id for run in state.runs if state.status(run) == status]
        for status in ("blind", "post-unblinding")
    )
    primary = f"The primary result is run {freeze.details['runs'][0]}, frozen in entry {freeze.seq}"
    yield f"Blind: {_numbered(blind, 'run', 'runs')}. {primary}."
    if late:
        yield f"Not in that freeze, and so post-unblinding: {_numbered(late, 'run', 'runs')}."


def summary(log: AuditLog, state: State) -> list[str]:
    """How many protocols were tried, who opened what, when and why, and what changed after."""
    return [
        inert(_holders(state)),
        *_tried(state),
        *_decisions(state),
        *_oddities(state),
        *_afterwards(log, state),
        *_statuses(state),
    ]
