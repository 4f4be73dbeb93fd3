"""What differs between two resolved protocols."""

import json
from collections import Counter
from collections.abc import Mapping
from difflib import unified_diff
from posixpath import dirname
from typing import Any

from blindtwins.audit.disclosure import table_of
from blindtwins.wording.text import decode

# The version follows from the settings, and code and data are compared file by file.
_APART = ("version", "code", "files")


def _flat(values: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    flat = {}
    for key, value in values.items():
        name = f"{prefix}{key}"
        is_table = isinstance(value, dict) and value  # An empty one, as of a method, still counts.
        flat.update(_flat(value, f"{name}.") if is_table else {name: value})
    return flat


def differences(old: Mapping[str, Any], new: Mapping[str, Any]) -> list[str]:
    """A line such as "twinness.rv: 3.1 → 2.8" for each key whose value differs."""
    before, after = (
        _flat({k: v for k, v in each.items() if k not in _APART}) for each in (old, new)
    )

    def shown(values: dict[str, Any], key: str) -> str:
        return json.dumps(values[key], ensure_ascii=False) if key in values else "(not set)"

    settings = [
        f"{key}: {shown(before, key)} → {shown(after, key)}"
        for key in sorted(before.keys() | after.keys())
        if key not in before or key not in after or before[key] != after[key]
    ]
    code, files = (_edits(table_of(old, key), table_of(new, key)) for key in _APART[1:])
    folders = Counter((dirname(path), edit) for path, edit in files)
    # A simulation may be many files, which are then told as one.
    files = [(p, e) for p, e in files if folders[dirname(p), e] == 1 or not dirname(p)]
    files += [(p, f"{n} files {e}") for (p, e), n in folders.items() if n > 1 and p]
    return settings + [f"{path}: {edit}" for path, edit in (*code, *files)]


def _edits(was: Mapping[str, Any], now: Mapping[str, Any]) -> list[tuple[str, str]]:
    edits = dict.fromkeys(was, "no longer used") | dict.fromkeys(now, "added")
    edits |= dict.fromkeys(was.keys() & now.keys(), "edited")
    return [(path, edits[path]) for path in sorted(edits) if was.get(path) != now.get(path)]


def code_differences(old: Mapping[str, bytes], new: Mapping[str, bytes]) -> list[str]:
    """A unified diff of each file of an analyst's code that is new or edited."""

    def lines(source: bytes) -> list[str]:
        return decode(source).expandtabs(4).removesuffix("\n").split("\n") if source else []

    return [
        line
        for path, source in new.items()
        for line in unified_diff(lines(old.get(path, b"")), lines(source), path, path, lineterm="")
    ]
