"""Load a pickle of plain data and numpy values, and nothing else.

No class or function that the file names is ever imported. numpy's own unpickling trusts its input,
so its values are rebuilt here from their bytes: scalars as Python values, arrays as lists.
"""

import io
import pickle
import re
from collections.abc import Callable
from typing import Any, ClassVar

import numpy as np

from blindtwins.errors import InputError
from blindtwins.readers import limits
from blindtwins.readers.diagnostics import Place
from blindtwins.readers.io.files import too_large
from blindtwins.text import printable

_REMEDY = "save it again with only dicts, lists, strings, numbers and numpy values"


class _Dtype:
    def __init__(self, code: str, *_: object) -> None:
        if not re.fullmatch(r"[biufcSUO]\d{1,6}", code):
            raise ValueError
        self.code, self.order = code, "="

    def fill(self, state: Any) -> None:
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
    def fill(self, state: Any) -> None:
        *_, dtype, _, data = state
        self[:] = dtype.values(data)


def _scalar(dtype: _Dtype, data: Any) -> Any:
    return dtype.values(data)[0] if data else ""


# Functions, not classes, so that a file can call them and do nothing more.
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


# The pure-Python unpickler lets single opcodes be replaced, and does not size its memo by a number
# in the file, as the C one does.
class _Unpickler(pickle._Unpickler):
    dispatch: ClassVar[dict[int, Any]] = dict(pickle._Unpickler.dispatch)
    place: Place
    stack: list[Any]
    read: Callable[[int], bytes]

    def find_class(self, module: str, name: str) -> Any:
        full = f"{module}.{name}"
        usual = full.replace("numpy._core.", "numpy.core.").replace("__builtin__.", "builtins.")
        if usual not in _ALLOWED:
            named = printable(full) if re.fullmatch(r"[A-Za-z_][\w.]{,80}", full) else "an object"
            raise self.place.error(f"the pickle asks for {named}, which is not plain data", _REMEDY)
        return _ALLOWED[usual]

    def _build(self) -> None:
        state = self.stack.pop()
        if not isinstance(self.stack[-1], _Dtype | _Array):
            raise ValueError
        self.stack[-1].fill(state)

    def _bytearray(self) -> None:
        self.stack.append(self.read(int.from_bytes(self.read(8), "little")))

    dispatch[pickle.BUILD[0]] = _build
    dispatch[pickle.BYTEARRAY8[0]] = _bytearray


def load_plain(data: bytes, place: Place) -> Any:
    """The object in a pickle of any protocol, from Python 2 or 3."""
    if len(data) > limits.PICKLE_BYTES:
        raise too_large(place, limits.PICKLE_BYTES)
    unpickler = _Unpickler(io.BytesIO(data), encoding="latin-1")
    unpickler.place = place
    try:
        return unpickler.load()
    except InputError:
        raise
    except Exception:
        raise place.error("the pickle is damaged, or holds more than plain data", _REMEDY) from None


def as_text(value: Any, place: Place) -> str:
    """A loaded value as text. Lists may hold themselves, so the length is watched as it grows."""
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
