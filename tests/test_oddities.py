"""Unusual but valid nets. Every plan is judged by the independent checker."""

import numpy as np
import pandapower as pp
import pandas as pd
import pytest

import pp_restoration as ppr
from tests.network.nets import change, every_element
from tests.support.nets import (
    LOSSLESS,
    add_battery,
    add_generator,
    add_line,
    add_tie,
    clone,
    empty_net,
    feeder,
    profile,
)
from tests.support.promises import broken_promises, checked_restore

FIRST_LINE = {"line": [0]}


def ring(**line):
    net = feeder([1, 1, 1], **line)
    add_tie(net, 0, 3, **line)
    return net


def assert_plan(net, outages, unserved_mwh, operations, **options):
    plan = checked_restore(net, outages, **options)
    assert plan.unserved_mwh == pytest.approx(unserved_mwh, abs=2e-3)
    assert plan.switch_operations == operations
    return plan


@pytest.mark.parametrize("outages", [{}, {"line": []}])
def test_no_outage_changes_nothing(outages):
    plan = assert_plan(ring(), outages, 0, 0)
    assert (plan.resilience, plan.restored_share, plan.gap) == (1, 1, 0)


def test_everything_damaged():
    net = every_element()
    tables = ("bus", "line", "trafo", "trafo3w", "impedance", "switch", "ext_grid", "gen", "sgen", "storage")
    loads_mw, motor_mw, asymmetric_mw = 7.5 * 0.9, 0.3 * 0.8 / 0.92 * 0.9, 0.17 * 0.8
    plan = assert_plan(net, {table: list(net[table].index) for table in tables}, loads_mw + motor_mw + asymmetric_mw, 0)
    assert plan.resilience == 0
    plan.apply(net)
    assert net.res_bus.vm_pu.isna().all()


@pytest.mark.parametrize("table", ["trafo", "trafo3w", "impedance", "ext_grid", "gen"])
def test_a_net_with_every_element_survives_each_kind_of_outage(table):
    net = change(every_element(), gen={"max_p_mw": 3.0}, storage={"grid_forming": True, "sn_mva": 1.0})
    assert checked_restore(net, {table: [0]}).ac.ok


def test_no_load():
    net = ring()
    net.load = net.load.iloc[:0]
    assert assert_plan(net, FIRST_LINE, 0, 0).resilience == 1


def test_a_net_of_one_bus():
    net = feeder([])
    pp.create_load(net, 0, 1)
    add_generator(net, 0, 0.4)
    assert_plan(net, {"ext_grid": [0]}, 0.6, 0)


def test_a_net_that_never_had_a_grid():
    net = feeder([1, 1])
    net.ext_grid = net.ext_grid.iloc[:0]
    add_generator(net, 2, 3)
    assert_plan(net, {"line": [1]}, 1, 0)


def test_an_island_of_one_bus():
    net = feeder([1, 1])
    add_generator(net, 2, 2)
    assert assert_plan(net, {"line": [1]}, 0, 0).microgrids.buses.tolist() == [[2]]


def test_of_two_masters_on_one_bus_one_follows():
    net = feeder([1.5])
    pp.create_gens(net, [1, 1], 0.1, min_p_mw=0, max_p_mw=1)
    assert len(assert_plan(net, FIRST_LINE, 0, 0).microgrids) == 1


def test_of_parallel_ties_only_one_closes():
    net = feeder([3])
    for _ in range(2):
        add_tie(net, 0, 1, max_mva=2, **LOSSLESS)
    assert_plan(net, FIRST_LINE, 1, 1)


@pytest.mark.parametrize("switchable", [True, False])
def test_a_ring_without_switches_keeps_its_loop(switchable):
    net = feeder([1, 1, 1, 1], switched=False)
    add_line(net, 0, 3)
    assert_plan(change(net, line={"switchable": switchable}), {"line": [3]}, 1, 0)


@pytest.mark.parametrize("z_ohm", [0, 0.3])
def test_a_bus_coupler_is_a_tie(z_ohm):
    net = feeder([1, 1])
    pp.create_switch(net, 0, 2, "b", closed=False, z_ohm=z_ohm)
    assert_plan(net, FIRST_LINE, 0, 1)


@pytest.mark.parametrize("soc_percent", [0, np.nan])
def test_an_empty_battery_restores_nothing(soc_percent):
    net = feeder([1])
    add_battery(net, 1, 2, 5, soc_percent, grid_forming=True)
    assert assert_plan(net, FIRST_LINE, 1, 0).microgrids.empty


def test_feeding_backwards_through_a_150_degree_transformer():
    net = feeder([0.1])
    low = pp.create_bus(net, 0.4)
    pp.create_transformer(net, 1, low, "0.4 MVA 20/0.4 kV")
    add_generator(net, low, 0.3)
    assert net.trafo.shift_degree[0] == 150
    angles = assert_plan(net, FIRST_LINE, 0, 0).ac.buses.set_index("bus")
    assert angles.va_linear_degree[1] == pytest.approx(angles.va_ac_degree[1], abs=0.1)


def test_a_negative_load_feeds_an_island_and_is_never_unserved():
    net = feeder([1, -0.4], **LOSSLESS)
    assert_plan(net, FIRST_LINE, 1, 0)
    add_generator(net, 1, 0.7)
    assert_plan(net, FIRST_LINE, 0, 0)


def test_scaling_of_zero_removes_a_load_and_a_fixed_unit():
    net = change(feeder([1, 5]), load={"scaling": [1.0, 0.0]})
    pp.create_sgen(net, 1, 3, scaling=0, grid_forming=True)
    assert_plan(net, FIRST_LINE, 1, 0)


@pytest.mark.parametrize("huge", [99999.0, np.inf])
def test_placeholder_ratings(huge):
    net = change(ring(), line={"max_i_ka": huge}, ext_grid={"max_p_mw": huge, "min_q_mvar": -huge})
    add_generator(net, 1, huge)
    assert_plan(net, {"line": [0, 1]}, 0, 1)


def test_infinite_options_set_no_limit():
    net = feeder([1])
    add_generator(net, 1, 2, cost_per_mwh=10)
    assert_plan(net, FIRST_LINE, 0, 0, max_cost=np.inf, time_limit_s=np.inf)


def test_a_net_outside_its_limits_is_held_to_its_own_values():
    net = feeder([2, 1], max_mva=2, **LOSSLESS)
    add_tie(net, 1, 2)
    plan = assert_plan(net, {"line": [1]}, 0, 1)
    assert any("already breaks limits" in note and "line 0" in note for note in plan.notes)


def test_branches_without_reactance():
    net = change(every_element(), line={"x_ohm_per_km": 0.0}, impedance={"xft_pu": 0.0, "xtf_pu": 0.0})
    plan = ppr.restore(net, {})
    assert plan.ac.ok
    assert net.res_bus.va_degree[1] == pytest.approx(10 - 150, abs=2)


def test_a_net_from_an_older_pandapower():
    net = every_element()
    for table in ("trafo", "trafo3w"):
        net[table] = net[table].drop(columns=["tap_changer_type", "tap_dependency_table"], errors="ignore")
    change(net, trafo={"tap_phase_shifter": False, "tap_pos": 3}, trafo3w={"tap_phase_shifter": False})
    with pytest.raises(ppr.InputError, match="convert_format"):
        ppr.restore(net, FIRST_LINE)
    net.version = net.format_version = "2.14.0"
    loaded = pp.from_json_string(pp.to_json(net), convert=True)
    assert assert_plan(loaded, FIRST_LINE, 0, 1).ac.microgrids.max_error_pu.max() < 0.005


@pytest.mark.filterwarnings("ignore::FutureWarning")
def test_a_net_from_excel(tmp_path):
    net = ring()
    add_generator(net, 1, 2)
    pp.create_sgen(net, 2, 0.1)
    net.load.loc[0, "dr_program"] = "shiftable"
    pp.to_excel(net, str(tmp_path / "net.xlsx"))
    assert_plan(pp.from_excel(str(tmp_path / "net.xlsx")), {"line": [0, 1]}, 0, 1)


@pytest.mark.parametrize("kind", [int, float, object])
def test_flags_stored_as_numbers(kind):
    net = ring()
    odd = clone(net)
    for table, column in [
        ("switch", "closed"),
        *((name, "in_service") for name in ("bus", "line", "load", "ext_grid")),
    ]:
        odd[table][column] = odd[table][column].astype(int).astype(kind)
    plan = ppr.restore(odd, FIRST_LINE)
    pp.runpp(odd, numba=False)
    assert odd.res_load.p_mw.sum() == pytest.approx(3)
    assert broken_promises(net, FIRST_LINE, plan) == []


def test_an_empty_flag_means_its_default():
    net = change(ring(), switch={"operable": [1, 0, np.nan, np.nan]})
    pp.create_sgens(net, [1, 1], 0.2, max_p_mw=5)
    change(net, sgen={"controllable": np.nan, "grid_forming": [np.nan, 1]})
    assert assert_plan(net, {"line": [0, 1]}, 0.6, 1).microgrids.master.tolist() == ["sgen:1"]


def test_a_program_in_another_letter_case():
    net = change(feeder([1]), load={"dr_program": " Shiftable"})
    add_generator(net, 1, 1.5)
    day = profile(load={0: [2, 1]})
    plan = ppr.restore(net, FIRST_LINE, profiles=day, write_to_net=False)
    assert plan.loads.served_mw.tolist() == pytest.approx([1.5, 1.5], abs=2e-3)
    assert broken_promises(change(net, load={"dr_program": "shiftable"}), FIRST_LINE, plan, day) == []


def test_a_line_set_out_of_service_by_hand_is_pointed_out_as_a_tie():
    net = change(feeder([1, 1], switched=False), line={(1, "in_service"): False})
    text = " ".join(str(assert_plan(net, {}, 0, 1)).split())
    assert "treated as a tie (line 1), and the plan closes line 1. If one of them is damaged, list it" in text
    assert_plan(net, {"line": [1]}, 1, 0)


def test_a_line_from_a_bus_to_itself():
    net = ring()
    add_line(net, 2, 2, c_nf=200)
    assert_plan(net, FIRST_LINE, 0, 1)


def test_voltage_dependent_loads_are_planned_at_constant_power_with_a_warning():
    net = change(ring(r_ohm=2), load={"const_z_p_percent": 100.0})
    with pytest.warns(ppr.RestorationWarning, match="constant power") as caught:
        ppr.restore(net, FIRST_LINE)
    assert caught[0].filename == __file__
    assert net.res_load.p_mw.tolist() == [1, 1, 1]


@pytest.mark.parametrize(
    "given",
    [
        20,
        np.int32(20),
        20.0,
        "north",
        ["north", 20],
        np.array([20]),
        np.array(["north"]),
        pd.Index([20]),
        pd.Series([20]),
        {20},
    ],
    ids=repr,
)
def test_outages_in_any_container(given):
    net = empty_net()
    pp.create_buses(net, 2, 20, index=[30, 20], name=["20", "north"])
    assert ppr.restore(net, {"bus": given}, write_to_net=False).outages == {"bus": [20]}
