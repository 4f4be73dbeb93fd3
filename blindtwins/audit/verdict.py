"""What a reviewer wants to know of a log that has passed verification."""

from blindtwins.audit.diff import differences
from blindtwins.audit.entry import Entry
from blindtwins.audit.log import AuditLog
from blindtwins.audit.state import State
from blindtwins.audit.story import short, wanted
from blindtwins.text import counted, supernovae


def _tried(state: State) -> list[str]:
    end = len(state.entries) + 1
    training, validation = (
        state.unblinded[vault].seq if vault in state.unblinded else end
        for vault in ("training", "validation")
    )
    spans = {
        "while fully blind": range(training),
        "with training open": range(training, validation),
        "after validation was opened": range(validation, end),
    }
    lines = []
    for when, span in spans.items():
        protocols = [run.entry.protocol for run in state.runs if run.entry.seq in span]
        tried = f"{counted(len(set(protocols)), 'protocol')} tried {when}"
        lines.append(f"{tried}, in {counted(len(protocols), 'run')}.")
    return lines


def _decisions(state: State) -> list[str]:
    lines = []
    for entry in state.entries:
        when = f"on {entry.time} (entry {entry.seq})"
        if entry.event == "freeze":
            runs = counted(len(entry.details["runs"]), "protocol")
            lines.append(
                f"{entry.signer} froze {runs} {when}; the primary is {short(entry.protocol)}."
            )
        elif "request" in entry.details:
            request = entry.details["request"]
            deed = {
                "approve": f"approved {wanted(request, state)}",
                "unblind": f"opened the {request.get('vault')} vault",
                "replace": f"completed {wanted(request, state)}",
            }[entry.event]
            lines.append(f"{entry.signer} {deed} {when}. Reason: {entry.details['reason']}")
    lines += [
        f"The {vault} vault has not been opened."
        for vault in ("training", "validation")
        if vault not in state.unblinded
    ]
    if refused := [str(entry.seq) for entry in state.entries if entry.event == "refusal"]:
        lines.append(f"{counted(len(refused), 'attempt')} refused (entry {', '.join(refused)}).")
    return lines


def _changes_after(log: AuditLog, state: State, opening: Entry, until: int) -> list[str]:
    """How later work differs from what was in force when a vault was opened."""
    validation = opening.details["request"]["vault"] == "validation"
    frozen = [run.entry.protocol for run in state.frozen_runs(state.blind_freeze) if validation]
    known, codes = frozen or [opening.protocol], {opening.code}
    lines = []
    for entry in state.entries[opening.seq : until]:
        if entry.event == "ingest":
            lines.append(
                f"entry {entry.seq} ingested {supernovae(len(entry.details['supernovae']))}"
            )
        if entry.event == "run" and entry.protocol not in known:
            changes = differences(log.protocol(known[0]), log.protocol(entry.protocol))
            lines.append(f"run {entry.details['run']} changed {'; '.join(changes)}")
            known.append(entry.protocol)
        if entry.event in ("run", "freeze") and entry.code not in codes:
            lines.append(f"entry {entry.seq} used other code, {short(entry.code)}")
            codes.add(entry.code)
    return lines


def _afterwards(log: AuditLog, state: State) -> list[str]:
    openings = sorted({entry.seq: entry for entry in state.unblinded.values()}.items())
    ends = [seq for seq, _ in openings[1:]] + [len(state.entries)]
    lines = []
    for (_, opening), end in zip(openings, ends, strict=False):
        vault = opening.details["request"]["vault"]
        changes = _changes_after(log, state, opening, end)
        if not changes:
            lines.append(f"Nothing changed after {vault} was opened.")
            continue
        consequence = ", and its results are marked post-unblinding" * (vault == "validation")
        lines.append(f"This changed after {vault} was opened{consequence}:")
        lines += [f"  {change}" for change in changes]
    return lines


def summary(log: AuditLog, state: State) -> list[str]:
    """How many protocols were tried, who opened what, when and why, and what changed after."""
    return [*_tried(state), *_decisions(state), *_afterwards(log, state)]
