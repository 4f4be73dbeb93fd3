"""Protocols for people: as a TOML file to edit, and as the tables of docs/protocol.md.

`python -m blindtwins.protocol.write` prints those tables.
"""

import json
import re
from collections.abc import Iterator, Mapping
from itertools import pairwise, zip_longest
from textwrap import wrap
from typing import Any, Literal, get_args, get_origin

from blindtwins.protocol import methods
from blindtwins.protocol.load import load_protocol
from blindtwins.protocol.schema import Protocol
from blindtwins.protocol.section import Section


def _toml(value: Any) -> str:
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{_key(k)} = {_toml(v)}" for k, v in value.items()) + "}"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_toml, value))}]"
    return json.dumps(value, ensure_ascii=False).replace("\x7f", r"\u007f")


def _key(key: str) -> str:
    return key if re.fullmatch(r"[\w-]+", key, re.ASCII) else _toml(key)


def _table(name: str, values: Mapping[str, Any], kind: type[Section] | None) -> Iterator[str]:
    yield f"\n[{name}]"
    for key, value in values.items():
        # TOML has no word for a value that is not set.
        setting = f"# {key} =" if value is None else f"{_key(key)} = {_toml(value)}"
        about = wrap(kind.model_fields[key].description or "", 66) if kind else []
        for left, right in zip_longest([setting], about, fillvalue=""):
            yield f"{left:<31} # {right}" if right else left


def to_toml(protocol: Protocol) -> str:
    """Every value with its description, so that an upgrade cannot change the file's meaning."""
    lines = [f"version = {protocol.version}"]
    for table, section in protocol:
        if isinstance(section, Section):
            lines += _table(table, dict(section), type(section))
    for name, values in protocol.methods.items():
        lines += _table(f"methods.{name}", values, methods.SHIPPED.get(name))
    return "\n".join(lines) + "\n"


def _cell(value: Any) -> str:
    if value is None:
        return "not set"
    text = _toml(value)
    return f"`{text}`" if len(text) <= 20 else f"`{text[:20]}…`"


def key_tables(columns: Mapping[str, Protocol]) -> str:
    """The manual's tables of keys. A cell is empty where it would repeat the one before."""
    tables: dict[str, tuple[type[Section], list[Mapping[str, Any]]]] = {
        table: (type(section), [dict(getattr(p, table)) for p in columns.values()])
        for table, section in Protocol()
        if isinstance(section, Section)
    }
    for name, kind in methods.SHIPPED.items():
        if kind.model_fields:
            tables[f"methods.{name}"] = kind, [p.methods.get(name, {}) for p in columns.values()]
    lines = []
    for table, (kind, settings) in tables.items():
        lines += [f"### `[{table}]`", "", f"| Key | {' | '.join(columns)} | Meaning |"]
        lines.append("|---" * (len(columns) + 2) + "|")
        for key, field in kind.model_fields.items():
            values = [each.get(key) for each in settings]
            cells = [_cell(values[0]), *("" if a == b else _cell(b) for a, b in pairwise(values))]
            choices = get_args(field.annotation) if get_origin(field.annotation) is Literal else ()
            either = f" One of {', '.join(f'`{choice}`' for choice in choices)}." if choices else ""
            lines.append(f"| `{key}` | {' | '.join(cells)} | {field.description}{either} |")
        lines.append("")
    return "\n".join(lines)


if __name__ == "__main__":
    _NAMES = ("paper", "default", "distances", "survey", "slit")
    print(key_tables({name: load_protocol(name) for name in _NAMES}), end="")
