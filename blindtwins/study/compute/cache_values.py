"""Turning a stage's arguments and results into records, and hashing them.

The cache is shared between accounts, so it holds records, which run no code, and never pickles.
"""

import importlib
import weakref
from collections.abc import Callable
from dataclasses import fields, is_dataclass
from functools import partial
from typing import Any

from pydantic import BaseModel

from blindtwins.vault.records import digest, pack, unpack


def name_of(thing: Any) -> str:
    """That of a class or a function, or of the function that a `partial` attempts."""
    thing = thing.args[-1] if isinstance(thing, partial) else thing
    return f"{thing.__module__}:{thing.__qualname__}"


def _tree(value: Any, whole: Callable[[Any], Any]) -> Any:
    """The value in the types that a record holds. `whole` gives what to put for an object."""
    if isinstance(value, dict):
        return {key: _tree(item, whole) for key, item in value.items()}
    if isinstance(value, tuple | list):
        return [_tree(item, whole) for item in value]
    if isinstance(value, bytes):
        return value.hex()
    return whole(value) if is_dataclass(value) or isinstance(value, BaseModel) else value


def _fields(value: Any, whole: Callable[[Any], Any] | None = None) -> dict[str, Any]:
    if is_dataclass(value):
        parts = {f.name: _tree(getattr(value, f.name), whole or _fields) for f in fields(value)}
    else:
        parts = value.model_dump(mode="json")
    return {"$type": name_of(type(value)), **parts}


def _value(tree: Any) -> Any:
    if isinstance(tree, list):
        return tuple(map(_value, tree))
    if not isinstance(tree, dict):
        return tree
    items = {key: _value(item) for key, item in tree.items()}
    if "$type" not in items:
        return items
    module, name = items.pop("$type").split(":")
    ours = module.startswith("blindtwins.analysis.")
    kind = getattr(importlib.import_module(module), name) if ours else None
    if not (isinstance(kind, type) and is_dataclass(kind)):
        raise TypeError("only the dataclasses of the analysis are cached")
    return kind(**items)


def to_record(result: Any) -> bytes:
    return pack("cache", _tree(result, _fields))


def from_record(record: bytes) -> Any:
    return _value(unpack("cache", record))


class Hasher:
    """Hashes arguments. An object that many tasks share is hashed once, so it must not change."""

    def __init__(self) -> None:
        self._known: dict[int, tuple[weakref.ref[Any], str]] = {}

    def __call__(self, value: Any, as_tree: Callable[..., Any] = _tree) -> str:
        return digest(pack("call", as_tree(value, self._whole)))

    def _whole(self, part: Any) -> dict[str, str]:
        # An id can be that of an earlier object, which is gone.
        if id(part) not in self._known or self._known[id(part)][0]() is not part:
            self._known[id(part)] = weakref.ref(part), self(part, _fields)
        return {"$hash": self._known[id(part)][1]}
