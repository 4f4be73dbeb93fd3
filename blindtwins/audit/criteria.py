"""What the log says of a protocol's criteria: which held, and which were relaxed."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from blindtwins.audit.disclosure import limit_text, table_of
from blindtwins.audit.entry import Entry
from blindtwins.audit.log import AuditLog
from blindtwins.audit.state import State

# This one needs no brightness, and so is worked out from the first run that has a simulation.
_WHILE_SEALED = "simulation_chi2_max"


def told(rows: Sequence[Mapping[str, Any]]) -> list[str]:
    """A line for each criterion of a `freeze` or `unblind` entry."""

    def outcome(row: Mapping[str, Any]) -> str:
        if not row["value"]:
            return "could not be worked out"
        return f"is {row['value']}: {'passes' if row['passed'] else 'FAILS'}"

    return [f"criterion {row['criterion']} (limit {row['limit']}) {outcome(row)}" for row in rows]


def _is_looser(new: Any, old: Any) -> bool:
    try:
        return new[0] < old[0] or new[1] > old[1] if isinstance(old, list) else new > old
    except (LookupError, TypeError):
        return True


def relaxed(log: AuditLog, state: State, freeze: Entry) -> Iterator[str]:
    """Each criterion that was loosened or dropped, up to this freeze, after it could be seen.

    That is, in the run that stood when brightness was first shown, or in any run since. One from
    another copy counts unless it is known to have followed the freeze.
    """
    shown = min((each.after for each in state.showings.all), default=freeze.seq)
    known = ((run, state.known[run.entry.hash]) for run in state.runs)
    runs = [run for run, at in known if at.seq < freeze.seq or shown < at.after < freeze.seq]
    standing = [run for run in runs if state.seq(run.entry) <= shown][-1:]
    standing += state.frozen_runs(state.freeze_at(shown))[:1]
    final, reported = table_of(log.protocol(freeze.protocol), "criteria"), set()
    for run in runs:
        protocol = log.protocol(run.entry.protocol)
        is_seen = shown < freeze.seq and (
            state.seq(run.entry) > shown or run.id in [r.id for r in standing]
        )
        for name, limit in table_of(protocol, "criteria").items():
            seen = (
                "simulation" in table_of(protocol, "cosmology")
                if name == _WHILE_SEALED
                else is_seen
            )
            if seen and name not in reported and _is_looser(final.get(name), limit):
                reported.add(name)
                how = f"loosened to {limit_text(final[name])}" if name in final else "dropped"
                was = f"{name} was {limit_text(limit)} in run {run.id}"
                yield f"{was}, and was {how} after it had first been worked out"
