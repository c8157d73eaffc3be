"""What the map holds, judged by pandapower's own topology and by plain geometry."""

import itertools

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from pandapower.topology import unsupplied_buses

import pp_restoration as ppr
from pp_restoration.report.graph import Graph
from pp_restoration.report.labels import Label, place_labels
from pp_restoration.report.plan_map import plan_map
from pp_restoration.report.plan_steps import runs
from tests.report.cases import shedding_case
from tests.support.nets import feeder
from tests.support.small_plans import storm_plan


def supply(netmap, step):
    return [netmap.colourings[0].swatches[number].label for number in step.buses]


def test_with_any_two_switches_open_the_same_buses_are_cut_off_as_in_pandapower():
    net = feeder([0.1, 0.1])
    hv, lv, coupled = pp.create_buses(net, 3, 20.0, index=[30, 10, 20])
    trafo = pp.create_transformer3w(net, hv, 1, lv, "63/25/38 MVA 110/20/10 kV")
    for bus in (hv, 1, lv):
        pp.create_switch(net, bus, trafo, "t3")
    pp.create_switch(net, coupled, lv, "b")
    graph = Graph(net)
    for opened in itertools.combinations(net.switch.index, 2):
        net.switch["closed"] = ~net.switch.index.isin(opened)
        part = graph.parts(graph.conducting(graph.state()))
        assert set(net.bus.index[part != part[0]]) == unsupplied_buses(net)


def test_an_island_lights_up_at_the_act_that_starts_its_master():
    netmap, sheet = plan_map(storm_plan()), storm_plan().sheet
    start = sheet.index[sheet.action == "start"][0]
    at_the_master = [supply(netmap, step)[4] for step in netmap.steps]
    assert at_the_master == ["dark"] * start + ["microgrid 1"] * (len(sheet) + 1 - start)


def test_no_step_shows_a_shed_load_as_supplied():
    netmap = plan_map(shedding_case()[0])
    assert {supply(netmap, step)[4] for step in netmap.steps} == {"dark", "shed (live, not supplied)"}


def test_what_is_isolated_with_the_damage_is_dark_from_the_start():
    net = feeder([0.1, 0.1, 0.1])
    net.switch = net.switch.drop(1)
    netmap = plan_map(ppr.restore(net, {"line": [1]}, isolation="switches"))
    assert {tuple(supply(netmap, step)) for step in netmap.steps} == {("kept the grid", "dark", "dark", "dark")}


def test_a_long_run_of_shedding_is_one_step_and_a_short_one_is_not():
    actions = ["isolate", *["shed"] * 9, "close", "shed", "shed"]
    sheet = pd.DataFrame({"action": actions, "text": "one act"}, pd.RangeIndex(1, 14))
    assert [run.numbers for run in runs(sheet)] == ["1", "2\N{EN DASH}10", "11", "12", "13"]
    assert runs(sheet)[1].text == "Shed 9 loads."


@pytest.mark.parametrize("width", [320, 700, 2500, 40_000])
def test_labels_never_overlap_and_all_show_once_there_is_room(width):
    places = np.random.default_rng(1).uniform(0.1, 0.9, (60, 2))
    sides, widths = place_labels(places, [Label("ten letter")] * 60, np.ones(60, bool))
    # As in map.css: 70 by 14 pixels, 5 away from the mark.
    shifts = [(40 * (("e" in side) - ("w" in side)), 12 if "s" in side else -12) for side in sides]
    shown = (places * width + shifts)[np.array(widths) <= width]
    assert all((np.abs(a - b) >= (70, 14)).any() for a, b in itertools.combinations(shown, 2))
    assert len(shown) >= (60 if width == 40_000 else 10)
