"""Which of blindtwins' own code a stage can run, so that only a change to that empties its cache.

The source is read, and not run. From the stage's function, every name is followed to its
definition, in whichever module. A class counts as a whole. Comments, docstrings, descriptions of
settings and functions' annotations do not count.
"""

import ast
import hashlib
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import TypeAlias

from blindtwins import provenance

# A module, and a name in it.
Name: TypeAlias = tuple[str, str]

_EVERYTHING = "*"
# What runs when a module is imported and defines nothing, such as `TABLE["a"] = 1`.
_ON_IMPORT = ""


class _Plain(ast.NodeTransformer):
    """Removes what cannot change a number."""

    def visit_Expr(self, node: ast.Expr) -> ast.AST | None:
        return None if isinstance(node.value, ast.Constant) else self.generic_visit(node)

    def visit_arg(self, node: ast.arg) -> ast.AST:
        return ast.arg(node.arg)

    def visit_FunctionDef(self, node: ast.FunctionDef) -> ast.AST:
        node.returns = None
        return self.generic_visit(node)

    def visit_Call(self, node: ast.Call) -> ast.AST:
        if isinstance(node.func, ast.Name) and node.func.id == "Field":
            node.keywords = [each for each in node.keywords if each.arg != "description"]
        return self.generic_visit(node)


@dataclass(frozen=True)
class _Definition:
    """Statements as text, and the dotted names that they use, each from the top of a package."""

    text: str
    uses: frozenset[str]


@cache
def _source(package: Path, module: str) -> Path | None:
    top, *parts = module.split(".")
    places = (package.joinpath(*parts, "__init__.py"), package.joinpath(*parts).with_suffix(".py"))
    return next((place for place in places if top == "blindtwins" and place.is_file()), None)


def _imported(node: ast.AST) -> Iterator[tuple[str, str]]:
    """Each name that an import binds, and the dotted name of what it stands for."""
    if isinstance(node, ast.ImportFrom):
        yield from ((a.asname or a.name, f"{node.module}.{a.name}") for a in node.names)
    elif isinstance(node, ast.Import):
        for alias in node.names:
            top = alias.name.partition(".")[0]
            yield (alias.asname, alias.name) if alias.asname else (top, top)


def _bound(statement: ast.stmt) -> list[str]:
    if isinstance(statement, ast.FunctionDef | ast.ClassDef):
        return [statement.name]
    if isinstance(statement, ast.Assign | ast.AnnAssign):
        targets = statement.targets if isinstance(statement, ast.Assign) else [statement.target]
        parts = [part for target in targets for part in getattr(target, "elts", [target])]
        return [part.id if isinstance(part, ast.Name) else _ON_IMPORT for part in parts]
    return [name for name, _ in _imported(statement)] or [_ON_IMPORT]


@cache
def _statements(path: Path) -> dict[str, list[ast.stmt]]:
    """The statements at the top of a module, by the name that they define."""
    found = defaultdict(list)
    for outer in ast.parse(path.read_bytes()).body:
        # The names that a package imports on first use are listed under `if TYPE_CHECKING`.
        listed = isinstance(outer, ast.If) and ast.unparse(outer.test) == "TYPE_CHECKING"
        for statement in outer.body if isinstance(outer, ast.If) and listed else [outer]:
            for name in _bound(statement):
                found[name].append(statement)
    return dict(found)


def _dotted(node: ast.AST) -> Iterator[list[str]]:
    """Every name that is used, with its attributes: `gp.fit_gp` is ["gp", "fit_gp"]."""
    attributes = list[str]()
    while isinstance(node, ast.Attribute):
        attributes.insert(0, node.attr)
        node = node.value
    if isinstance(node, ast.Name):
        yield [node.id, *attributes]
    for child in ast.iter_child_nodes(node):
        yield from _dotted(child)


@cache
def _definition(path: Path, module: str, name: str) -> _Definition:
    statements, texts, uses = _statements(path), [], set()
    if name == _EVERYTHING:
        return _Definition("", frozenset(f"{module}.{each}" for each in statements))
    for statement in statements.get(name, ()):
        if target := dict(_imported(statement)).get(name):
            texts.append(target)
            uses.add(target)
        elif plain := _Plain().visit(statement):
            texts.append(ast.dump(plain))
            local = dict(each for node in ast.walk(plain) for each in _imported(node))
            for first, *rest in _dotted(plain):
                uses |= {".".join([local[first], *rest])} if first in local else set()
                for other in statements.get(first, ()):
                    target = dict(_imported(other)).get(first, f"{module}.{first}")
                    uses.add(".".join([target, *rest]))
                    texts.append(f"{first} is {target}")
    return _Definition("\n".join(texts), frozenset(uses))


@cache
def _locate(package: Path, dotted: str) -> Name:
    """The module that a dotted name is in, and its name there. A bare module is all of it."""
    module, *rest = dotted.split(".")
    while rest and rest[0] and _source(package, f"{module}.{rest[0]}"):
        own = _source(package, module)
        shadowed = own and rest[0] in _statements(own)
        if shadowed and own and f"{module}.{rest[0]}" not in _definition(own, module, rest[0]).uses:
            break
        module = f"{module}.{rest.pop(0)}"
    return module, rest[0] if rest else _EVERYTHING


def reached(roots: frozenset[Name]) -> dict[Name, str]:
    """The text of each definition in blindtwins that these can use, themselves included."""
    package, found, waiting = provenance.PACKAGE, dict[Name, str](), list(roots)
    while waiting:
        module, name = waiting.pop()
        if (module, name) not in found and (path := _source(package, module)):
            definition = _definition(path, module, name)
            found[module, name] = definition.text
            waiting += [(module, _ON_IMPORT), *(_locate(package, use) for use in definition.uses)]
    return found


def stage_hash(roots: frozenset[Name]) -> str:
    """SHA-256 of all that is `reached`."""
    return hashlib.sha256(repr(sorted(reached(roots).items())).encode()).hexdigest()
