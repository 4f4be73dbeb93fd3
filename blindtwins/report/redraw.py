"""Drawing only the figures whose inputs differ from those of the report before."""

import hashlib
import pickle
import re
from collections.abc import Sequence
from contextlib import suppress
from importlib import metadata
from pathlib import Path
from types import FunctionType, SimpleNamespace
from typing import Any

from blindtwins.provenance import code_hash
from blindtwins.report.content import Plot


class _Describer(pickle.Pickler):
    """Writes a nested function as its name and the values that it holds. Nothing is ever loaded."""

    def reducer_override(self, value: Any) -> Any:
        if not (isinstance(value, FunctionType) and "<locals>" in value.__qualname__):
            return NotImplemented
        held = [cell.cell_contents for cell in value.__closure__ or ()]
        return tuple, ((value.__qualname__, value.__defaults__, held),)


def inputs_hash(plot: Plot) -> str:
    """Of all that the drawing depends on: its data, its words and the code."""
    digest = hashlib.sha256(f"{code_hash()} {metadata.version('matplotlib')}".encode())
    describer = _Describer(SimpleNamespace(write=digest.update))
    describer.fast = True  # Or equal values would differ by which of them are the same object.
    describer.dump(plot)
    return digest.hexdigest()


class Drawings:
    """The figures of the report in `out`, whose page gives the hash of each one's inputs."""

    def __init__(self, out: Path) -> None:
        self.out, self.known = out, set[bytes]()
        with suppress(OSError):
            self.known = set(re.findall(rb'data-inputs="(\w+)"', (out / "index.html").read_bytes()))

    def of(self, plot: Plot, inputs: str, formats: Sequence[str]) -> dict[str, bytes]:
        """The plot's file in each format, as it was if it has not changed."""
        files = {}
        for format in formats if inputs.encode() in self.known else ():
            with suppress(OSError):
                files[format] = (self.out / "figures" / f"{plot.name}.{format}").read_bytes()
        if missing := [format for format in formats if not files.get(format)]:
            from blindtwins.report.canvas import render

            files |= render(plot, missing)
        return files
