"""Protocols for people: as a TOML file to edit, and as the tables of docs/protocol.md.

`python -m blindtwins.protocol.write` prints those tables.
"""

import json
from collections.abc import Mapping
from itertools import pairwise
from textwrap import wrap
from typing import Literal, get_args, get_origin

from blindtwins.protocol.load import load_protocol
from blindtwins.protocol.schema import Protocol
from blindtwins.protocol.section import Section


def to_toml(protocol: Protocol) -> str:
    """Every value with its description, so that an upgrade cannot change the file's meaning."""
    lines = [f"version = {protocol.version}"]
    for table, section in protocol:
        if isinstance(section, Section):
            lines += ["", f"[{table}]"]
            for key, field in type(section).model_fields.items():
                setting = f"{key} = {json.dumps(getattr(section, key))}"
                first, *rest = wrap(field.description or "", 66)
                lines += [f"{setting:<31} # {first}", *(f"{'':<31} # {more}" for more in rest)]
    return "\n".join(lines) + "\n"


def key_tables(columns: Mapping[str, Protocol]) -> str:
    """The manual's tables of keys. A cell is empty where it would repeat the one before."""
    lines = []
    for table, section in Protocol():
        if not isinstance(section, Section):
            continue
        lines += [f"### `[{table}]`", "", f"| Key | {' | '.join(columns)} | Meaning |"]
        lines.append("|---" * (len(columns) + 2) + "|")
        for key, field in type(section).model_fields.items():
            values = [json.dumps(getattr(getattr(p, table), key)) for p in columns.values()]
            cells = [
                "" if value == before else f"`{value[:20]}{'…' * (len(value) > 20)}`"
                for before, value in pairwise(["", *values])
            ]
            choices = get_args(field.annotation) if get_origin(field.annotation) is Literal else ()
            either = f" One of {', '.join(f'`{choice}`' for choice in choices)}." if choices else ""
            lines.append(f"| `{key}` | {' | '.join(cells)} | {field.description}{either} |")
        lines.append("")
    return "\n".join(lines)


if __name__ == "__main__":
    print(key_tables({name: load_protocol(name) for name in ("paper", "default", "slit")}), end="")
