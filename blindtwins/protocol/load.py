"""Protocols from TOML files: `extends`, strict validation, and errors that name the line."""

import difflib
import math
import re
import tomllib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from blindtwins.errors import InputError, NewerFormat, Problem
from blindtwins.files.json_checks import is_newer
from blindtwins.process.provenance import PACKAGE
from blindtwins.protocol import methods
from blindtwins.protocol.cosmology import Cosmology
from blindtwins.protocol.schema import VERSION, Protocol
from blindtwins.wording.text import read_typed

# In a wheel the folder is inside the package; in a checkout it is beside it.
SHIPPED = (
    PACKAGE / "protocols" if (PACKAGE / "protocols").is_dir() else PACKAGE.parent / "protocols"
)

_SYNTAX_HINTS = (
    (r"[“”‘’]", 'use straight quotes, as in mode = "near-max"'),
    (r"=\s*[-+]?\d+,\d", "write numbers with a decimal point, as in rv = 3.1"),
    (r"=\s*(True|False|TRUE|FALSE)\b", "write true and false in lower case"),
    (r"=\s*[-+]?(\.\d|\d+\.(?!\d)|[\d.]+[dD])", "write numbers as in 0.5, 3.0 or 1e3"),
    (r'=\s*"[^"]*\\', "write paths with forward slashes"),
    (r"=\s*[A-Za-z]", 'put text in quotes, as in mode = "near-max"'),
    (r"=\s*\{", 'write the braces on one line, as in { SN2005A = "red", "SN 2006X" = "dusty" }'),
    (r"", "write each setting once, as key = value, under one [table] line"),
)
# A line up to its comment. A # inside quotes begins none.
_SETTING = re.compile(r"""(?:"(?:\\.|[^"\\])*"?|'[^']*'?|[^#])*""")


@dataclass(frozen=True)
class _File:
    path: Path
    text: str
    values: dict[str, Any]

    def line_of(self, place: Sequence[str]) -> int | None:
        """The line that sets this key, or else the one that begins the table which holds it."""
        table: list[str] = []
        found = None
        for number, line in enumerate(self.text.split("\n"), start=1):
            if header := re.match(r"\s*\[([^\]]*)\]", line):
                table = keys = _dotted(header[1])
            elif setting := re.match(r"([^#=]+)=", line):
                keys = table + _dotted(setting[1])
            else:
                continue
            if keys[: len(place)] == list(place):
                return number
            if keys == list(place[: len(keys)]):
                found = number
        return found

    def sets(self, place: Sequence[str]) -> bool:
        value: Any = self.values
        for key in place:
            if not isinstance(value, dict) or key not in value:
                return False
            value = value[key]
        return True


def _dotted(key: str) -> list[str]:
    return [part.strip("\"'") for part in re.findall(r"""'[^']*'|"[^"]*"|[^.\s]+""", key)]


def shipped_names() -> list[str]:
    """The protocols that come with blindtwins."""
    return sorted(path.stem for path in SHIPPED.glob("*.toml"))


def find_protocol(name: str | Path, folders: Sequence[Path] = (Path(),)) -> Path | None:
    """The file that a shipped name, or a path relative to one of the folders, stands for."""
    if isinstance(name, str) and name in shipped_names():
        return SHIPPED / f"{name}.toml"
    paths = (folder / f"{name}{suffix}" for folder in folders for suffix in ("", ".toml"))
    return next((path for path in paths if path.is_file()), None)


def _missing_remedy() -> str:
    return f"give the path of a TOML file, or one of: {', '.join(shipped_names())}"


def _is_unicode(data: bytes) -> bool:
    """Whether it is UTF-8, or has the zero bytes of UTF-16 and UTF-32."""
    return b"\0" in data or data.decode(errors="replace").encode() == data


def _require_ascii_settings(path: Path, text: str) -> None:
    """Refuse to guess a legacy encoding: the bytes of 红 in GBK are those of ºì in Windows-1252.

    A wrong guess would be hashed and logged for good. Comments and `extends` are neither.
    """
    for number, line in enumerate(text.split("\n"), start=1):
        setting = _SETTING.findall(line)[0]
        if not setting.isascii() and _dotted(setting.partition("=")[0]) != ["extends"]:
            cause = "this line has characters beyond ASCII, and the file is not in UTF-8"
            raise InputError.at(path, number, cause, "save the file as UTF-8")


def _read(path: Path) -> _File:
    # Word processors and web pages put no-break spaces where people typed spaces.
    text = read_typed(path, "protocol").replace("\xa0", " ")
    if not _is_unicode(path.read_bytes()):
        _require_ascii_settings(path, text)
    try:
        values = tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        cause, _, place = str(error).partition(" (at ")
        lines = text.rstrip("\n").split("\n")
        number = int(at[1]) if (at := re.match(r"line (\d+)", place)) else len(lines)
        line = "".join(lines[number - 1 : number])
        remedy = next(hint for pattern, hint in _SYNTAX_HINTS if re.search(pattern, line))
        raise InputError.at(path, number, f"not valid TOML: {cause}", remedy) from None
    if not values:  # As a failed save leaves it; taking it for the paper's would hide that.
        raise InputError.at(path, None, "sets nothing", 'write at least extends = "default"')
    return _File(path, text, values)


def _ancestry(path: Path) -> list[_File]:
    """The file, then the one it extends, and so on."""
    files = [_read(path)]
    while "extends" in (file := files[-1]).values:
        name, line = file.values["extends"], file.line_of(["extends"])
        parent = find_protocol(name, [file.path.parent]) if isinstance(name, str) else None
        if parent is None:
            cause = f"extends {name!r}, which is not a protocol"
            raise InputError.at(file.path, line, cause, _missing_remedy())
        if any(parent.samefile(seen.path) for seen in files):
            cause = "these protocols extend each other in a circle"
            raise InputError.at(file.path, line, cause, "remove one `extends`")
        files.append(_read(parent))
    return files


def _merged(base: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    merged = dict(base)
    for key, value in changes.items():
        both_tables = isinstance(value, dict) and isinstance(base.get(key), dict)
        merged[key] = _merged(base[key], value) if both_tables else value
    return merged


def _plain(value: Any) -> Any:
    """The value as the strict schema takes it: 3.0 is 3, and a list is a tuple."""
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return tuple(map(_plain, value))
    if isinstance(value, float) and value.is_integer() and abs(value) < 2**53:
        return int(value)
    return value


def _storable(value: Any, depth: int) -> bool:
    """Whether JSON holds the value as it is. TOML has dates, inf and nan too."""
    if isinstance(value, Mapping | list | tuple):
        items = value.values() if isinstance(value, Mapping) else value
        return depth > 0 and all(_storable(item, depth - 1) for item in items)
    return isinstance(value, str | int) or (isinstance(value, float) and math.isfinite(value))


def _known_places() -> Iterator[tuple[str, ...]]:
    yield ("extends",)
    for table, keys in Protocol(cosmology=Cosmology()).model_dump().items():
        yield (table,)
        if isinstance(keys, dict):
            yield from ((table, key) for key in keys)
    for name, settings in methods.SHIPPED.items():
        yield ("methods", name)
        yield from (("methods", name, key) for key in (*settings.model_fields, "enabled"))


def _suggestion(place: Sequence[str]) -> str:
    def closeness(known: tuple[str, ...]) -> tuple[float, bool]:
        ratio = difflib.SequenceMatcher(None, place[-1].lower(), known[-1]).ratio()
        return ratio, known[:-1] == tuple(place[:-1])

    *table, key = max(_known_places(), key=closeness)
    if table == list(place[:-1]):
        return f"did you mean `{key}`?"
    return f"did you mean `{key}`, " + (
        f"under [{'.'.join(table)}]?" if table else "above every table?"
    )


def _problem(error: Mapping[str, Any], files: Sequence[_File], under: Sequence[str]) -> Problem:
    place = [part for part in error["loc"] if isinstance(part, str)]
    name = ".".join([*under, *place]) or "protocol"
    if error["type"] == "extra_forbidden":
        cause, remedy = f"unknown key `{name}`", _suggestion(place)
    elif error["type"] == "missing" and place[0] == "methods":
        cause = f"`{place[-2]}` is not a shipped method, and has no `code`"
        remedy = f'choose from {", ".join(methods.SHIPPED)}, or add code = "code/file.py:Class"'
        place.pop()
    elif error["type"] in ("model_type", "dict_type"):
        cause, remedy = f"`{name}` is a table", f"write [{name}], with its keys below"
    elif error["type"] == "tuple_type":
        cause, remedy = f"`{name}` is a list", "write a list, in square brackets, even of one value"
    else:
        message = error["msg"].removeprefix("Value error, ").replace("Input should", "should")
        cause, remedy = f"`{name}`: {message}", "correct the value; docs/protocol.md lists the keys"
    return _placed([*under, *place], cause, remedy, files)


def _placed(place: Sequence[str], cause: str, remedy: str, files: Sequence[_File]) -> Problem:
    file = next((file for file in files if file.sets(place)), None)
    if file is None:
        return Problem("protocol", None, cause, remedy)
    return Problem(str(file.path), file.line_of(place), cause, remedy)


def _conflicts(protocol: Protocol) -> Iterator[tuple[list[str], str, str]]:
    """Keys that are each allowed, and do not go together: their place, the cause and a remedy."""
    cosmology, statistic = protocol.cosmology, protocol.result.statistic
    if cosmology and cosmology.method not in protocol.methods:
        cause = f"`cosmology.method` is {cosmology.method}, which the protocol does not compute"
        yield ["cosmology", "method"], cause, f"add [methods.{cosmology.method}], or name another"
    if not cosmology and protocol.systematics:
        yield ["systematics"], "systematics need a cosmology", "add a [cosmology] table"
    if not cosmology and protocol.result.is_cosmological:
        yield ["result", "statistic"], f"{statistic} needs a cosmology", "add a [cosmology] table"
    if cosmology and statistic == "w" and cosmology.model != "flat_wcdm":
        remedy = 'under [cosmology], set model = "flat_wcdm"'
        yield ["result", "statistic"], "the result is w, which is not fitted", remedy


def variants(protocol: Protocol, files: Sequence[_File] = ()) -> dict[str, Protocol]:
    """The protocol as each of its systematics changes it."""
    found, base = {}, protocol.model_dump(exclude={"systematics", "result"})
    for name, table in protocol.systematics.items():
        changes, under = {k: v for k, v in table.items() if k != "weight"}, ["systematics", name]
        idle = changes.keys() & {"systematics", "criteria", "result", "code", "files"}
        if not idle and changes:
            found[name] = validate(_merged(base, changes), files, under)
        if name not in found or not found[name].cosmology:
            cause = f"the systematic {name} must change keys that the distances depend on"
            remedy = "write, for instance, light_curves.mwebv_scale = 0.95 under it"
            raise InputError.of([_placed(under, cause, remedy, files)])
        if "covariance" in changes.get("cosmology", {}):
            cause, remedy = f"the systematic {name} names a covariance", "put it under [cosmology]"
            raise InputError.of([_placed(under, cause, remedy, files)])
    return found


def validate(
    values: Mapping[str, Any], files: Sequence[_File] = (), under: Sequence[str] = ()
) -> Protocol:
    """The protocol with these values; those not given are the paper's.

    `under` is the table of the files that has them, if they are a systematic's.
    """
    if is_newer(dict(values), VERSION):
        raise NewerFormat.of(files[0].path if files else "the protocol")
    source = files[0].path if files else "protocol"
    if not all(_storable(values.get(key, {}), depth=6) for key in ("methods", "systematics")):
        cause = (
            "methods and systematics take finite numbers, text, true or false, or lists of those"
        )
        raise InputError.at(source, None, cause, "put a date in quotes, and leave out inf and nan")
    try:
        protocol = Protocol.model_validate(_plain(values))
    except ValidationError as error:
        raise InputError.of(_problem(item, files, under) for item in error.errors()) from None
    try:
        protocol.canonical()
    except ValueError:
        raise InputError.at(source, None, "an integer is too large", "stay below 2^53") from None
    if conflicts := list(_conflicts(protocol)):
        raise InputError.of(_placed([*under, *at], why, how, files) for at, why, how in conflicts)
    if protocol.systematics:
        variants(protocol, files)
    return protocol


def load_protocol(source: str | Path = "default", **changes: Mapping[str, Any]) -> Protocol:
    """Read a protocol, and optionally change some of its settings.

    Parameters
    ----------
    source : str or Path, default "default"
        A TOML file, or a shipped name: "paper" for the published analysis, "default" for the
        best that we know, "distances" for a distance to every supernova with spectrophotometry,
        "survey" for light curves with a few spectra, "slit" for nearby supernovae with slit
        spectra, or "cosmology" for Ωm from light curves or their fits.
    **changes : dict
        For any table, such as `selection` or `twinness`, the keys to change and their new values.
        `Protocol` lists the tables, and the class whose `help()` describes each one's keys.

    Returns
    -------
    Protocol
        Every setting. One that neither the file nor what it `extends` gives is the paper's.

    Raises
    ------
    InputError
        If there is no such protocol, a key is unknown or a value is not allowed.
    Refusal
        If the file is in the format of a later release.

    Examples
    --------
    >>> load_protocol("paper", twinness={"rv": 2.8}).twinness.rv
    2.8
    """
    path = find_protocol(source)
    if path is None:
        raise InputError.at(source, None, "no such protocol", _missing_remedy())
    files = _ancestry(path)
    values: dict[str, Any] = {}
    for file in reversed(files):
        values = _merged(values, file.values)
    values.pop("extends", None)
    return validate(_merged(values, changes), files)
