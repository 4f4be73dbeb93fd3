"""What differs between two resolved protocols."""

import json
from collections.abc import Mapping
from typing import Any


def _flat(values: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    flat = {}
    for key, value in values.items():
        name = f"{prefix}{key}"
        is_table = isinstance(value, dict) and value  # An empty one, as of a method, still counts.
        flat.update(_flat(value, f"{name}.") if is_table else {name: value})
    return flat


def differences(old: Mapping[str, Any], new: Mapping[str, Any]) -> list[str]:
    """A line such as "twinness.rv: 3.1 → 2.8" for each key whose value differs."""
    before, after = _flat(old), _flat(new)

    def shown(values: dict[str, Any], key: str) -> str:
        return json.dumps(values[key], ensure_ascii=False) if key in values else "(not set)"

    return [
        f"{key}: {shown(before, key)} → {shown(after, key)}"
        for key in sorted(before.keys() | after.keys())
        if key not in before or key not in after or before[key] != after[key]
    ]
