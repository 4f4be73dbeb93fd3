"""A protocol as a TOML file for analysts to edit."""

import json
from textwrap import wrap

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
