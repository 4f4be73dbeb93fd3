"""Running an analyst's code from the pinned bytes, and never from the files on disk."""

import builtins
import linecache
import sys
import traceback
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, redirect_stdout
from functools import partial
from pathlib import Path, PurePosixPath
from types import ModuleType
from typing import Any

from blindtwins.analysis.gp.result import FitError
from blindtwins.analyst_code.sources import Code, module_file, parse, search_folders
from blindtwins.errors import InputError
from blindtwins.wording.text import decode


class CodeError(InputError):
    """An analyst's code failed. The message is its traceback."""


@contextmanager
def running(code: Code, what: str) -> Iterator[None]:
    """Around every call of an analyst's code. What it prints goes to stderr, away from the data."""
    try:
        with redirect_stdout(sys.stderr):
            yield
    except (CodeError, FitError, MemoryError):
        raise
    except (Exception, SystemExit) as error:
        frames = traceback.extract_tb(error.__traceback__)
        first = next((i for i, frame in enumerate(frames) if code.has(frame.filename)), len(frames))
        theirs = [frame for frame in frames[first:] if frame.filename != __file__]
        lines = [*traceback.format_list(theirs), *traceback.format_exception_only(error)]
        message = f"{what} failed:\n{''.join(lines).rstrip()}"
        raise CodeError(message, "mend it and repeat the command; nothing was logged") from None


class _Importer:
    """One fresh copy of the code's modules, which import each other and then what is installed."""

    def __init__(self, code: Code) -> None:
        self.code, self.modules = code, dict[PurePosixPath, ModuleType]()

    def module(self, place: PurePosixPath, file: str | None = None) -> ModuleType | None:
        """The module, package or plain folder at this place, if the code has one."""
        if place in self.modules:
            return self.modules[place]
        file = file or module_file(place, self.code.has)
        if not file and not any(place in PurePosixPath(path).parents for path in self.code.files):
            return None
        name = ".".join(["analyst", *place.parts])
        # In sys.modules only so that dataclasses and pickle can find it.
        module = self.modules[place] = sys.modules[name] = ModuleType(name)
        if file:
            path = str(PurePosixPath(file))
            source = self.code.files[path]
            linecache.cache[path] = len(source), None, decode(source).splitlines(True), path
            own = {**vars(builtins), "__import__": partial(self._import, path)}
            vars(module).update(__file__=str(self.code.root / path), __builtins__=own)
            exec(compile(parse(path, source), path, "exec", dont_inherit=True), vars(module))
        return module

    def _child(self, parent: ModuleType | None, place: PurePosixPath) -> ModuleType | None:
        if (child := self.module(place)) and parent:
            setattr(parent, place.name, child)
        return child

    def _import(
        self,
        importer: str,
        name: str,
        globals: Any = None,
        locals: Any = None,
        fromlist: Sequence[str] | None = (),
        level: int = 0,
    ) -> ModuleType:
        parts = name.split(".") if name else []
        for place in search_folders(importer, level):
            chain = [self.module(place)] if not parts else []
            for part in parts:
                chain.append(self._child(chain[-1] if chain else None, place := place / part))
            if (found := chain[-1]) is not None:
                for item in fromlist or ():
                    if not hasattr(found, item):
                        self._child(found, place / item)
                return found if fromlist else chain[0] or found
        module = builtins.__import__(name, None, None, fromlist, level)
        _refuse_unpinned(self.code, [module])
        return module


def _refuse_unpinned(code: Code, modules: Sequence[Any]) -> None:
    for module in modules:
        file = Path(vars(module).get("__file__") or "/")
        ours = module.__name__.partition(".")[0] in ("analyst", "blindtwins")
        if not ours and file.is_relative_to(code.root) and "site-packages" not in file.parts:
            path = file.relative_to(code.root)
            line = f"import {'.'.join(path.with_suffix('').parts)}"
            message = f"{path} was imported in a way that cannot be logged"
            raise CodeError(message, f"write `{line}`, and use neither importlib nor sys.path")


@contextmanager
def only_pinned_files(code: Code) -> Iterator[None]:
    """Refuse, afterwards, if a file of the study was imported that is not in the code."""
    before = set(sys.modules)
    yield
    fresh = [module for name, module in sys.modules.items() if name not in before and module]
    try:
        _refuse_unpinned(code, fresh if code.files else ())
    except CodeError:
        for name in sys.modules.keys() - before:  # Or a second try would not be seen.
            if str(code.root) in str(vars(sys.modules[name]).get("__file__")):
                del sys.modules[name]
        raise


def load(code: Code, reference: str) -> Any:
    """What "path.py:name" stands for, from a fresh run of the file."""
    path, _, name = reference.rpartition(":")
    with running(code, path):
        module = _Importer(code).module(PurePosixPath(path).with_suffix(""), path)
    if not callable(found := getattr(module, name, None)):
        raise CodeError(
            f"{path} has no function or class `{name}`", "correct the protocol's `code`"
        )
    return found
