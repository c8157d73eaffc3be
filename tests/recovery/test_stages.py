"""Recoveries that can be worked out by hand, on lines without losses."""

import numpy as np
import pandapower as pp
import pandapower.networks as pn
import pytest

import pp_restoration as ppr
from tests.support.nets import (
    LOSSLESS,
    add_battery,
    add_generator,
    add_line,
    add_tie,
    clone,
    feeder,
    profile,
    same_tables,
    set_cells,
)
from tests.support.recoveries import checked_recover


def near(values):
    return pytest.approx(values, abs=2e-3, nan_ok=True)


def acts(recovery):
    return list(recovery.switching[["time_h", "action", "table", "element"]].itertuples(index=False, name=None))


def served(recovery, net, time_h, scenario=None):
    recovery.apply(written := clone(net), time_h, scenario)
    return written.res_load.p_mw.tolist()


def ring(**tie):
    """1, 2 and 4 MW along a feeder, and the open switch 3 on a tie from the grid to its end."""
    net = feeder([1.0, 2.0, 4.0], **LOSSLESS)
    add_tie(net, 0, 3, **LOSSLESS | tie)
    return net


def test_load_returns_with_each_repair_and_the_net_is_left_alone():
    net = feeder([1.0, 2.0, 4.0], **LOSSLESS)
    net.load["customers"] = [10, 20, 40]
    before = clone(net)
    recovery = ppr.recover(net, {"line": [0, 2]}, repair_h={"line": {0: 1.5, 2: 4.0}})
    assert same_tables(net, before)
    assert recovery.unserved_mwh == near(3 * 1.5 + 4 * 4)
    assert recovery.customer_hours == near(30 * 1.5 + 40 * 4)
    assert recovery.loads.restored_h.tolist() == [1.5, 1.5, 4]
    assert recovery.curve[["start_h", "end_h", "served_mw", "customers_out"]].to_numpy().tolist() == [
        near([0, 1.5, 0, 70]),
        near([1.5, 4, 3, 40]),
    ]
    assert recovery.stages.damaged.tolist() == [["line:0", "line:2"], ["line:2"]]
    assert (recovery.status, recovery.lower_bound, recovery.ac.ok) == ("optimal", near(20.5), True)
    assert served(recovery, net, 1.49) == near([0, 0, 0])
    assert served(recovery, net, 1.5) == near([1, 2, 0])
    assert served(recovery, net, 100) == near([1, 2, 4])


def test_a_tie_opens_again_before_the_repaired_line_returns():
    net = ring()
    recovery = ppr.recover(net, {"line": [1]}, repair_h=3)
    assert acts(recovery) == [
        (0, "isolate", "line", 1),
        (0, "close", "switch", 3),
        (3, "open", "switch", 3),
        (3, "reconnect", "line", 1),
    ]
    assert (recovery.unserved_mwh, recovery.switch_operations) == (near(0), 2)
    assert recovery.switching.ac_ok.all() and recovery.sheet.ac_ok.all()
    assert recovery.sheet.switches.tolist() == [[1], [], [], [1]]
    recovery.apply(written := clone(net), 3)
    assert written.switch.equals(net.switch) and written.line.equals(net.line)


def test_a_remote_switch_is_followed_by_a_manual_one():
    net = ring()
    net.switch["type"] = ["CB", "LBS", "LBS", "LBS"]
    net.switch["switching_h"] = [np.nan, 0.1, 1.0, 1.0]
    recovery = ppr.recover(net, {"line": [1]}, repair_h=5, isolation="switches")
    # The breaker trips. Switch 1 then parts bus 1 from the damage, and switch 2 parts bus 3 from it.
    assert acts(recovery)[:6] == [
        (0, "isolate", "line", 1),
        (0, "isolate", "switch", 0),
        (0.1, "isolate", "switch", 1),
        (0.1, "close", "switch", 0),
        (1, "isolate", "switch", 2),
        (1, "close", "switch", 3),
    ]
    assert recovery.loads.restored_h.tolist() == [0.1, 5, 1]
    assert recovery.unserved_mwh == near(1 * 0.1 + 2 * 5 + 4 * 1)
    assert recovery.cut_off_mwh == near(7 * 5)
    assert recovery.status == "optimal"


def test_a_switch_that_gains_nothing_is_left_alone():
    net = feeder([1.0, 2.0, 4.0], **LOSSLESS)
    net.switch["type"], net.switch["switching_h"] = ["CB", "LBS", "LBS"], [np.nan, 2.0, 1.0]
    recovery = ppr.recover(net, {"line": [1]}, repair_h=5, isolation="switches")
    assert recovery.stages.start_h.tolist() == [0, 2]


def test_without_a_breaker_the_whole_supply_trips():
    net = ring()
    net.switch["switching_h"] = 1.0
    recovery = ppr.recover(net, {"line": [2]}, repair_h=5, isolation="switches")
    assert recovery.loads.restored_h.tolist() == [1, 1, 5]
    assert any("whole supply trips" in note for note in recovery.notes)
    assert (1, "reconnect", "ext_grid", 0) in acts(recovery)
    net.switch["trips"] = [False, True, False, False]
    assert ppr.recover(net, {"line": [2]}, repair_h=5, isolation="switches").loads.restored_h.tolist() == [0, 1, 5]


@pytest.mark.parametrize("shedding", ["continuous", "whole_loads", "none"])
def test_a_battery_is_saved_for_a_later_stage(shedding):
    net = feeder([1.0, 1.0], **LOSSLESS)
    net.load["priority"] = [1.0, 10.0]
    pp.create_bus(net, 20.0)
    add_line(net, 1, 3, switches=[1], **LOSSLESS)
    net.line.loc[1, "from_bus"] = net.switch.loc[1, "bus"] = 3
    add_battery(net, 3, 1.0, 2.001, 100.0, grid_forming=True)
    net.storage[["min_p_mw", "max_p_mw"]] = [-1.001, 1.001]
    recovery = ppr.recover(net, {"line": [0, 1]}, repair_h={"line": {0: 4, 1: 2}}, shedding=shedding)
    # The 2 MWh could go to load 0 at once, but load 1 counts ten times, and can be reached from hour 2.
    assert recovery.loads.unserved_mwh.tolist() == near([4, 2])
    assert recovery.state_of_charge.e_mwh.tolist() == near([2, 0])
    assert recovery.ac.ok


def test_a_battery_is_not_counted_on_twice():
    net = feeder([1.0, 0.0], **LOSSLESS)
    add_battery(net, 1, 2.0, 3.0, 100.0, grid_forming=True)
    repair_h = {"line": {0: 4, 1: 2}}
    assert ppr.recover(net, {"line": [0, 1]}, repair_h=repair_h).unserved_mwh == near(1)
    whole = ppr.recover(net, {"line": [0, 1]}, repair_h=repair_h, shedding="none")
    assert (whole.unserved_mwh, whole.ac.ok) == (near(2), True)


def test_a_battery_does_not_run_down_on_its_own_schedule_before_it_is_needed():
    """From hour 2 the cold load takes 0.9 MW of it for an hour. Left alone, it would be empty by then."""
    net = feeder([0.0, 1.0], max_mva=0.6, **LOSSLESS)
    add_tie(net, 1, 2, **LOSSLESS)
    net.switch["switching_h"] = 2.0
    net.load["cold_load_factor"] = 1.5
    add_battery(net, 1, 1.0, 1.0, 100.0, p_mw=-0.5)
    recovery = checked_recover(net, {"line": [1]}, repair_h=3)
    assert recovery.unserved_mwh == near(2)
    assert recovery.state_of_charge.e_mwh.iloc[0] >= 0.9 - 2e-3


def test_a_load_waits_until_another_is_no_longer_cold():
    net = feeder([1.0, 1.0], **LOSSLESS)
    add_tie(net, 0, 1, max_mva=3.2, **LOSSLESS)
    net.load[["cold_load_factor", "cold_load_h"]] = [2.0, 0.75]
    recovery = ppr.recover(net, {"line": [0]}, repair_h=4, shedding="none")
    # Both cold are 4 MW, which the tie cannot carry. One warm and one cold are 3.
    assert recovery.loads.restored_h.tolist() == [0, 0.75]
    assert recovery.unserved_mwh == near(0.75)
    assert [served(recovery, net, time_h) for time_h in (0.5, 1, 2)] == [near([2, 0]), near([1, 2]), near([1, 1])]
    assert recovery.curve.served_mw.tolist() == near([1, 2, 2])
    assert recovery.ac.ok


def test_cold_load_delays_the_normal_state_and_lengthens_the_horizon():
    net = feeder([1.0, 1.0], max_mva=3.2, **LOSSLESS)
    net.load[["cold_load_factor", "cold_load_h"]] = [2.0, 0.5]
    recovery = ppr.recover(net, {"line": [0]}, repair_h=2, shedding="none")
    assert (recovery.loads.restored_h.tolist(), recovery.horizon_h) == ([2, 2.5], 3)
    assert served(recovery, net, 3) == near([1, 1])
    net.load["cold_load_factor"] = [2.0, 4.0]
    stuck = ppr.recover(net, {"line": [0]}, repair_h=2, shedding="none")
    assert stuck.loads.restored_h.tolist() == near([2, np.nan])
    assert any("cold load keeps" in note for note in stuck.notes)


def test_restore_honours_cold_load():
    net = feeder([1.0], **LOSSLESS)
    add_tie(net, 0, 1, max_mva=1.5, **LOSSLESS)
    net.load[["cold_load_factor", "cold_load_h"]] = [2.0, 1.5]
    plan = ppr.restore(net, {"line": [0]}, profiles=profile(load={0: [1, 1, 1]}), write_to_net=False)
    assert plan.loads.served_mw.tolist() == near([0.75, 0.75, 1])
    assert (plan.unserved_mwh, plan.cut_off_mwh) == (pytest.approx(0.5, abs=5e-3), near(3))
    plan.apply(net, step=0)
    assert net.res_load.p_mw.tolist() == pytest.approx([1.5], abs=5e-3)


def test_a_unit_runs_from_its_arrival():
    net = feeder([1.0], **LOSSLESS)
    add_generator(net, 1, 2.0, p_mw=0.2, arrival_h=1.5, cost_per_mwh=100.0)
    recovery = ppr.recover(net, {"ext_grid": [0]}, repair_h=4, crews=1, travel_h=9)
    assert (recovery.unserved_mwh, recovery.cost) == (near(1.5), pytest.approx(250, abs=0.1))
    assert recovery.stages.microgrids.tolist() == [0, 1]
    assert acts(recovery)[1:] == [(1.5, "start", "sgen", 0), (4, "stop", "sgen", 0), (4, "reconnect", "ext_grid", 0)]
    assert recovery.repairs[["crew", "start_h", "end_h"]].iloc[0].tolist() == near([np.nan, 0, 4])


def test_a_budget_holds_for_the_whole_recovery():
    net = feeder([1.0, 0.0], **LOSSLESS)
    add_generator(net, 1, 2.0, cost_per_mwh=100.0)
    recovery = ppr.recover(net, {"line": [0, 1]}, repair_h={"line": {0: 4, 1: 2}}, max_cost=300)
    assert (recovery.unserved_mwh, recovery.cost) == (near(1), pytest.approx(300, abs=0.1))


def test_with_profiles_a_repair_takes_effect_at_the_next_step_in_all_scenarios():
    net = feeder([1.0], **LOSSLESS)
    days = ppr.Scenarios([profile(load={0: [1, 2, 3, 4]}), profile(load={0: [2, 2, 2, 2]})], [0.75, 0.25])
    recovery = ppr.recover(net, {"line": [0]}, repair_h=0.7, profiles=days, step_h=0.5)
    assert recovery.unserved_mwh == near(0.75 * 1.5 + 0.25 * 2)
    assert recovery.repairs[["end_h", "in_effect_h"]].iloc[0].tolist() == [0.7, 1]
    assert recovery.curve.served_mw.tolist() == near([0, 0, 3, 4, 0, 0, 2, 2])
    assert [served(recovery, net, 1.7, scenario) for scenario in (None, 1)] == [near([4]), near([2])]
    short = ppr.recover(net, {"line": [0]}, repair_h=np.inf, profiles=days, step_h=0.5, horizon_h=0.75)
    assert short.unserved_mwh == near(0.75 * 1 + 0.25 * 1.5)
    assert short.loads.restored_h.isna().all()


def test_the_grid_picks_up_only_what_it_can_keep_when_demand_grows():
    net = feeder([1.0, 1.0, 0.0], **LOSSLESS)
    add_tie(net, 0, 1, max_mva=2.5, **LOSSLESS)
    day = profile(load={0: [1, 1, 2, 2], 1: [1, 1, 1, 1]})
    recovery = ppr.recover(net, {"line": [0, 2]}, repair_h={"line": {0: 4, 2: 2}}, profiles=day, shedding="none")
    assert recovery.curve.served_mw.tolist() == near([1, 1, 2, 2])
    assert recovery.ac.ok


def test_customers_who_kept_the_grid_are_not_shed_for_those_picked_up():
    net = feeder([1.0, 2.0, 0.0], **LOSSLESS)
    net.line.loc[0, "max_i_ka"] = 2 / (20 * 3**0.5)
    net.line.loc[1, "from_bus"] = net.switch.loc[1, "bus"] = 0
    add_tie(net, 1, 2, **LOSSLESS)
    net.load["priority"] = [1.0, 10.0, 1.0]
    recovery = ppr.recover(net, {"line": [1, 2]}, repair_h={"line": {1: 4, 2: 2}})
    assert recovery.loads.unserved_mwh.tolist()[:2] == pytest.approx([0, 4], abs=0.02)


def test_a_contract_makes_up_in_a_later_stage():
    net = feeder([1.0, 0.0], **LOSSLESS)
    set_cells(net.load, 0, dr_program="shiftable", dr_up=0.5, dr_down=0.5)
    add_generator(net, 1, 0.8)
    add_generator(net, 2, 1.0, grid_forming=False)
    day = profile(load={0: [1, 1, 1, 1]})
    recovery = ppr.recover(net, {"line": [0, 1]}, repair_h={"line": {0: np.inf, 1: 2}}, profiles=day)
    assert recovery.curve.served_mw[:2].max() <= 0.8 + 1e-3
    assert (recovery.unserved_mwh, recovery.loads.outage_h[0]) == (near(0), 0)


def test_a_repaired_line_without_a_switch_closes_no_loop():
    net = feeder([1.0, 2.0, 4.0], switched=False, **LOSSLESS)
    add_tie(net, 0, 2, **LOSSLESS)
    recovery = ppr.recover(net, {"line": [1, 2]}, repair_h={"line": {1: 1, 2: 3}})
    assert acts(recovery)[3:5] == [(1, "open", "switch", 0), (1, "reconnect", "line", 1)]
    assert recovery.unserved_mwh == near(12)


@pytest.mark.parametrize("isolation", ["element", "switches"])
def test_a_repaired_parallel_line_is_used_at_once(isolation):
    net = feeder([3.0, 1.0], max_mva=2.1, **LOSSLESS)
    pp.create_switch(net, 1, 0, "l")
    add_line(net, 0, 1, switches=[0, 1], max_mva=2.1, **LOSSLESS)
    recovery = ppr.recover(net, {"line": [0, 1]}, repair_h={"line": {0: 1, 1: 3}}, isolation=isolation)
    assert recovery.curve.served_mw.tolist() == pytest.approx([2.1, 3], abs=0.01)


def test_a_damaged_bus_is_dark_until_it_is_repaired():
    recovery = ppr.recover(ring(), {"bus": [2]}, repair_h=2)
    assert recovery.loads.restored_h.tolist() == [0, 2, 0]
    assert acts(recovery)[-2:] == [(2, "open", "switch", 3), (2, "reconnect", "bus", 2)]


def test_nothing_to_repair_is_a_recovery_of_no_length():
    net = ring()
    for recovery in (ppr.recover(net, {}), ppr.recover(net, {"line": [0]}, repair_h=0)):
        assert (recovery.unserved_mwh, recovery.horizon_h, len(recovery.curve), len(recovery.switching)) == (0, 0, 0, 0)
        assert served(recovery, net, 0) == near([1, 2, 4])


def test_a_repair_begins_a_stage_even_if_nothing_can_be_switched():
    """The upstream grid is back after an hour, but stays tripped for the damage on its bus."""
    net = feeder([1.0], switched=False, **LOSSLESS)
    net.line["switchable"] = False
    repair_h = {"line": 3.0, "ext_grid": 1.0}
    recovery = ppr.recover(net, {"line": [0], "ext_grid": [0]}, repair_h=repair_h, isolation="switches")
    assert recovery.stages.damaged.tolist() == [["line:0", "ext_grid:0"], ["line:0"]]


def test_a_repaired_line_is_handed_back_before_a_switch_closes_onto_it():
    recovery = ppr.recover(ring(), {"line": [1]}, repair_h=3, isolation="switches")
    assert acts(recovery)[4] == (3, "reconnect", "line", 1)


def test_lines_that_return_to_a_mesh_together_break_no_limit_on_the_way():
    recovery = ppr.recover(pn.case14(), {"line": [2, 3, 4]}, repair_h=2)
    assert recovery.sheet.ac_ok.all()
