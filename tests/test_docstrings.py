"""The API reference is made from the docstrings, so they must describe all that is public."""

import ast
import inspect
import pkgutil
import re
from itertools import pairwise
from pathlib import Path

import pytest

import pp_restoration as ppr

PAGES = sorted(Path(__file__).parents[1].glob("docs/reference/api/*.md"))
IN_REFERENCE = [name for page in PAGES for name in re.findall(r"^::: (\S+)$", page.read_text("utf-8"), re.MULTILINE)]


def own_classes(cls):
    return [base for base in cls.__mro__ if base.__module__.startswith("pp_restoration")]


def members(thing):
    """The public names within a module or class. Methods that only pandapower calls are not among them."""
    if inspect.ismodule(thing):
        return thing.__all__
    if not inspect.isclass(thing):
        return []
    foreign = {name for base in thing.__mro__ if base not in own_classes(thing) for name in vars(base)}
    return [
        name
        for base in own_classes(thing)
        for name, value in vars(base).items()
        if name[0] != "_" and name not in foreign and (inspect.isfunction(value) or isinstance(value, property))
    ]


def with_members(path):
    thing = pkgutil.resolve_name(path)
    return [path, *(inner for name in members(thing) for inner in with_members(f"{path}.{name}"))]


@pytest.fixture(scope="module")
def public():
    return {path: pkgutil.resolve_name(path) for name in IN_REFERENCE for path in with_members(name)}


def arguments(thing):
    """A class that has fields in place of an `__init__` of its own has them described one by one."""
    function = vars(thing).get("__init__") if inspect.isclass(thing) else thing
    if not inspect.isfunction(function) or not function.__code__.co_filename.endswith(".py"):
        return []
    return [name for name in inspect.signature(function).parameters if name != "self"]


def described_arguments(thing):
    section = inspect.cleandoc(thing.__doc__ or "").partition("\nArgs:\n")[2].partition("\n\n")[0]
    return re.findall(r"^    \**(\w+): \S", section, re.MULTILINE)


def bare_fields(cls):
    body = ast.parse(inspect.getsource(cls)).body[0].body
    return [
        field.target.id
        for field, following in pairwise([*body, None])
        if isinstance(field, ast.AnnAssign) and field.target.id[0] != "_" and not isinstance(following, ast.Expr)
    ]


def test_every_public_name_is_in_the_reference():
    assert {f"pp_restoration.{name}" for name in ppr.__all__} - set(IN_REFERENCE) == set()


def test_every_public_name_has_a_docstring(public):
    assert [path for path, thing in public.items() if not thing.__doc__] == []


def test_every_argument_is_described_and_no_other(public):
    wanted = {path: arguments(thing) for path, thing in public.items()}
    assert wanted["pp_restoration.Plan.apply"] == ["net", "step", "scenario", "run_pf"]
    assert {path: described_arguments(thing) for path, thing in public.items()} == wanted


def test_every_field_of_a_result_is_described(public):
    # The controller's attributes are its stored format, which has a table in the manual.
    results = [thing for thing in public.values() if inspect.isclass(thing) and thing is not ppr.RestorationControl]
    assert [(base, name) for cls in results for base in own_classes(cls) for name in bare_fields(base)] == []
