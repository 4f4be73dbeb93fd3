"""Users' text: decoding it, comparing the names in it, and making it safe to print."""

import codecs
import re
import unicodedata
from pathlib import Path

from blindtwins.errors import InputError

MAX_TYPED_BYTES = 1 << 20

# UTF-32's little-endian mark begins with UTF-16's, so it is tried first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def _encoding(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    start = data[:256]
    for offset, encoding in ((1, "utf-16-le"), (0, "utf-16-be")):
        if start[offset::2].count(0) > len(start) // 3:
            return encoding
    return "utf-8"


def decode(data: bytes) -> str:
    """Bytes as text with plain line ends: UTF-8, UTF-16 or UTF-32, else Windows-1252.

    Bytes that mean nothing become U+FFFD, so that a parser can name the line that holds them.
    """
    encoding = _encoding(data)
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError:
        text = data.decode("cp1252" if encoding == "utf-8" else encoding, errors="replace")
    return text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")


def read_typed(path: Path, what: str) -> str:
    """A small file that a person typed or saved: a protocol, a key or a checkpoint."""
    try:
        with path.open("rb") as file:
            data = file.read(MAX_TYPED_BYTES + 1)
    except OSError as error:
        cause = f"cannot read this {what}: {error.strerror}"
        raise InputError.at(path, None, cause, "check the path and its permissions") from None
    if len(data) > MAX_TYPED_BYTES:
        raise InputError.at(path, None, f"too large for a {what} (over 1 MiB)", "check the path")
    return decode(data)


def printable(text: str) -> str:
    """The text on one line, with control and direction characters spelled out."""
    if text.isprintable():
        return text
    return "".join(
        char if char.isprintable() or unicodedata.category(char) == "Zs" else ascii(char)[1:-1]
        for char in text
    )


def name_key(name: str) -> str:
    """The same text for names that differ only in letter case, Unicode form or spacing."""
    folded = unicodedata.normalize("NFKC", unicodedata.normalize("NFKC", name).casefold())
    return " ".join(folded.split())


def designation(name: str) -> str:
    """The same text for "SN 2007co", "sn2007co" and "2007co"."""
    return re.sub(r"^sn[ _]?(?=\d{4}[a-z])", "", name_key(name))
