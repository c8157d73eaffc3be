"""The pages on the model agree with the code."""

import pkgutil
import re
from pathlib import Path

import pyomo.environ as pyo
import pytest

import pp_restoration as ppr
from tests.support.nets import add_battery, add_generator, profile
from tests.support.resources import back_feed

DOCS = Path(__file__).parents[2] / "docs"
LAST_EQUATION = 87


def read(page):
    return (DOCS / page).read_text(encoding="utf-8")


def test_the_model_page_lists_every_equation_of_the_paper_once():
    families = read("explanation/model.md").partition("## Departures from the paper")[0]
    spans = re.findall(r"^\| (\d+)(?:-(\d+))? \|", families, re.MULTILINE)
    listed = [number for first, last in spans for number in range(int(first), int(last or first) + 1)]
    assert sorted(listed) == list(range(1, LAST_EQUATION + 1))


@pytest.mark.parametrize("page", ["explanation/model.md", "how-to/add-a-constraint.md"])
def test_the_functions_that_a_page_names_exist(page):
    dotted = re.findall(r"`(\w+(?:\.\w+){2,})`", read(page))
    names = {name for name in dotted if not name.startswith(("plan.", "devices."))}  # Those are attributes.
    assert names
    assert [name for name in names if not callable(pkgutil.resolve_name(f"pp_restoration.{name}"))] == []


def test_the_reference_lists_every_public_component_with_its_indices():
    net = back_feed(1.0, tap_operable=True)
    net.bus["mobile_connection"] = True
    add_generator(net, 0, 1.0, mobile=True)
    add_battery(net, 2, 1.0, 1.0, 50.0)
    model = ppr.build_model(net, {"line": [0]}, profiles=profile(load={0: [1.0, 2.0]}))
    one_of = {"switch": (0,), "line": (1,), "bus": (2,), "storage": (0,), "scenario": (0,), "step": (1,)}
    one_of |= {"load": ("load", 0), "unit": ("sgen", 0), "branch": ("trafo", 0), "tap": ("trafo", 0)}

    listed = dict(re.findall(r"^\| `(\w+)` \|([^|]*)\|", read("reference/model-components.md"), re.MULTILINE))
    assert {component.name for component in model.component_objects(descend_into=False)} == {*listed, "internal"}
    for name, indices in listed.items():
        key = sum((one_of[index] for index in re.findall(r"\w+", indices)), ())
        component = model.component(name)
        assert component[key] is not None if key else not component.is_indexed(), name
    assert list(model.component_data_objects(pyo.Objective, active=True)) == [model.objective]
