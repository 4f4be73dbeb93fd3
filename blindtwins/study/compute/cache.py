"""Remembered results of the analysis's stages: one file each, named by all that it depends on.

The folder can be deleted at any time. It is shared between accounts, so it holds records, which
run no code, and never pickles.
"""

import hashlib
import os
import sys
import zlib
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from blindtwins.atomic_files import make_folder, replace_file
from blindtwins.errors import BlindtwinsError
from blindtwins.provenance import code_hash, library_versions
from blindtwins.study.compute import cache_size
from blindtwins.study.compute.cache_values import Hasher, from_record, name_of, to_record
from blindtwins.study.compute.stage_code import Name, stage_hash
from blindtwins.vault.envelope import seal, unseal
from blindtwins.vault.keys import SecretKey
from blindtwins.vault.records import digest, pack

_UNUSABLE = (AttributeError, BlindtwinsError, ImportError, OSError, TypeError, ValueError)
# Part of every key, so that releases that write files differently can share a folder.
_FORMAT = 2
_WORD = 8


def compress(record: bytes) -> bytes:
    """Deflated, with the first bytes of all numbers together, then the second, and so on.

    Signs and exponents then repeat, as do the zeros at the end of numbers that were rounded.
    """
    words = np.frombuffer(record + bytes(-len(record) % _WORD), np.uint8).reshape(-1, _WORD)
    deflate = zlib.compressobj(strategy=zlib.Z_RLE)
    return deflate.compress(words.T.tobytes()) + deflate.flush()


def expand(content: bytes) -> bytes:
    """The record again, with up to seven zeros after it."""
    planes = zlib.decompress(content, bufsize=3 * len(content))
    return np.frombuffer(planes, np.uint8).reshape(_WORD, -1).T.tobytes()


def _key(*parts: Any) -> str:
    return digest(pack("call", [_FORMAT, sys.version_info[:2], *parts]))


class Cache:
    """One command's use of the folder.

    A `private` result is sealed to the key that `owner` gives. That is this account's own, which is
    kept outside the study.
    """

    def __init__(self, folder: Path, owner: Callable[[], SecretKey]) -> None:
        self.folder, self._find_owner, self._limit = folder, owner, cache_size.limit_bytes()
        self._used, self._hasher = set[str](), Hasher()

    @cached_property
    def _owner(self) -> SecretKey:
        return self._find_owner()

    def keys(
        self, function: Callable[..., Any], tasks: Sequence[tuple[Any, ...]], private: bool = False
    ) -> list[str]:
        """The name of each task's result: a hash of its arguments, code and libraries."""
        libraries = [each for each in library_versions() if not each.startswith("blindtwins ")]
        shared = [name_of(function), libraries, private and self._owner.public.encryption_key]
        hashed = [self._hasher(task) for task in tasks]
        code = {used: self._code(used | {name_of(function)}) for used in {h[1] for h in hashed}}
        return [_key(*shared, code[used], arguments) for arguments, used in hashed]

    def _code(self, roots: frozenset[Name]) -> str:
        """`stage_hash`, which is itself slow enough to remember until blindtwins changes."""
        key = _key("stage", code_hash(), sorted(roots))
        if not (found := self.get_many([key]).get(0)):
            self.put(key, to_record(found := stage_hash(roots)))
        return found

    def get_many(self, keys: Sequence[str], private: bool = False) -> dict[int, Any]:
        """The results that are there and undamaged, by the place of their key in the list."""
        self._used.update(keys)
        found = {}
        for index, key in enumerate(keys):
            with suppress(*_UNUSABLE, zlib.error):
                content = (self.folder / key).read_bytes()
                if private:
                    record = unseal(content, self._owner.encryption, ["cache", key])
                elif content[:32] == hashlib.sha256(body := content[32:]).digest():
                    record = expand(body)
                else:
                    continue
                found[index] = from_record(record)
                os.utime(self.folder / key)  # Last, since another's file may not allow it.
        return found

    def put(self, key: str, record: bytes, private: bool = False) -> None:
        """Remember a result's record if the disk allows; a run does not depend on it."""
        if private:  # Not compressed, or its length would depend on its numbers.
            content = seal(record, self._owner.public.encryption_key, ["cache", key])
        else:
            content = hashlib.sha256(body := compress(record)).digest() + body
        with suppress(OSError):
            make_folder(self.folder)
            replace_file(self.folder / key, content, durable=False)

    def trim(self) -> None:
        """Keep within the limit, unless what this command has asked for is itself over it."""
        cache_size.trim(self.folder, self._limit, self._used)
