"""Renewing a freeze: its protocols as they were logged, and whether their outcome has moved."""

from collections.abc import Iterable, Sequence
from typing import Any

from blindtwins.audit.state import State
from blindtwins.errors import Refusal
from blindtwins.study.ledger import Ledger
from blindtwins.study.protocols import Chosen, logged_protocol, pinned
from blindtwins.study.views.agreement import agreement, worst
from blindtwins.study.views.agreement import criteria as compare_criteria
from blindtwins.study.views.run import RunView


def edited_files(ledger: Ledger, chosen: Iterable[Chosen]) -> list[str]:
    """Notes on files of code or simulations that are no longer those which a renewal freezes."""
    logged = {k: body for each in chosen for k, body in {**each.code.files, **each.files}.items()}
    here = (path for path in logged if (ledger.root / path).is_file())
    edited = [path for path in here if (ledger.root / path).read_bytes() != logged[path]]
    return [f"{path} has changed since; its logged version is what is frozen." for path in edited]


def frozen_protocols(ledger: Ledger, state: State) -> list[Chosen]:
    if state.freeze is None:
        raise Refusal("there is no freeze to renew", "leave out --renew")
    hashes = [run.entry.protocol for run in state.frozen_runs(state.freeze)]
    return [pinned(ledger, logged_protocol(ledger, hash), "from the log") for hash in hashes]


def compare_renewal(
    before: Sequence[RunView], now: Sequence[RunView], criteria: list[dict[str, Any]]
) -> tuple[str, list[str]]:
    """Whether the outcome moved, and a line for each run on how."""
    state, found, lines = now[0].state, [], []
    freeze = state.all_freezes[-1]
    same_view = all(entry.event != "open" for entry in state.entries[freeze.seq :])
    both = zip(freeze.details["criteria"] if same_view else (), criteria, strict=False)
    worked_out = (([a], [b]) for a, b in both if a["value"] and b["value"])
    moved = [each for rows in worked_out for each in compare_criteria(*rows, freeze.seq)]
    for old, new in zip(before, now, strict=True):
        found.append(each := worst([agreement(old, new), *moved * (new is now[0])]))
        how, sample = str(each), old.gate.widest_sample()
        if old.waiting and not old.gate.is_open("training"):
            how += " (its methods are not yet fitted)"
        elif old.gate.is_open(sample) and not old.gate.stored_result(sample):
            is_upgrade = old.run.entry.code != new.run.entry.code
            how += " (the old release's statistics were not stored)" * is_upgrade
        lines.append(f"run {new.run.id} against run {old.run.id}: {how}")
    return worst(found).outcome, lines
