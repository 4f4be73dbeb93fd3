"""Comparing any two protocols, logged or not."""

import json
from typing import Any

from blindtwins.audit.diff import differences
from blindtwins.audit.state import State
from blindtwins.errors import InputError
from blindtwins.protocol.load import find_protocol, load_protocol
from blindtwins.study.ledger import Ledger

_SHORTEST_HASH = 6


def _resolve(ledger: Ledger, state: State, name: str) -> dict[str, Any]:
    runs = {str(run.id): run.entry.protocol for run in state.runs}
    if freeze := state.blind_freeze or state.freeze:
        runs["frozen"] = freeze.protocol
    start = name.removesuffix(".json").rpartition("/")[2].lower()
    hashes = {entry.protocol for entry in state.entries if entry.protocol.startswith(start)}
    if name in runs:
        return ledger.log.protocol(runs[name])
    if len(hashes) == 1 and len(start) >= _SHORTEST_HASH:
        return ledger.log.protocol(hashes.pop())
    if path := find_protocol(name, ledger.protocol_folders):
        return json.loads(load_protocol(path).canonical())
    remedy = f"give a run's number, `frozen`, {_SHORTEST_HASH}+ characters of a hash, or a file"
    raise InputError(f"{name} is not a protocol of this study", remedy)


def diff(
    ledger: Ledger, state: State, first: str | int | None, second: str | int | None
) -> list[str]:
    """The differences, with the latest protocol and the one before it as the defaults."""
    used = [entry.protocol for entry in state.entries if entry.event in ("init", "protocol")]
    names = (used[-2:][0] if first is None else first, used[-1] if second is None else second)
    return differences(*(_resolve(ledger, state, str(name)) for name in names))
