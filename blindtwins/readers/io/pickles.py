"""Load a pickle of plain data and numpy values, and nothing else.

No class or function that the file names is ever imported. numpy's own unpickling trusts its input,
so its values are rebuilt here from their bytes: scalars as Python values, arrays as lists.
"""

import io
import pickle
import pickletools
import re
from collections.abc import Callable
from typing import Any

import numpy as np

from blindtwins.errors import InputError
from blindtwins.readers import limits
from blindtwins.readers.diagnostics import Place
from blindtwins.readers.io.files import too_large
from blindtwins.wording.text import printable

_REMEDY = "save it again with only dicts, lists, strings, numbers and numpy values"
_MEMO_SLACK = 1_000_000


class _Dtype:
    def __init__(self, code: str, *_: object) -> None:
        if not re.fullmatch(r"[biufcSUO]\d{1,6}", code):
            raise ValueError
        self.code, self.order = code, "="

    def __setstate__(self, state: Any) -> None:
        self.order = {"<": "<", ">": ">"}.get(state[1], "=")

    def values(self, data: Any) -> list[Any]:
        if self.code.startswith("O"):
            return list(data)
        if not data:
            return []
        # Python 2 has no bytes apart from its strings.
        raw = data.encode("latin-1") if isinstance(data, str) else data
        return np.frombuffer(raw, self.order + self.code).tolist()


class _Array(list[Any]):
    def __setstate__(self, state: Any) -> None:
        *_, dtype, _, data = state
        self[:] = dtype.values(data)


def _scalar(dtype: _Dtype, data: Any) -> Any:
    return dtype.values(data)[0] if data else ""


# What is called in place of each name that a pickle may use.
_ALLOWED: dict[str, Callable[..., Any]] = {
    "numpy.dtype": lambda *args: _Dtype(*args),
    "numpy.ndarray": lambda: None,
    "numpy.core.multiarray.scalar": _scalar,
    "numpy.core.multiarray._reconstruct": lambda *_: _Array(),
    "numpy.core.numeric._frombuffer": lambda data, dtype, *_: dtype.values(data),
    "collections.OrderedDict": lambda items=(): dict(items),
    "builtins.set": lambda items=(): set(items),
    "builtins.frozenset": lambda items=(): frozenset(items),
    "builtins.complex": lambda real, imag: complex(real, imag),
    "builtins.bytes": lambda: b"",
    "_codecs.encode": lambda text, _: text.encode("latin-1"),
}


class _Constructor:
    """One of `_ALLOWED`, wrapped so that a pickle can call it but cannot set its attributes."""

    __slots__ = ("_build",)

    def __init__(self, build: Callable[..., Any]) -> None:
        self._build = build

    def __call__(self, *args: Any) -> Any:
        return self._build(*args)

    def __setstate__(self, state: Any) -> None:
        raise ValueError


class _Unpickler(pickle.Unpickler):
    def __init__(self, data: bytes, place: Place) -> None:
        super().__init__(io.BytesIO(data), encoding="latin-1")
        self._place = place

    def find_class(self, module: str, name: str) -> _Constructor:
        full = f"{module}.{name}"
        usual = full.replace("numpy._core.", "numpy.core.").replace("__builtin__.", "builtins.")
        if usual not in _ALLOWED:
            named = printable(full) if re.fullmatch(r"[A-Za-z_][\w.]{,80}", full) else "an object"
            raise self._place.error(
                f"the pickle asks for {named}, which is not plain data", _REMEDY
            )
        return _Constructor(_ALLOWED[usual])


class _AsciiLines(io.BytesIO):
    """Hides escapes and non-ASCII bytes, as pickletools fails on Python 2's binary strings."""

    def readline(self, size: int | None = -1, /) -> bytes:
        return re.sub(rb"[\\\x80-\xff]", b"?", super().readline(size))


def _vetted(data: bytes) -> bytes:
    """The pickle, made safe for the unpickler, which allocates whatever sizes a file states.

    Going through the opcodes first proves that each string is as long as it claims to be.
    """
    vetted, memo_size = bytearray(data), 0
    for opcode, argument, position in pickletools.genops(_AsciiLines(data)):
        assert position is not None
        if opcode.name in ("PUT", "BINPUT", "LONG_BINPUT"):
            # The memo is an array as long as its largest index. Picklers count up from 0 or 1.
            memo_size += 1
            if not isinstance(argument, int) or argument > memo_size + _MEMO_SLACK:
                raise ValueError
        elif opcode.name.startswith("EXT"):
            # These fetch registered objects, and can do so without calling find_class.
            raise ValueError
        elif opcode.name == "FRAME":
            # Frames are only a hint for buffering, and one that ends inside an opcode would make
            # the unpickler read other opcodes than were checked here. So each is made empty.
            vetted[position + 1 : position + 9] = bytes(8)
        elif opcode.name == "BYTEARRAY8":
            # Load it as bytes, like every other binary value. The two have the same layout.
            vetted[position] = pickle.BINBYTES8[0]
    return bytes(vetted)


def load_plain(data: bytes, place: Place) -> Any:
    """The object in a pickle of any protocol, from Python 2 or 3."""
    if len(data) > limits.PICKLE_BYTES:
        raise too_large(place, limits.PICKLE_BYTES)
    try:
        return _Unpickler(_vetted(data), place).load()
    except InputError:
        raise
    except Exception:
        raise place.error("the pickle is damaged, or holds more than plain data", _REMEDY) from None


def as_text(value: Any, place: Place) -> str:
    """A loaded value as text. Its length is limited, since a list may contain itself."""
    words, length, pending = [], 0, [value]
    while pending:
        item = pending.pop()
        if isinstance(item, dict):
            item = [part for pair in item.items() for part in pair]
        if isinstance(item, list | tuple | set | frozenset):
            pending += reversed(list(item))
            length += 1 + len(item)
        else:
            words.append(_word(item))
            length += len(words[-1])
        if length > limits.SEALED_CHARACTERS:
            cause = f"a value is over {limits.SEALED_CHARACTERS:,} characters long"
            raise place.error(cause, "remove it from the pickle")
    return " ".join(words)


def _word(item: Any) -> str:
    if isinstance(item, bytes):
        return item.decode(errors="replace")
    if isinstance(item, int) and item.bit_length() > 1000:
        return hex(item)
    return str(item) if isinstance(item, str | int | float | complex) else ""
