"""Records: JSON values and numeric arrays as bytes that are the same each time and run no code."""

import hashlib
import json
import math
from typing import Any

import numpy as np

from blindtwins.errors import CheckFailed, NewerFormat
from blindtwins.files.json_checks import is_newer, parse_object

VERSION = 1
_TYPES = {"f": "<f8", "i": "<i8", "b": "|b1"}


def digest(body: bytes) -> str:
    """The name of a record."""
    return hashlib.sha256(body).hexdigest()


def pack(kind: str, contents: Any) -> bytes:
    """A line of JSON, then the bytes of the arrays that it refers to."""
    arrays: list[bytes] = []
    size = 0

    def refer(value: Any) -> Any:
        nonlocal size
        if isinstance(value, np.generic):
            return value.item()
        if not isinstance(value, np.ndarray):
            raise TypeError(f"a record cannot hold a {type(value).__name__}")
        dtype = _TYPES[value.dtype.kind]
        arrays.append(value.astype(dtype, copy=False).tobytes())
        size += len(arrays[-1])
        return {"$array": [dtype, value.shape, size - len(arrays[-1])]}

    header = {"version": VERSION, "kind": kind, "contents": contents}
    return b"".join([json.dumps(header, default=refer).encode(), b"\n", *arrays])


def unpack(kind: str, record: bytes) -> Any:
    """The contents of a record of this kind."""
    line = record[: max(record.find(b"\n"), 0)]
    body = memoryview(record)[len(line) + 1 :]
    header = parse_object(line) or {}
    if is_newer(header, VERSION):
        raise NewerFormat.of(f"a {kind} record")

    def resolve(value: Any) -> Any:
        if isinstance(value, list):
            return [resolve(item) for item in value]
        if not isinstance(value, dict):
            return value
        if not isinstance(value.get("$array"), list):
            return {key: resolve(item) for key, item in value.items()}
        dtype, shape, offset = value["$array"]
        if dtype not in _TYPES.values() or min(shape, default=0) < 0:
            raise ValueError
        return np.frombuffer(body, dtype, math.prod(shape), offset).reshape(shape).copy()

    try:
        if (header["version"], header["kind"]) == (VERSION, kind):
            return resolve(header["contents"])
    except (KeyError, OverflowError, RecursionError, TypeError, ValueError):
        pass
    raise CheckFailed(f"a {kind} record is malformed", "run `blindtwins audit verify`")
