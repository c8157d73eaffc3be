"""Fault currents against IEC 60909 worked by hand. Lines end at 80 °C, so their lowest case has 1.24 times their R."""

from math import sqrt

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from pandapower.shortcircuit import calc_sc

import pp_restoration as ppr
from pp_restoration.results.protection import recovery_protection
from tests.support.nets import add_battery, add_generator, add_line, add_tie, clone, feeder, same_tables, set_cells

# 100 MVA at the least and 200 MVA at the most, without resistance: c U² / S.
GRID_MIN_OHM, GRID_MAX_OHM = 4j, 2.2j
HOT = 1.24


def lowest(ohm, kv=20, c=1.0):
    return c * kv / (2 * abs(ohm))


def highest(ohm, kv=20):
    return 1.1 * kv / (sqrt(3) * abs(ohm))


def rated_ka(mva, kv=20):
    return mva / (sqrt(3) * kv)


def with_data(net):
    net.ext_grid[["s_sc_min_mva", "s_sc_max_mva", "rx_min", "rx_max"]] = 100.0, 200.0, 0.0, 0.0
    net.line["endtemp_degree"] = 80.0
    return net


def chain(lines=3):
    """Lines of 1 + 2j ohm, each with a switch at its start."""
    return with_data(feeder([0.1] * lines, r_ohm=1, x_ohm=2))


def back_feed():
    """Switch 0 guards the chain, and switch 3 a line of 10 + 20j ohm to bus 4, from where a tie leads to bus 3."""
    net = chain()
    pp.create_bus(net, 20)
    add_line(net, 0, 4, switches=[0], r_ohm=10, x_ohm=20)
    add_tie(net, 4, 3, r_ohm=1, x_ohm=2)
    for switch in (0, 3):
        set_cells(net.switch, switch, type="CB", pickup_ka=0.32, breaking_ka=16.0)
    return with_data(net)


def add_machine(net, bus, p_mw=0.0, **columns):
    """Its corrected reactance is 1.1 / (1 + 0.2 * 0.6) * 0.2 * 20² / 2 ohm."""
    data = {"sn_mva": 2, "vn_kv": 20, "xdss_pu": 0.2, "rdss_ohm": 0, "cos_phi": 0.8, "max_p_mw": 1.6, "min_p_mw": 0}
    return pp.create_gen(net, bus, p_mw, **(data | columns))


MACHINE_OHM = 1.1 / 1.12 * 40j


def add_transformer(net, bus, **columns):
    """To a new bus at 0.4 kV. It has 0.04 * 20² / 0.1 = 160 ohm, seen from 20 kV."""
    low = pp.create_bus(net, 0.4)
    pp.create_transformer_from_parameters(net, bus, low, 0.1, 20, 0.4, 0, 4, 0, 0, **columns)
    return low


def checked(net, outages):
    return ppr.restore(net, outages, write_to_net=False).protection()


@pytest.mark.parametrize("sn_mva", [1, 100])
def test_a_long_back_feed_hides_the_far_end_from_the_breaker(sn_mva):
    net = back_feed()
    net.sn_mva = sn_mva
    assert checked(net, {}).ok
    found = checked(net, {"line": [0]})
    table = found.table.loc[[4, 3, 2, 1]]
    lengths = np.array([10, 11, 12, 13])
    assert table.ikss_min_ka.tolist() == pytest.approx(lowest(GRID_MIN_OHM + lengths * (HOT + 2j)))
    assert table.ikss_max_ka.tolist() == pytest.approx(highest(GRID_MAX_OHM + lengths * (1 + 2j)))
    assert table.seen_ka.tolist() == pytest.approx(table.ikss_min_ka.tolist())
    assert table.switch.tolist() == [3] * 4
    assert table.sees.tolist() == table.ok.tolist() == [True, True, False, False]
    assert not found.ok
    assert found.findings == [
        "Switch 3 does not trip for a fault at buses 1, 2. It picks up at 320 A, and sees 294 A of a fault at bus 1."
    ]
    assert repr(found).startswith("Protection FAILS at 2 of 5 energised buses.")


@pytest.mark.parametrize("table", ["sgen", "storage", "gen"])
def test_a_converter_island_gives_k_times_the_rated_current(table):
    net = chain()
    if table == "sgen":
        add_generator(net, 1, 1.0, sn_mva=1.0, k=1.2)
    elif table == "storage":
        add_battery(net, 1, 1.0, 10, 100, grid_forming=True, sn_mva=1.0, k=1.2)
    else:
        set_cells(net.gen, pp.create_gen(net, 1, 0, sn_mva=1.0, min_p_mw=0, max_p_mw=1), k=1.2)
    pp.create_sgen(net, 2, 0.05, sn_mva=0.5, k=1.1)
    set_cells(net.switch, 1, pickup_ka=0.1)
    found = checked(net, {"line": [0]})
    island = found.table.loc[[1, 2, 3]]
    assert island.ikss_min_ka.tolist() == pytest.approx([rated_ka(1.2)] * 3)
    assert island.ikss_max_ka.tolist() == pytest.approx([rated_ka(1.2 + 0.55)] * 3, rel=1e-3)
    assert island.judged.tolist() == [False, True, True]
    assert island.ok.tolist() == [True, False, False]


def test_a_small_transformer_keeps_a_large_converter_below_its_limit():
    net = chain(1)
    add_generator(net, 1, 5.0, sn_mva=10.0, k=1.2)
    low = add_transformer(net, 1)
    pp.create_load(net, low, 0.01)
    row = checked(net, {"line": [0]}).table.loc[low]
    k_t = 0.95 * 1.1 / (1 + 0.6 * 0.04)
    assert row.ikss_min_ka == pytest.approx(lowest(160 / 50**2, 0.4, c=0.9), rel=1e-3)
    assert row.ikss_max_ka == pytest.approx(highest(k_t * 160 / 50**2, 0.4), rel=1e-3)


def test_a_synchronous_master_feeds_through_its_subtransient_reactance_and_turns_the_direction():
    net = chain()
    add_machine(net, 3)
    net.switch["pickup_ka"] = 0.24
    table = checked(net, {"line": [0]}).table.loc[[3, 2, 1]]
    lengths = np.arange(3)
    assert table.ikss_min_ka.tolist() == pytest.approx(lowest(MACHINE_OHM + lengths * (HOT + 2j)))
    assert table.ikss_max_ka.tolist() == pytest.approx(highest(MACHINE_OHM + lengths * (1 + 2j)))
    assert table.switch.tolist() == [pd.NA, 2, 1]
    assert table.sees.tolist() == [pd.NA, True, False]


def test_a_machine_behind_the_breaker_blinds_it():
    net = chain()
    add_machine(net, 1, 0.2)
    set_cells(net.switch, 0, pickup_ka=0.5)
    row = checked(net, {}).table.loc[3]
    upstream = GRID_MIN_OHM + HOT + 2j
    fault_ka = lowest(1 / (1 / upstream + 1 / MACHINE_OHM) + 2 * (HOT + 2j))
    assert row.ikss_min_ka == pytest.approx(fault_ka)
    assert row.seen_ka == pytest.approx(fault_ka * abs(MACHINE_OHM / (MACHINE_OHM + upstream)))


@pytest.mark.parametrize(("load_mw", "runs"), [(1.2, True), (0.1, False)])
def test_a_machine_that_follows_a_converter_counts_in_the_lowest_case_while_it_runs(load_mw, runs):
    net = chain(1)
    net.load.p_mw = load_mw
    add_generator(net, 1, 1.0, sn_mva=1.0, k=1.2)
    machine = add_machine(net, 1, min_q_mvar=0, max_q_mvar=0)
    set_cells(net.gen, machine, grid_forming=False, cost_per_mwh=100.0)
    row = checked(net, {"line": [0]}).table.loc[1]
    assert row.ikss_min_ka == pytest.approx(rated_ka(1.2) + (lowest(MACHINE_OHM) if runs else 0))
    assert row.ikss_max_ka == pytest.approx(rated_ka(1.2) + highest(MACHINE_OHM), rel=1e-3)


def test_a_fuse_sees_a_fault_behind_its_transformer_by_the_rated_ratio():
    net = chain(1)
    taps = {"tap_side": "hv", "tap_neutral": 0, "tap_pos": 2, "tap_step_percent": 2.5, "tap_changer_type": "Ratio"}
    low = add_transformer(net, 1, shift_degree=150, **taps)
    fuse = set_cells(net.switch, pp.create_switch(net, 1, 0, "t", type="Fuse"), pickup_ka=0.1)
    row = checked(net, {}).table.loc[low]
    fault_ka = lowest((GRID_MIN_OHM + HOT + 2j + 160j) / 50**2, 0.4, c=0.9)
    assert (row.switch, row.sees) == (fuse, False)
    assert (row.ikss_min_ka, row.seen_ka) == pytest.approx((fault_ka, fault_ka / 50))


def test_parallel_lines_share_the_fault_current_and_a_coupler_carries_all():
    net = chain(1)
    add_line(net, 0, 1, switches=[0], r_ohm=3, x_ohm=6)
    pp.create_switch(net, 1, pp.create_bus(net, 20), "b")
    net.switch["pickup_ka"] = 1.0
    table = checked(with_data(net), {}).table.loc[[1, 2]]
    fault_ka = lowest(GRID_MIN_OHM + 0.75 * (HOT + 2j))
    assert table.switch.tolist() == [0, 2]
    assert table.seen_ka.tolist() == pytest.approx([0.75 * fault_ka, fault_ka], rel=1e-5)


def test_a_breaker_must_break_a_fault_at_its_own_terminals():
    net = chain()
    set_cells(net.switch, 0, type="CB", name="Mill Lane", breaking_ka=5.0)
    found = checked(net, {})
    assert found.table.ikss_max_ka[1] < 5
    assert found.table.duty_ka[1] == pytest.approx(highest(GRID_MAX_OHM))
    assert found.findings == [
        "Switch 0 (Mill Lane) cannot break a fault right behind it. That draws up to 5.77 kA, and it breaks 5 kA."
    ]


def test_only_tripping_switches_guard_and_those_without_a_setting_are_not_judged():
    net = chain(4)
    set_cells(net.switch, 0, pickup_ka=0.1)
    set_cells(net.switch, 1, type="LBS", breaking_ka=0.63)
    set_cells(net.switch, 2, type="CB", trips=False, pickup_ka=99.0)
    set_cells(net.switch, 3, type="cb")
    found = checked(net, {})
    assert found.table.switch.tolist() == [pd.NA, 0, 0, 0, 3]
    assert found.table.judged.tolist() == [False, True, True, True, False]
    assert found.ok
    assert "at 3 of 5 energised buses" in repr(found)
    assert "has no setting for bus 4" in repr(found)


@pytest.mark.filterwarnings("ignore:Calculation does not support")
def test_a_meshed_net_of_every_kind_of_source_agrees_with_pandapower():
    net = chain()
    add_line(net, 0, 3, r_ohm=4, x_ohm=1)
    middle, low = pp.create_bus(net, 10), pp.create_bus(net, 0.4)
    pp.create_transformer3w_from_parameters(net, 2, middle, low, 21, 10, 0.4, 2, 1, 1, 6, 6, 6, 1, 1, 1, 0, 0)
    add_machine(net, middle, 0.1, vn_kv=10.5, rdss_ohm=0.5)
    net.switch.loc[1, "pickup_ka"] = 0.1
    reference = clone(with_data(net))
    pp.create_sgen(net, 1, 0.1, sn_mva=1, k=1.3)
    pp.create_sgen(net, 3, 0.1, sn_mva=1, generator_type="async", lrc_pu=5, rx=0.1, current_source=False)
    pp.create_motor(net, low, 0.05, 0.9, 95, lrc_pu=5, vn_kv=0.4, rx=0.4, cos_phi_n=0.9, efficiency_n_percent=95)
    table = checked(net, {}).table
    calc_sc(net, case="max")
    assert table.ikss_max_ka.tolist() == pytest.approx(net.res_bus_sc.ikss_ka.tolist())
    calc_sc(reference, case="min", branch_results=True, return_all_currents=True)
    assert table.ikss_min_ka.tolist() == pytest.approx((reference.res_bus_sc.ikss_ka * sqrt(3) / 2).tolist())
    behind = table.index[table.switch == 1]
    assert low in behind
    through = [reference.res_line_sc.ikss_ka[1, bus] * sqrt(3) / 2 for bus in behind]
    assert table.seen_ka[behind].tolist() == pytest.approx(through, rel=1e-4)


def test_missing_and_wrong_data_is_named_but_only_where_it_is_needed():
    net = chain()
    add_generator(net, 1, 1.0, sn_mva=1.0)
    pp.create_sgen(net, 3, 0.01)
    net.ext_grid = net.ext_grid.drop(columns="rx_min")
    net.line["endtemp_degree"] = [np.nan, 5, np.nan]
    net.switch["pickup_ka"] = [-1, "high", None]
    with pytest.raises(ppr.InputError) as error:
        checked(net, {"line": [0, 2]})
    assert {flaw[1:] for flaw in error.value.problems} == {
        ("switch", 0, "pickup_ka"),
        ("switch", 1, "pickup_ka"),
        ("ext_grid", 0, "rx_min"),
        ("line", 1, "endtemp_degree"),
        ("sgen", 0, "k"),
    }
    assert len(error.value.problems) == 5


def test_a_net_that_is_all_dark_has_nothing_to_judge():
    found = checked(feeder([0.1]), {"ext_grid": [0]})
    assert found.ok
    assert found.table.empty
    assert "not judged" in repr(found)


def test_a_loaded_plan_gives_the_same_table_and_no_net_is_changed(tmp_path):
    net = chain()
    add_battery(net, 1, 1.0, 10, 100, grid_forming=True, sn_mva=1.0, k=1.2)
    net.switch["pickup_ka"] = 0.1
    plan = ppr.restore(net, {"line": [0]})
    before = clone(net), clone(plan._origin.net)
    table = plan.protection().table
    assert same_tables(net, before[0])
    assert same_tables(plan._origin.net, before[1])
    plan.save(tmp_path / "plan.json")
    pd.testing.assert_frame_equal(ppr.load(tmp_path / "plan.json").protection().table, table)


def test_each_stage_of_a_recovery_is_checked_under_its_own_switching():
    net = back_feed()
    net.switch["switching_h"] = [0, 0, 0, 0, 1.0]
    found = recovery_protection(ppr.recover(net, {"line": [0]}, repair_h=4, horizon_h=6))
    far_end = found.table[found.table.bus == 1]
    assert found.table.bus[found.table.stage == 1].tolist() == [0, 4]
    assert far_end.stage.tolist() == [2, 3]
    assert far_end.switch.tolist() == [3, 0]
    assert far_end.seen_ka.tolist() == pytest.approx(lowest(GRID_MIN_OHM + np.array([13, 1]) * (HOT + 2j)))
    assert found.findings[0].startswith("In stage 2, switch 3 does not trip")


def test_a_mobile_unit_feeds_faults_where_it_is_taken_and_nowhere_if_unused():
    net = chain()
    net.bus["mobile_connection"] = net.bus.index == 3
    add_generator(net, 0, 1.0, sn_mva=1.0, k=1.5, mobile=True)
    add_generator(net, 0, 0.01, mobile=True)
    table = checked(net, {"line": [0]}).table
    assert table.ikss_min_ka[1] == pytest.approx(rated_ka(1.5))
    assert table.ikss_max_ka[0] == pytest.approx(highest(GRID_MAX_OHM))
