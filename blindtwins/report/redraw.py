"""Making again only what differs from the report that is in the folder already.

The page notes a hash of what each figure was made from, and one for the page as a whole. So the
earlier report is the only thing kept, and nothing is written that the page does not show.
"""

import hashlib
import pickle
import re
from collections.abc import Sequence
from contextlib import suppress
from functools import cache
from pathlib import Path
from types import FunctionType, SimpleNamespace
from typing import Any

from blindtwins.provenance import code_hash, library_versions, version_of
from blindtwins.report.content import Plot
from blindtwins.report.folder import is_intact

ASSETS = Path(__file__).parent / "assets"


class _Describer(pickle.Pickler):
    """Turns a value into bytes that are the same in every process. They are never unpickled."""

    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, FunctionType) and "<locals>" in value.__qualname__:
            # A plot's `draw`: its name, and the variables that it takes from around it.
            held = [cell.cell_contents for cell in value.__closure__ or ()]
            return tuple, ((value.__qualname__, value.__defaults__, held),)
        if hasattr(type(value), "model_dump_json"):
            # Settings hold a set of the keys that were given, whose order varies.
            return str, (value.model_dump_json(),)
        return NotImplemented


@cache
def _drawing_tools() -> bytes:
    """What a report's looks depend on, besides our Python code."""
    assets = [path.read_bytes() for path in sorted(ASSETS.iterdir())]
    return repr([library_versions(), version_of("matplotlib"), assets]).encode()


def inputs_hash(inputs: object) -> str:
    """The hash of a plot, or of whatever a page is made from, together with the code."""
    digest = hashlib.sha256(code_hash().encode() + _drawing_tools())
    describer = _Describer(SimpleNamespace(write=digest.update))
    describer.fast = True  # Or equal values would differ by which of them are the same object.
    describer.dump(inputs)
    return digest.hexdigest()


class EarlierReport:
    """The report that is in `out` now, if there is one."""

    def __init__(self, out: Path) -> None:
        self.out, self.page, self._hashes = out, out / "index.html", set[bytes]()
        with suppress(OSError):
            self._hashes = set(re.findall(rb'data-inputs="(\w+)"', self.page.read_bytes()))

    def is_current(self, inputs: str) -> bool:
        """Whether its page has this hash of inputs, and no file has been edited or removed."""
        return inputs.encode() in self._hashes and is_intact(self.out)

    def drawing(self, plot: Plot, inputs: str, formats: Sequence[str]) -> dict[str, bytes]:
        """The plot's file in each format: the earlier one if `inputs` is the same, or a new one."""
        files = {}
        for format in formats if inputs.encode() in self._hashes else ():
            with suppress(OSError):
                files[format] = (self.out / "figures" / f"{plot.name}.{format}").read_bytes()
        if missing := [format for format in formats if not files.get(format)]:
            from blindtwins.report.canvas import render

            files |= render(plot, missing)
        return files
