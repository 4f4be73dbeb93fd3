"""`help()` is enough: each public name describes all that it takes and gives."""

import ast
import doctest
import inspect
import re
import sys
from typing import get_args, get_origin, get_type_hints

import pytest
from pandas import DataFrame
from pydantic import BaseModel

from blindtwins import Study, load_protocol
from blindtwins.analysis.gp.surface import Surface
from blindtwins.simulate import simulate_survey
from tests.fits import OFFSET, cosmology, veil
from tests.public_api import members, public_objects
from tests.studies import quick_protocol, small_survey

PUBLIC = {name: value for name, value in public_objects().items() if callable(value)}
CALLS = PUBLIC | {
    f"{name}.{member}": call.fget if isinstance(call, property) else call
    for name, kind in PUBLIC.items()
    if inspect.isclass(kind)
    for member, call in members(kind).items()
}
PROPERTIES = {
    call.fget
    for kind in filter(inspect.isclass, PUBLIC.values())
    for call in members(kind).values()
    if isinstance(call, property)
}


def section(call, *titles):
    """The text under these numpydoc headings. An inherited docstring does not count."""
    _, *parts = re.split(r"^(\w[\w ]*)\n-{3,}\n", inspect.cleandoc(call.__doc__ or ""), flags=re.M)
    return "".join(
        text for title, text in zip(parts[::2], parts[1::2], strict=True) if title in titles
    )


def described(call, *titles):
    """The names that have an entry there, with some words under it."""
    entries = re.findall(r"^([\w*, ]+?)(?: : .*)?\n {4}\S", section(call, *titles), re.M)
    return {name.strip("* ") for entry in entries for name in entry.split(",")}


def namespace(owner):
    """The names of its module, with those that are imported only for type checkers."""
    module = sys.modules[owner.__module__]
    names = dict(vars(module))
    for node in ast.parse(inspect.getsource(module)).body:
        if isinstance(node, ast.If) and ast.unparse(node.test) == "TYPE_CHECKING":
            exec(ast.unparse(node.body), names)
    return names


def hints(call):
    """The types of a function's parameters and result, or of a class's fields and parameters."""
    if not inspect.isclass(call):
        return get_type_hints(call, namespace(call))
    made_by = hints(call.__init__) if "__init__" in vars(call) else {}
    if issubclass(call, BaseModel):
        fields = {key: field.annotation for key, field in call.model_fields.items()}
    else:
        fields = get_type_hints(call, localns=namespace(call))
    return {name: kind for name, kind in (fields | made_by).items() if not name.startswith("_")}


def classes_in(hint):
    kind = get_origin(hint) or hint
    if inspect.isclass(kind):
        yield kind
    for part in hint if isinstance(hint, list) else get_args(hint):
        yield from classes_in(part)


def unnamed(keys, text):
    """The keys that the text does not give in backticks; `bin0` speaks for `bin7` too."""
    return {key for key in keys if not {key, re.sub(r"\d+$", "0", key)} & set(text.split("`"))}


@pytest.mark.parametrize("name", CALLS)
def test_every_parameter_and_field_is_described(name):
    call = CALLS[name]
    assert inspect.getdoc(call)
    interface = getattr(call, "_is_protocol", False)
    taken = set() if interface else set(inspect.signature(call).parameters) - {"self"}
    assert described(call, "Parameters") <= taken
    if inspect.isclass(call):
        taken |= hints(call).keys() - {"return"}
    elif call not in PROPERTIES and hints(call)["return"] is not type(None):
        assert section(call, "Returns")
    assert taken - described(call, "Parameters", "Attributes") == set()


@pytest.mark.parametrize("name", CALLS)
def test_our_classes_that_a_call_takes_or_returns_are_public(name):
    used = set(classes_in(list(hints(CALLS[name]).values())))
    ours = {kind for kind in used if kind.__module__.startswith("blindtwins")}
    # A template's surfaces are promised only as functions of phase.
    assert ours - {*PUBLIC.values(), Surface} == set()


def gives_table(call):
    returned = hints(call)["return"]
    return returned is DataFrame or get_origin(returned) is dict


@pytest.mark.parametrize(
    "name", [name for name, call in members(Study).items() if callable(call) and gives_table(call)]
)
def test_every_column_and_key_is_described(name, site_at, request):
    study = site_at("validation").study
    if name in ("cosmology", "budget"):
        site = request.getfixturevalue("fits_site")
        (study := site.study).run(cosmology(systematics=OFFSET))
        veil(site)
    if name == "gp":  # This kernel has the paper's columns and more.
        study.run(quick_protocol("default"), jobs=1)
    if name in ("distances", "methods", "distance"):
        study.run(quick_protocol(methods={"spectral": {}}), jobs=1)
    arguments = {"compare": (1, 1), "distance": (small_survey(1, 5, "NEW").supernovae,)}
    table = getattr(study, name)(*arguments.get(name, ()))
    text = section(getattr(Study, name), "Returns")
    if same := re.search(r"The same keys as `(\w+)`", text):
        text += section(getattr(Study, same[1]), "Returns")
    assert len(table.keys()) > 1
    assert unnamed(table.keys(), text) == set()


def test_the_simulated_truth_is_described():
    survey = simulate_survey(1)
    assert unnamed(survey.truth, section(type(survey), "Attributes")) == set()


def test_help_shows_what_a_protocol_key_means():
    table = type(load_protocol().twinness)
    entry = f"gamma : float, default 0.12\n    {table.model_fields['gamma'].description}\n"
    assert entry in section(table, "Parameters")


@pytest.mark.parametrize("name", [name for name in CALLS if section(CALLS[name], "Examples")])
def test_examples(name, site_at, monkeypatch):
    """In an example, `study` is one that has been unblinded."""
    site, call = site_at("validation"), CALLS[name]
    monkeypatch.chdir(site.folder)
    names = {call.__name__: call, "study": site.study}
    example = doctest.DocTestParser().get_doctest(call.__doc__, names, name, None, 0)
    assert doctest.DocTestRunner().run(example).failed == 0
