"""The manual's tables that follow from the code. `python -m tools.manual` refreshes them."""

import inspect
import re
import tomllib
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import fields
from enum import EnumType
from functools import cache
from pathlib import Path
from typing import Any, Literal, get_args, get_origin, get_type_hints

import typer

from blindtwins import Protocol, load_protocol
from blindtwins.cli import app
from blindtwins.protocol import methods
from blindtwins.protocol.load import SHIPPED
from blindtwins.protocol.section import Section
from blindtwins.protocol.write import toml_value
from blindtwins.readers import limits
from blindtwins.readers.datasets import snfactory
from blindtwins.readers.formats import header
from blindtwins.readers.formats import parse as formats
from blindtwins.readers.io import archives
from blindtwins.readers.options import ReadOptions
from blindtwins.readers.tables import columns, light_curves
from blindtwins.readers.tables.fit_columns import FIT
from blindtwins.readers.tables.metadata import RANGES

PAGES = sorted((Path(__file__).parents[1] / "docs").rglob("*.md"))
_PROTOCOLS = ("paper", "default", "distances", "slit", "survey", "cosmology")
_PARENTS = {
    name: tomllib.loads((SHIPPED / f"{name}.toml").read_text()).get("extends", "")
    for name in _PROTOCOLS
}


def _table(headings: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = [headings, ["---"] * len(headings), *rows]
    return "\n".join(f"| {' | '.join(cells)} |" for cells in lines)


def _code(words: Iterable[str]) -> str:
    return ", ".join(f"`{word}`" for word in words)


def _columns(known: dict[str, columns.KnownColumn]) -> str:
    rows = []
    for name, column in known.items():
        span = ", {:,g} to {:,g}".format(*RANGES[name]).replace("-", "−") if name in RANGES else ""
        rows.append((f"`{name}`", column.meaning + span, _code(column.aliases.split())))
    return _table(("Column", "Meaning", "Also called"), rows)


def _limits() -> dict[str, str]:
    """The limits in words, for the manual."""
    return {
        "One file, after unpacking": limits.size(limits.FILE_BYTES),
        "`META.pkl`": limits.size(limits.PICKLE_BYTES),
        "One value in `META.pkl`": f"{limits.SEALED_CHARACTERS:,} characters",
        "A workbook, after unpacking": limits.size(limits.WORKBOOK_BYTES),
        "An archive, after unpacking": limits.size(limits.ARCHIVE_BYTES),
        "Growth on unpacking": f"{limits.EXPANSION} times, once past "
        + limits.size(limits.EXPANSION_FREE_BYTES),
        "Files in a folder or an archive": f"{limits.FILES:,}",
        "A path in an archive": f"{limits.PATH_CHARACTERS:,} characters and "
        f"{limits.PATH_DEPTH} levels",
        "A line of text": f"{limits.LINE_CHARACTERS:,} characters",
        "Lines above a table": f"{limits.HEADER_LINES:,}",
        "Columns in a table": f"{limits.COLUMNS:,}",
        "Pixels in a spectrum": f"{limits.PIXELS:,}",
        "A supernova's name": f"{limits.NAME_CHARACTERS} characters",
        "One downloaded file": limits.size(limits.DOWNLOAD_BYTES),
    }


def _cell(value: Any) -> str:
    if value is None:
        return "not set"
    text = toml_value(value)
    return f"`{text}`" if len(text) <= 20 else f"`{text[:20]}…`"


def _defaults(protocol: Protocol, table: str, key: str) -> Any:
    section = protocol.methods.get(table[8:]) if "." in table else getattr(protocol, table)
    return dict(section or {}).get(key)


def _keys(shipped: Mapping[str, Protocol]) -> str:
    """The manual's tables of keys, with the paper's values and each shipped protocol's changes."""
    kinds = {table: type(s) for table, s in Protocol(cosmology={}) if isinstance(s, Section)}  # type: ignore[arg-type]
    kinds |= {
        f"methods.{name}": kind for name, kind in methods.SHIPPED.items() if kind.model_fields
    }
    lines = []
    for table, kind in kinds.items():
        lines += [f"### `[{table}]`", "", "| Key | Default | Meaning |", "|---|---|---|"]
        for key, field in kind.model_fields.items():
            cells = [_cell(field.default)]
            for name, protocol in shipped.items():
                value, parent = _defaults(protocol, table, key), shipped.get(_PARENTS[name])
                inherited = _defaults(parent, table, key) if parent else None
                if value is not None and value != (
                    field.default if inherited is None else inherited
                ):
                    cells.append(f"{name}: {_cell(value)}")
            choices = get_args(field.annotation) if get_origin(field.annotation) is Literal else ()
            either = f" One of {', '.join(f'`{choice}`' for choice in choices)}." if choices else ""
            lines.append(f"| `{key}` | {'; '.join(cells)} | {field.description}{either} |")
        lines.append("")
    return "\n".join(lines).rstrip()


def _leaves(command: Any, line: str) -> Iterator[tuple[str, Any]]:
    yield line, command
    for name, child in getattr(command, "commands", {}).items():
        yield from _leaves(child, f"{line} {name}")


def _usage(command: Any, parameter: Any) -> str:
    """Such as `--run ID`, `DIR` or `training|validation`."""
    hint = get_type_hints(inspect.unwrap(command.callback)).get(parameter.name)
    kinds = (kind for kind in (hint, *get_args(hint)) if isinstance(kind, EnumType))
    value = "|".join(next(kinds, ())) or parameter.metavar or parameter.name.upper()
    if parameter.param_type_name == "argument":
        return value
    return max(parameter.opts, key=len) + ("" if parameter.is_flag else f" {value}")


def _commands() -> str:
    """Every command. An option that several have with one meaning is explained once."""
    found = dict(_leaves(typer.main.get_command(app), "blindtwins"))
    described = {
        line: [(_usage(command, p), p.help or "", p.required) for p in command.params]
        for line, command in found.items()
    }
    uses = Counter((usage, words) for each in described.values() for usage, words, _ in each)
    shared = [key for key, count in uses.items() if count > 1 and key[0].startswith("-")]
    shared = [key for key in shared if [other[0] for other in shared].count(key[0]) == 1]

    def item(usage: str, words: str) -> str:
        return f"- {_code(usage.split('|') if len(usage) > 60 else [usage])}: {words}"

    lines = []
    for line, command in found.items():
        if hasattr(command, "commands") and not command.params:
            continue
        needed = (u if len(u) < 40 else "WHAT" for u, _, required in described[line] if required)
        usage = " ".join([line, *needed])
        own = [item(u, words) for u, words, _ in described[line] if (u, words) not in shared]
        also = [u.split()[0] for u, w, needed in described[line] if (u, w) in shared and not needed]
        own += [f"- Also {_code(also)}."] * bool(also)
        summary = (command.help or "").partition("\n\n")[0]
        name = line.partition(" ")[2] or "Before any command"
        lines += [f"## {name}", "", f"`{usage}`", "", summary, "", *own, *[""] * bool(own)]
    return "\n".join([*lines, "## Shared options", "", *(item(*key) for key in shared)])


@cache
def tables() -> dict[str, str]:
    """Each generated part of the page, by the name in its marker."""
    keywords = ((f"`{name}`", _code(words)) for name, words in header.KEYWORDS.items())
    keys = ((f"`{name}`", f"`{key}`") for key, name in snfactory.KEYS.items())
    options = ((f"`{option.name}`", option.metadata["help"]) for option in fields(ReadOptions))
    return {
        "commands": _commands(),
        "keys": _keys({name: load_protocol(name) for name in _PROTOCOLS}),
        "suffixes": f"Archives: {_code(archives.SUFFIXES)}.\n\n"
        f"Files that are read from a folder, gzipped or not: {_code(formats.SUFFIXES)}.",
        "supernova": _columns(columns.SUPERNOVA),
        "fit": _columns(FIT),
        "spectrum": _columns(columns.SPECTRUM),
        "pixel": _columns(columns.PIXEL),
        "photometry": _columns(light_curves.PHOTOMETRY),
        "curve": _columns(light_curves.CURVE),
        "fits": _table(("Column", "FITS keywords"), keywords),
        "snfactory": _table(("Column", "Key in `META.pkl`"), keys),
        "options": _table(("Option", "Meaning"), options),
        "limits": _table(("What", "At most"), _limits().items()),
    }


def refreshed(page: str) -> str:
    """The page, with each part between `<!-- NAME -->` and `<!-- end -->` generated again."""
    parts = tables()
    return re.sub(
        r"(?s)<!-- (\w+) -->\n.*?<!-- end -->",
        lambda match: f"<!-- {match[1]} -->\n{parts[match[1]]}\n<!-- end -->",
        page,
    )


if __name__ == "__main__":
    for path in PAGES:
        path.write_text(refreshed(path.read_text(encoding="utf-8")), encoding="utf-8")
