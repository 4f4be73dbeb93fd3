"""Comparing any two protocols, logged or not, with their code."""

import json
from collections.abc import Mapping
from typing import Any

from blindtwins.audit.diff import code_differences, differences
from blindtwins.audit.state import State
from blindtwins.errors import InputError
from blindtwins.protocol.load import find_protocol, load_protocol
from blindtwins.study.ledger import Ledger
from blindtwins.study.protocols import SHORTEST_HASH, logged_hash, pinned


def _resolve(ledger: Ledger, state: State, name: str) -> tuple[dict[str, Any], Mapping[str, bytes]]:
    if hash := logged_hash(state, name):
        return ledger.log.protocol(hash), ledger.log.sources(hash)
    if path := find_protocol(name, ledger.protocol_folders):
        protocol, code, *_ = pinned(ledger, load_protocol(path), name)
        return json.loads(protocol.canonical()), code.files
    remedy = f"give a run's number, `frozen`, {SHORTEST_HASH}+ characters of a hash, or a file"
    raise InputError(f"{name} is not a protocol of this study", remedy)


def diff(
    ledger: Ledger, state: State, first: str | int | None, second: str | int | None
) -> list[str]:
    """The differences, with the latest protocol and the one before it as the defaults."""
    used = [entry.protocol for entry in state.history if entry.event in ("init", "protocol")]
    names = (used[-2:][0] if first is None else first, used[-1] if second is None else second)
    (old, old_code), (new, new_code) = (_resolve(ledger, state, str(name)) for name in names)
    return [*differences(old, new), *code_differences(old_code, new_code)]
