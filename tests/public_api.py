"""The public API and the command line as plain data, so that releases can be compared.

`python -m tests.public_api`, run with a release installed, prints its file for `tests/released/`.
"""

import dataclasses
import importlib
import inspect
import json
import re

import typer
from pydantic import BaseModel

from blindtwins.cli import app
from tests.blind.commands import choices_of

MODULES = ("blindtwins", "blindtwins.analysis", "blindtwins.methods", "blindtwins.simulate")
MODULES += ("blindtwins.cosmology",)
REQUIRED = "required"


def public_objects(modules=MODULES):
    """Everything in the modules' `__all__`, by its dotted name."""
    return {
        f"{module.__name__}.{name}": getattr(module, name)
        for module in map(importlib.import_module, modules)
        for name in module.__all__
    }


def members(kind):
    """The public methods and properties that we wrote for a class."""
    ours = [base for base in reversed(kind.__mro__) if base.__module__.startswith("blindtwins")]
    found = {name: value for base in ours for name, value in vars(base).items()}
    return {
        name: getattr(kind, name)
        for name, value in found.items()
        if not name.startswith(("_", "model_"))
        and (inspect.isfunction(value) or isinstance(value, classmethod | property))
    }


def _default(value):
    if value is inspect.Parameter.empty:
        return REQUIRED
    # A table of a protocol is listed by itself, and may gain keys.
    return type(value).__name__ if isinstance(value, BaseModel) else repr(value)


def _parameters(call):
    """Each as "name kind default"."""
    parameters = inspect.signature(call).parameters.values()
    return [f"{p.name} {p.kind.name.lower()} {_default(p.default)}" for p in parameters]


def _describe(name, value):
    if isinstance(value, property) or not callable(value):
        return {name: []}
    found = {name: _parameters(value)}
    if inspect.isclass(value):
        for member, call in members(value).items():
            found |= _describe(f"{name}.{member}", call)
        if issubclass(value, BaseModel):
            for key, field in value.model_fields.items():
                if isinstance(field.default, BaseModel):
                    found |= _describe(f"{name}.{key}", type(field.default))
        elif dataclasses.is_dataclass(value):
            found |= {f"{name}.{field.name}": [] for field in dataclasses.fields(value)}
        elif issubclass(value, Exception):
            found |= {f"{name} is a {base.__name__}": [] for base in value.__mro__[1:-2]}
    return found


def _commands(command, line):
    found = {line: []}
    for parameter in command.params:
        default = (
            REQUIRED if parameter.required else re.sub(r"\w*Path", "", repr(parameter.default))
        )
        if parameter.param_type_name == "argument":
            found[line].append(f"{parameter.name} positional_only {default}")
        else:
            flags = [*parameter.opts, *parameter.secondary_opts]
            found[line] += [f"{flag} keyword_only {default}" for flag in flags]
    for name, choices in choices_of(command).items() if command.callback else ():
        found |= {f"{line} {name}={choice}": [] for choice in choices}
    for name, child in getattr(command, "commands", {}).items():
        found |= _commands(child, f"{line} {name}")
    return found


def describe():
    """From each public name, command and choice of a command to its parameters."""
    found = _commands(typer.main.get_command(app), "$ blindtwins")
    for name, value in public_objects().items():
        found |= _describe(name, value)
    return found


def _breaks(old, new):
    old, new = ([parameter.split(" ", 2) for parameter in each] for each in (old, new))
    now = {name: default for name, _, default in new}
    was, ordered = ([p[:2] for p in each if p[1].startswith("positional")] for each in (old, new))
    if ordered[: len(was)] != was:
        yield "its positional parameters have moved"
    for name, _, default in old:
        if name not in now:
            yield f"{name} is gone"
        elif default not in (REQUIRED, now[name]):
            yield f"{name} has another default"
    for name, kind, default in new:
        if default == REQUIRED and not kind.startswith("var") and name not in [p[0] for p in old]:
            yield f"{name} is new and required"


def breaks(released, today):
    """Each way in which a program written for the release could now fail."""
    return [
        f"{name}: {fault}"
        for name, parameters in released.items()
        for fault in (_breaks(parameters, today[name]) if name in today else ["it is gone"])
    ]


if __name__ == "__main__":
    print(json.dumps(describe(), indent=1, ensure_ascii=False))
