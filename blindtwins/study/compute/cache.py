"""Remembered results of the stages that see one supernova's normalised flux.

The folder can be deleted at any time. It is shared between accounts, so it holds records, which
run no code, and never pickles.
"""

import hashlib
import importlib
import os
import sys
import zlib
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import fields, is_dataclass
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import BaseModel

from blindtwins.atomic_files import make_folder, replace_file
from blindtwins.errors import BlindtwinsError
from blindtwins.provenance import library_versions
from blindtwins.study.compute import cache_size
from blindtwins.study.compute.stage_code import Name, stage_hash
from blindtwins.vault.records import pack, unpack

_ANALYSIS = "blindtwins.analysis."
_UNUSABLE = (AttributeError, BlindtwinsError, ImportError, OSError, TypeError, ValueError)
# Part of every key, so that releases that write files differently can share a folder.
_FORMAT = 2
_WORD = 8


def _name(thing: Any) -> Name:
    return thing.__module__, thing.__qualname__.partition(".")[0]


def _tree(value: Any, whole: Callable[[Any], Any] | None = None) -> Any:
    """The value in the types that a record holds. `whole` gives what to put for an object."""
    if isinstance(value, BaseModel) or is_dataclass(value):
        return whole(value) if whole else _fields(value)
    if isinstance(value, dict):
        return {key: _tree(item, whole) for key, item in value.items()}
    if isinstance(value, tuple | list):
        return [_tree(item, whole) for item in value]
    return value.hex() if isinstance(value, bytes) else value


def _fields(value: Any, whole: Callable[[Any], Any] | None = None) -> dict[str, Any]:
    if isinstance(value, BaseModel):
        parts = value.model_dump(mode="json")
    else:
        parts = {field.name: _tree(getattr(value, field.name), whole) for field in fields(value)}
    return {"$type": ":".join(_name(type(value))), **parts}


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


def compress(record: bytes) -> bytes:
    """Deflated, with the first bytes of all numbers together, then the second, and so on.

    Signs and exponents then repeat, as do the zeros at the end of numbers that were rounded.
    """
    words = np.frombuffer(record + bytes(-len(record) % _WORD), np.uint8).reshape(-1, _WORD)
    deflate = zlib.compressobj(strategy=zlib.Z_RLE)
    return deflate.compress(words.T.tobytes()) + deflate.flush()


def expand(content: bytes) -> bytes:
    """The record again, with up to seven zeros after it."""
    return np.frombuffer(zlib.decompress(content), np.uint8).reshape(_WORD, -1).T.tobytes()


class _Hasher:
    """Hashes arguments. An object that many tasks share is hashed once."""

    def __init__(self) -> None:
        self._known: dict[int, tuple[str, frozenset[Name]]] = {}

    def __call__(self, value: Any, as_tree: Callable[..., Any]) -> tuple[str, frozenset[Name]]:
        """The value's hash, and the classes in it, whose methods a stage may call."""
        classes = set[Name]()

        def whole(part: Any) -> dict[str, str]:
            if id(part) not in self._known:
                self._known[id(part)] = self(part, _fields)
            digest, within = self._known[id(part)]
            classes.update(within, [_name(type(part))])
            return {"$hash": digest}

        return hashlib.sha256(pack("call", as_tree(value, whole))).hexdigest(), frozenset(classes)


class Cache:
    """One file for each result, named by the hash of its function, arguments and code."""

    def __init__(self, folder: Path) -> None:
        self.folder, self._limit, self._used = folder, cache_size.limit_bytes(), set[str]()

    def keys(self, function: Callable[..., Any], tasks: Sequence[tuple[Any, ...]]) -> list[str]:
        """The name of each task's result."""
        libraries = [each for each in library_versions() if not each.startswith("blindtwins ")]
        shared = [_name(function), _FORMAT, sys.version_info[:2], libraries]
        hasher, code, keys = _Hasher(), cache(stage_hash), []
        for task in tasks:
            arguments, classes = hasher(task, _tree)
            call = [*shared, code(classes | {_name(function)}), arguments]
            keys.append(hashlib.sha256(pack("call", call)).hexdigest())
        return keys

    def get_many(self, keys: Sequence[str]) -> dict[int, Any]:
        """The results that are there and undamaged, by the place of their key in the list."""
        self._used.update(keys)
        found = {}
        for index, key in enumerate(keys):
            with suppress(*_UNUSABLE, zlib.error):
                content = (self.folder / key).read_bytes()
                if content[:32] == hashlib.sha256(content[32:]).digest():
                    found[index] = _value(unpack("cache", expand(content[32:])))
                    os.utime(self.folder / key)  # Last, since another's file may not allow it.
        return found

    def put(self, key: str, result: Any) -> None:
        """Remember the result if the disk allows; a run does not depend on it."""
        body = compress(pack("cache", _tree(result)))
        with suppress(OSError):
            make_folder(self.folder)
            replace_file(self.folder / key, hashlib.sha256(body).digest() + body, durable=False)

    def trim(self) -> None:
        """Keep within the limit, unless what this command has asked for is itself over it."""
        cache_size.trim(self.folder, self._limit, self._used)
