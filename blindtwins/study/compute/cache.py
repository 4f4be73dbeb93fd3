"""The cache: one file for each result, named by a hash of all that it depends on.

Only what anyone may see comes here. The folder can be deleted at any time, and needs no lock:
whoever misses a file computes it again.
"""

import hashlib
import json
import os
import re
import sys
import zlib
from contextlib import suppress
from pathlib import Path
from typing import Any

from blindtwins.errors import InputError
from blindtwins.files.atomic import make_folder, replace_file
from blindtwins.files.json_checks import HASH
from blindtwins.process.provenance import code_hash, library_versions

LIMIT_VARIABLE = "BLINDTWINS_CACHE_MB"
_LIMIT_MB = 500
_WORD = 8


def compress(content: bytes) -> bytes:
    """Deflated, with the first bytes of all numbers together, then the second, and so on.

    Signs and exponents then repeat, as do the zeros at the end of numbers that were rounded.
    """
    content += b" " * (-len(content) % _WORD)
    deflate = zlib.compressobj(strategy=zlib.Z_RLE)
    return deflate.compress(b"".join(content[i::_WORD] for i in range(_WORD))) + deflate.flush()


def expand(compressed: bytes) -> bytes:
    """The content again, with up to seven spaces after it."""
    planes = zlib.decompress(compressed, bufsize=3 * len(compressed))
    content, size = bytearray(len(planes)), len(planes) // _WORD
    for i in range(_WORD):
        content[i::_WORD] = planes[i * size : (i + 1) * size]
    return bytes(content)


def key_of(*parts: Any) -> str:
    """The name of a result that depends on these JSON values, the code and the libraries."""
    about = [code_hash(), library_versions(), sys.version_info[:2], parts]
    return hashlib.sha256(json.dumps(about).encode()).hexdigest()


def limit_bytes() -> int:
    text = os.environ.get(LIMIT_VARIABLE) or str(_LIMIT_MB)
    if not re.fullmatch("[0-9]{1,12}", text):
        remedy = f"give a whole number of megabytes, or unset it for {_LIMIT_MB}"
        raise InputError(f"{LIMIT_VARIABLE} is {text!r}", remedy)
    return int(text) * 10**6


class Cache:
    """One command's use of the folder."""

    def __init__(self, folder: Path) -> None:
        self.folder, self._limit, self._used = folder, limit_bytes(), set[str]()

    def get(self, key: str) -> bytes | None:
        """What was kept under the key, if it is there and undamaged."""
        self._used.add(key)
        with suppress(OSError, zlib.error):
            content = (self.folder / key).read_bytes()
            if content[:32] == hashlib.sha256(key.encode() + content[32:]).digest():
                with suppress(OSError):  # Another account's file may not allow it.
                    os.utime(self.folder / key)
                return expand(content[32:])
        return None

    def put(self, key: str, content: bytes) -> None:
        """Keep it if the disk allows; nothing depends on that."""
        body = compress(content)
        with suppress(OSError):
            make_folder(self.folder)
            checksum = hashlib.sha256(key.encode() + body).digest()
            replace_file(self.folder / key, checksum + body, durable=False)

    def trim(self) -> None:
        """Delete what was used longest ago until the rest fits, but none of this command's own."""
        files = sorted(_files(self.folder))
        excess = sum(size for *_, size in files) - self._limit
        for _, name, size in files:
            if excess > 0 and name not in self._used:
                with suppress(OSError):
                    (self.folder / name).unlink(missing_ok=True)
                    excess -= size


def _files(folder: Path) -> list[tuple[int, str, int]]:
    """The time of last use, name and size of each result. Others may be changing the folder."""
    found = []
    with suppress(OSError), os.scandir(folder) as entries:
        for entry in entries:
            with suppress(OSError):
                if HASH.fullmatch(entry.name):
                    about = entry.stat()
                    found.append((about.st_mtime_ns, entry.name, about.st_size))
    return found


def size_bytes(folder: Path) -> int:
    return sum(size for *_, size in _files(folder))
