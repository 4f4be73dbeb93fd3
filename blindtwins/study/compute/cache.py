"""Remembered results of the stages that see one supernova's normalised flux.

The folder can be deleted at any time. It is shared between accounts, so it holds records, which
run no code, and never pickles.
"""

import hashlib
import importlib
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import fields, is_dataclass
from pathlib import Path
from typing import Any

from pydantic import BaseModel

from blindtwins.atomic_files import make_folder, replace_file
from blindtwins.errors import BlindtwinsError
from blindtwins.provenance import code_hash, library_versions
from blindtwins.vault.records import pack, unpack

_ANALYSIS = "blindtwins.analysis."
_UNUSABLE = (AttributeError, BlindtwinsError, ImportError, OSError, TypeError, ValueError)


def _tree(value: Any) -> Any:
    """The value in the types that a record holds."""
    if isinstance(value, BaseModel):
        return value.model_dump(mode="json")
    if is_dataclass(value):
        name = f"{type(value).__module__}:{type(value).__name__}"
        return {"$type": name, **{f.name: _tree(getattr(value, f.name)) for f in fields(value)}}
    if isinstance(value, dict):
        return {key: _tree(item) for key, item in value.items()}
    if isinstance(value, tuple | list):
        return [_tree(item) for item in value]
    return value.hex() if isinstance(value, bytes) else value


def _value(tree: Any) -> Any:
    if isinstance(tree, list):
        return tuple(map(_value, tree))
    if not isinstance(tree, dict):
        return tree
    items = {key: _value(item) for key, item in tree.items()}
    if "$type" not in items:
        return items
    module, name = items.pop("$type").split(":")
    kind = getattr(importlib.import_module(module), name) if module.startswith(_ANALYSIS) else None
    if not (isinstance(kind, type) and is_dataclass(kind)):
        raise TypeError("only the analysis's own dataclasses are cached")
    return kind(**items)


def as_remembered(result: Any) -> Any:
    """The result as the cache would give it back. The layout of an array affects later rounding."""
    return _value(unpack("cache", pack("cache", _tree(result))))


class Cache:
    """One file for each result, named by the hash of its function, arguments and code."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder

    def key(self, function: Callable[..., Any], task: tuple[Any, ...]) -> str:
        code = code_hash("analysis/", "protocol/", "supernova.py"), library_versions()
        call = [function.__module__, function.__qualname__, code, _tree(task)]
        return hashlib.sha256(pack("call", call)).hexdigest()

    def get_many(self, keys: Sequence[str]) -> dict[int, Any]:
        """The results that are there and undamaged, by the place of their key in the list."""
        found = {}
        for index, key in enumerate(keys):
            with suppress(*_UNUSABLE):
                content = (self.folder / key).read_bytes()
                if content[:32] == hashlib.sha256(content[32:]).digest():
                    found[index] = _value(unpack("cache", content[32:]))
        return found

    def put(self, key: str, result: Any) -> None:
        """Remember the result if the disk allows; a run does not depend on it."""
        record = pack("cache", _tree(result))
        with suppress(OSError):
            make_folder(self.folder)
            replace_file(self.folder / key, hashlib.sha256(record).digest() + record, durable=False)
