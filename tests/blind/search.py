"""Looking for sealed values in bytes: as binary numbers, as text, compressed or in base64."""

import base64
import re
import zlib
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from blindtwins.study.compute.cache import expand

_NUMBER = re.compile(rb"\d+\.\d{3,}(?:[eE][-+]?\d+)?")
_BASE64 = re.compile(rb"[A-Za-z0-9+/]{64,}")
_DEFLATED = re.compile(rb"(?:stream\r?\n|IDAT)(?=\x78)")


@dataclass
class Secret:
    """Numbers, found with either sign. Text must match to `within`, or chance would find some."""

    values: np.ndarray
    within: float

    def __post_init__(self):
        self.values = np.unique(np.abs(self.values))

    def among(self, numbers, within):
        numbers = numbers[(numbers > self.values[0] / 2) & (numbers < self.values[-1] * 2)]
        low, high = (self.values.searchsorted(numbers * (1 + side * within)) for side in (-1, 1))
        return bool((high > low).any())


def _layers(data):
    yield data
    with suppress(zlib.error, ValueError):
        yield expand(data[32:])  # A file of the cache.
    for match in _BASE64.finditer(data):
        yield base64.b64decode(match[0][: len(match[0]) // 4 * 4])
    for match in _DEFLATED.finditer(data):
        with suppress(zlib.error):
            yield zlib.decompressobj().decompress(data[match.end() :], 1 << 20)


def _binary(data, dtype):
    size = np.dtype(dtype).itemsize
    data += bytes(size)
    return np.abs(np.ndarray(len(data) - size, dtype, data, strides=1))


def _distinct(seen):
    """All that was seen, once. Of a database, only the pages that no earlier version had."""
    distinct, pages = {}, set()
    for label, data in seen.items():
        if data.startswith(b"SQLite format"):
            own = [data[start : start + 4096] for start in range(0, len(data), 4096)]
            data = b"".join(page for page in own if page not in pages)
            pages.update(own)
        distinct.setdefault(data, label)
    return distinct


def find(seen, secrets, texts):
    """Which of the secrets and texts are in the `seen` bytes, and where first."""
    found = {}
    for data, label in _distinct(seen).items():
        data = b"\n".join(_layers(data))
        printed = np.array(_NUMBER.findall(data), dtype=float)
        with np.errstate(invalid="ignore"):
            doubles = [_binary(data, order + "f8") for order in "<>"]
            for name, secret in secrets.items():
                # One single-precision number turns up by chance; two in a row do not.
                if secret.among(printed, secret.within) or any(
                    secret.among(numbers, 1e-12) for numbers in doubles
                ):
                    found[name] = label
                singles = _binary(data, "<f4")
                near = (singles > secret.values[0] / 2) & (singles < secret.values[-1] * 2)
                hits = np.flatnonzero(near)
                hits = hits[np.isin(singles[hits], secret.values.astype("f4"))]
                if np.isin(hits + 4, hits).any() and len(np.unique(singles[hits])) > 2:
                    found[name] = label
        found |= {text: label for text in texts if text.encode() in data}
    return found
