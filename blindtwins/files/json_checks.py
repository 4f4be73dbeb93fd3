"""JSON in stored formats: its canonical bytes, and whether it has the prescribed fields."""

import json
import re
from typing import Any

import rfc8785

HASH = re.compile("[0-9a-f]{64}")


def fits(value: Any, shape: Any) -> bool:
    """Whether the value has the shape.

    A dict prescribes exactly its keys, a one-item list a list of such items, a tuple any one of
    its items, a pattern a matching string, a range an integer in it, `str` any string, and
    `float` any finite number. Anything else stands for itself.
    """
    if isinstance(shape, dict):
        return (
            isinstance(value, dict)
            and value.keys() == shape.keys()
            and all(fits(value[key], shape[key]) for key in shape)
        )
    if isinstance(shape, list):
        return isinstance(value, list) and all(fits(item, shape[0]) for item in value)
    if isinstance(shape, tuple):
        return any(fits(value, choice) for choice in shape)
    if isinstance(shape, re.Pattern):
        return isinstance(value, str) and shape.fullmatch(value) is not None
    if isinstance(shape, range):
        return type(value) is int and value in shape
    if shape is float:
        return type(value) in (int, float) and abs(value) < 1e300
    if shape is str:
        return isinstance(value, str)
    return type(value) is type(shape) and value == shape


def parse_object(text: str | bytes) -> dict[str, Any] | None:
    """The JSON object in the text, or None if it holds anything else."""
    try:
        value = json.loads(text)
    except (ValueError, RecursionError):
        return None
    return value if isinstance(value, dict) else None


def _is_plain(value: Any) -> bool:
    """Whether `json` writes it as the RFC does: no float, no huge integer, and only ASCII keys."""
    pending = [value]
    for item in pending:
        if (kind := type(item)) is str or item is None:
            continue
        if kind is list:
            pending += item
        elif kind is dict and all(type(key) is str and key.isascii() for key in item):
            pending += item.values()
        elif kind not in (int, bool) or abs(item) >= 2**53:
            return False
    return True


def canonical(value: Any) -> bytes:
    """The value as RFC 8785 JSON: the bytes that are hashed and signed."""
    try:
        # An entry may list every supernova, and is checked by every command.
        if not _is_plain(value):
            return rfc8785.dumps(value)
    except rfc8785.CanonicalizationError as error:
        if not isinstance(error.__cause__, UnicodeEncodeError):
            raise
    # The RFC forbids a lone surrogate, as in an undecodable file name; the log keeps its escape.
    text = json.dumps(value, sort_keys=True, separators=(",", ":"), ensure_ascii=False)
    return text.encode(errors="backslashreplace")


def is_newer(document: dict[str, Any], known: int) -> bool:
    """Whether the document's format version is above the one that this release knows."""
    version = document.get("version")
    return type(version) is int and version > known
