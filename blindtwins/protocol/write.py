"""A protocol as a TOML file for people to edit."""

import json
import re
from collections.abc import Iterator, Mapping
from itertools import zip_longest
from textwrap import wrap
from typing import Any

from blindtwins.protocol import methods
from blindtwins.protocol.cosmology import Criteria
from blindtwins.protocol.schema import Protocol
from blindtwins.protocol.section import Section


def toml_value(value: Any) -> str:
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{_key(k)} = {toml_value(v)}" for k, v in value.items()) + "}"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(toml_value, value))}]"
    return json.dumps(value, ensure_ascii=False).replace("\x7f", r"\u007f")


def _key(key: str) -> str:
    return key if re.fullmatch(r"[\w-]+", key, re.ASCII) else toml_value(key)


def _table(name: str, values: Mapping[str, Any], kind: type[Section] | None) -> Iterator[str]:
    yield f"\n[{name}]"
    for key, value in values.items():
        # TOML has no word for a value that is not set.
        setting = f"# {key} =" if value is None else f"{_key(key)} = {toml_value(value)}"
        about = wrap(kind.model_fields[key].description or "", 66) if kind else []
        for left, right in zip_longest([setting], about, fillvalue=""):
            yield f"{left:<31} # {right}" if right else left


def to_toml(protocol: Protocol) -> str:
    """Every value with its description, so that an upgrade cannot change the file's meaning."""
    lines = [f"version = {protocol.version}"]
    for table, section in protocol:
        if isinstance(section, Section) and section != Criteria():
            lines += _table(table, dict(section), type(section))
    for name, values in protocol.methods.items():
        lines += _table(f"methods.{name}", values, methods.SHIPPED.get(name))
    for name, values in protocol.systematics.items():
        lines += _table(f"systematics.{_key(name)}", values, None)
    return "\n".join(lines) + "\n"
