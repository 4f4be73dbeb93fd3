"""The files of a protocol's code, found by reading them. Nothing here runs any."""

import ast
import hashlib
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import cache, partial
from importlib import metadata
from pathlib import Path, PurePosixPath
from typing import Self

from blindtwins.errors import InputError
from blindtwins.wording.text import MAX_TYPED_BYTES, decode


def search_folders(importer: str, level: int) -> list[PurePosixPath]:
    """Where an import in this file is looked for: beside the file, then at the top of the study."""
    above = PurePosixPath(importer).parents
    return list(above[level - 1 : level]) if level else [above[0], PurePosixPath()]


def module_file(place: PurePosixPath, exists: Callable[[str], bool]) -> str | None:
    """The file of the module or package at this place, if it has one."""
    return next((path for path in (f"{place}/__init__.py", f"{place}.py") if exists(path)), None)


def parse(path: str, source: bytes) -> ast.Module:
    try:
        return ast.parse(decode(source), path)
    except (SyntaxError, ValueError, RecursionError) as error:
        cause = f"not valid Python: {getattr(error, 'msg', error)}"
        raise InputError.at(path, getattr(error, "lineno", None), cause, "correct it") from None


def _imports(path: str, source: bytes) -> Iterator[tuple[int, list[str]]]:
    """The level and the dotted name of all that the file might import."""
    for node in ast.walk(parse(path, source)):
        if isinstance(node, ast.Import):
            yield from ((0, alias.name.split(".")) for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            base = node.module.split(".") if node.module else []
            yield from ((node.level, [*base, alias.name]) for alias in node.names)


def _own_files(
    importer: str, level: int, parts: list[str], exists: Callable[[str], bool]
) -> list[str]:
    for folder in search_folders(importer, level):
        places = (folder.joinpath(*parts[:end]) for end in range(not level, len(parts) + 1))
        if found := [file for place in places if (file := module_file(place, exists))]:
            return [str(PurePosixPath(file)) for file in found]
    return []


def _read(root: Path, path: str) -> bytes:
    try:
        with (root / path).open("rb") as file:
            source = file.read(MAX_TYPED_BYTES + 1)
    except OSError as error:
        remedy = "check the protocol's `code`; its paths start from the study's folder"
        raise InputError.at(
            root / path, None, f"cannot read it: {error.strerror}", remedy
        ) from None
    if len(source) > MAX_TYPED_BYTES:
        raise InputError.at(root / path, None, "too large for code (over 1 MiB)", "check the path")
    return source


def _is_file(root: Path, path: str) -> bool:
    """Whether it is there under just this spelling, on a disk that ignores case too."""
    parts = PurePosixPath(path).parts
    return (root / path).is_file() and all(
        part in (entry.name for entry in root.joinpath(*parts[:depth]).iterdir())
        for depth, part in enumerate(parts)
    )


@cache
def _distributions() -> Mapping[str, list[str]]:
    """The libraries that provide each module. Finding them is slow."""
    return metadata.packages_distributions()


@dataclass(frozen=True)
class Code:
    """The bytes of each file, by its path from the study's folder, which is `root`."""

    files: Mapping[str, bytes] = field(default_factory=dict)
    root: Path = Path()

    @classmethod
    def read(cls, root: Path, named: Iterable[str]) -> Self:
        """These files of the study, and every one of its files that they import."""
        files, waiting = dict[str, bytes](), list(named)
        while waiting:
            if (path := waiting.pop()) not in files:
                files[path] = _read(root, path)
                for level, parts in _imports(path, files[path]):
                    waiting += _own_files(path, level, parts, partial(_is_file, root))
        return cls(dict(sorted(files.items())), root.resolve())

    @property
    def hashes(self) -> dict[str, str]:
        return {path: hashlib.sha256(source).hexdigest() for path, source in self.files.items()}

    def has(self, path: str) -> bool:
        return str(PurePosixPath(path)) in self.files

    def libraries(self) -> list[str]:
        """Each installed library that the files import, as "name version"."""
        modules = {
            parts[0]
            for path, source in self.files.items()
            for level, parts in _imports(path, source)
            if not level and not _own_files(path, level, parts, self.has)
        } - sys.stdlib_module_names
        names = {name for module in modules for name in _distributions().get(module, ())}
        return sorted(f"{name} {metadata.version(name)}" for name in names)
