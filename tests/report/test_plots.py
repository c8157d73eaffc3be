import copy
import subprocess
import sys
from dataclasses import replace
from itertools import combinations

import matplotlib
import numpy as np
import pandapower as pp
import pandapower.networks as pn
import pandas as pd
import pytest
from matplotlib.figure import Figure

import pp_restoration as ppr
from pp_restoration.report.layout import lay_out
from tests.report.cases import shedding_case
from tests.support.nets import LOSSLESS, add_line, feeder, same_tables
from tests.support.small_plans import storm_front, storm_net, storm_plan

PLOTS = [ppr.plot.network, ppr.plot.voltage, ppr.plot.dispatch, ppr.plot.storage, ppr.plot.demand_response]


@pytest.fixture
def ax():
    return Figure().subplots()


def points(ax, label):
    return next(line for line in ax.lines if line.get_label() == label).get_xydata()


def heights(ax):
    """The height of each labelled band or line in each step."""
    stairs = {patch.get_label(): patch.get_data() for patch in ax.patches}
    return {name: data.values - (0 if data.baseline is None else data.baseline) for name, data in stairs.items()}


def test_the_network_shows_who_supplies_each_bus_and_what_to_switch(ax):
    ppr.plot.network(storm_plan(), ax)
    areas = {"kept the grid": [0, 1], "back on the grid": [2, 3], "microgrid 1": [4, 5], "dark": [6]}
    assert {label: points(ax, label)[:, 0].tolist() for label in areas} == areas
    assert points(ax, "master of microgrid 1").tolist() == [[4, 0]]
    assert points(ax, "damaged") == pytest.approx(np.array([[1.5, 0.5], [3.5, 0.5], [5.5, 0.5]]))
    [(x, y)] = points(ax, "switch closed")
    assert 1 < x < 2 and y == 1  # on the tie from bus 1 to bus 3, nearer to its own end


def test_the_network_shows_shed_loads_as_not_supplied(ax):
    ppr.plot.network(shedding_case()[0], ax)
    areas = {"back on the grid": [2], "partly served": [3], "shed (live, not supplied)": [4], "dark": [5]}
    assert {label: points(ax, label)[:, 0].tolist() for label in areas} == areas


def test_the_numbers_on_the_network_are_the_acts_of_the_sheet(ax):
    plan = shedding_case()[0]
    act = plan.sheet.index[plan.sheet.action == "close"].item()
    assert act > len(plan.switching)  # Loads are shed first, so the two tables count differently.
    label = next(text for text in ppr.plot.network(plan, ax).texts if text.get_text() == f"#{act}")
    assert list(label.xy) == points(ax, "switch closed")[0].tolist()


def test_no_labels_overlap_where_the_marks_crowd():
    storm = {"line": [0, 97, 175]}
    plan = ppr.restore(pn.mv_oberrhein(), storm, isolation="switches")
    ax = ppr.plot.network(plan, Figure((7, 7), layout="constrained").subplots())
    ax.figure.draw_without_rendering()
    assert {"line 0", "line 97", "line 175"} < {text.get_text() for text in ax.texts}
    assert not any(a.overlaps(b) for a, b in combinations([text.get_window_extent() for text in ax.texts], 2))


def test_a_stage_shows_a_mobile_master_where_it_was_taken(ax):
    net = feeder([0.1, 0.1, 0.1])
    net.bus["mobile_connection"] = net.bus.index == 3
    pp.create_sgen(net, 0, 0.0, mobile=True, grid_forming=True, controllable=True, max_p_mw=1.0)
    ppr.plot.network(ppr.recover(net, {"line": [1]}, repair_h=4), ax)
    assert points(ax, "master of microgrid 1").tolist() == [[0, -3]]


def test_the_voltage_is_pandapowers_by_distance_from_the_source(ax):
    net = feeder([1.0, 1.0, 1.0], r_ohm=2.0)
    ppr.plot.voltage(ppr.restore(net, {"line": [2]}), ax)
    pp.runpp(net, numba=False)
    assert points(ax, "grid 1") == pytest.approx(np.column_stack([range(3), net.res_bus.vm_pu[:3]]))
    limits = next(lines for lines in ax.collections if lines.get_label() == "limits")
    assert {segment[0, 1] for segment in limits.get_segments()} == {0.9, 1.1}


def test_the_dispatch_of_an_area_stacks_its_own_sources(ax):
    found = heights(ppr.plot.dispatch(storm_plan(), ax, area="microgrid 1"))
    assert found["demand"] == pytest.approx([0.4, 0.6])
    assert (found["Diesel"][1], found["Battery"][1]) == pytest.approx((0.5, 0.05), abs=1e-3)
    assert "grid" not in found


def test_the_state_of_charge_starts_from_the_nets_value(ax):
    ppr.plot.storage(storm_plan(), ax)
    assert points(ax.figure.axes[1], "Battery")[[0, -1]] == pytest.approx(np.array([[0, 50], [2, 0]]), abs=1)


def test_demand_response_shows_the_rise_that_makes_up_for_the_cut(ax):
    assert heights(ppr.plot.demand_response(storm_plan(), ax))["shiftable"] == pytest.approx([0.05, 0], abs=1e-3)


def test_the_front_rings_its_compromise(ax):
    # The island needs 0.35 MWh at 100 beside its battery. Half the money buys half of that, and 0.4 MWh stay dark.
    assert points(ppr.plot.pareto(storm_front(), ax), "compromise")[0] == pytest.approx([17.5, 0.575], rel=0.01)


def test_a_front_against_operations_counts_them_on_its_axis(ax):
    table = storm_front().table.assign(switch_operations=[0, 1, 3])
    ppr.plot.pareto(replace(storm_front(), table=table, against="operations"), ax)
    assert points(ax, "plans")[:, 0].tolist() == [0, 1, 3]
    assert ax.get_xlabel() == "Switching operations" and all(tick.is_integer() for tick in ax.get_xticks())


def test_cases_are_ranked_by_what_stays_unserved_after_those_without_a_plan(ax):
    rows = [("line 1", 9, 0, True), ("line 2", 3, 2, True), ("line 3", 1, 0, True), ("line 4", np.nan, np.nan, False)]
    table = pd.DataFrame([*rows, rows[1]], columns=["label", "cut_off_mwh", "unserved_mwh", "ac_ok"])
    ppr.plot.critical_elements(table, ax, top=3)
    assert [tick.get_text() for tick in ax.get_yticklabels()] == ["line 4", "line 2", "line 1"]
    assert [bar.get_width() for bar in ax.containers[1]] == [0, 2, 0]


def test_a_reliability_study_is_drawn_by_hours_and_by_parts_of_saidi(ax):
    # Each line fails 0.1 times a year, for 5 h. Loads before it are back after 1 h, so they are out for 0.7, 1.1 and
    # 1.5 h a year. The lines cause 15, 11 and 7 of those 33 parts.
    net = feeder([1.0, 1.0, 1.0], **LOSSLESS)
    net.switch["type"] = ["CB", "DS", "DS"]
    result = ppr.reliability(net, failure_rate=0.1, repair_h=5, switching_h=1)
    ppr.plot.critical_elements(result, ax, top=2)
    assert [tick.get_text() for tick in ax.get_yticklabels()] == ["line 0", "line 1"]
    assert [bar.get_width() for bar in ax.containers[0]] == pytest.approx([100 * 15 / 33, 100 * 11 / 33])
    ax = ppr.plot.network(result, Figure().subplots())
    depths = [-points(ax, band)[0, 1] for band in ("0.6 to 0.8 h", "1 to 1.2 h", "1.4 to 1.6 h")]
    assert depths == [1, 2, 3] and "line 0: 45.5%" in [text.get_text() for text in ax.texts]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("name", "shown"),
    [
        ("$^$ \\nonsense{", "\\$^\\$ \\nonsense{"),
        ("_hidden", "_hidden"),
        ("柴油机", "sgen 0"),
        ("x" * 500, "x" * 27 + "…"),
    ],
)
def test_any_name_can_be_drawn(ax, name, shown):
    plan = storm_plan()
    renamed = replace(plan, dispatch=plan.dispatch.replace({"Diesel": name}))
    ppr.plot.dispatch(renamed, ax, area="microgrid 1").figure.draw_without_rendering()
    texts = [text.get_text() for text in ax.get_legend().get_texts()]
    assert len(texts) == 4
    assert any(text.startswith(shown) for text in texts)


def test_every_plot_returns_its_axes_and_changes_nothing_even_if_all_is_dark():
    plan = ppr.restore(feeder([0.1]), {"ext_grid": [0]})
    before, settings = copy.deepcopy(plan._origin.net), dict(dict.items(matplotlib.rcParams))
    for draw in PLOTS:
        ax = Figure().subplots()
        assert draw(plan, ax) is ax
        ax.figure.draw_without_rendering()
    assert same_tables(plan._origin.net, before)
    assert dict(dict.items(matplotlib.rcParams)) == settings


def test_importing_changes_no_setting_and_only_a_plot_without_axes_uses_pyplot():
    # pandapower and Pyomo import pyplot themselves, so its absence from sys.modules cannot be the test.
    script = """if True:
        import sys, matplotlib, pandas
        before = dict(dict.items(matplotlib.rcParams))
        import pp_restoration as ppr
        assert dict(dict.items(matplotlib.rcParams)) == before
        from matplotlib import pyplot
        ours = [module for name, module in sys.modules.items() if name.startswith("pp_restoration")]
        assert not any(value is pyplot for module in ours for value in vars(module).values())
        matplotlib.use("agg")
        table = pandas.DataFrame([{"label": "line 1", "cut_off_mwh": 2, "unserved_mwh": 1, "ac_ok": True}])
        print(ppr.plot.critical_elements(table) is pyplot.gca())
    """
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.stdout == "True\n", done.stderr


@pytest.mark.parametrize(
    ("choice", "message"),
    [({"area": "microgrid 2"}, "did you mean 'microgrid 1'"), ({"step": 2}, "step: must be 0 to 1")],
)
def test_a_choice_outside_the_plan_is_refused(ax, choice, message):
    with pytest.raises(ppr.InputError, match=message):
        ppr.plot.voltage(storm_plan(), ax, **choice)


@pytest.mark.parametrize("geo", [None, "not JSON", '{"type": "Point", "coordinates": [0, 0]}'])
def test_without_usable_coordinates_every_bus_gets_a_place_of_its_own(geo):
    net = storm_net()
    add_line(net, 2, pp.create_bus(net, 20.0))
    net.bus["geo"] = geo
    places = lay_out(net).points
    assert len({tuple(place) for place in places}) == 8
    assert all(places[line.from_bus][1] > places[line.to_bus][1] for line in net.line.drop(6).itertuples())


def test_buses_without_coordinates_go_between_or_beside_their_neighbours():
    net = storm_net()
    net.bus.loc[[4, 6], "geo"] = None
    places = lay_out(net).points
    assert (places[3].tolist(), places[4].tolist(), places[5].tolist()) == ([3, 1], [4, 1], [5, 1])
    assert 0 < np.hypot(*(places[6] - places[5])) < 1.5
