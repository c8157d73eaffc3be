"""Priorities, cost, budgets and resilience indices."""

import pandapower as pp
import pytest
from pytest import approx

import pp_restoration as ppr
from tests.support.islands import GRID_LOST, close_to, generated, island, served
from tests.support.nets import LOSSLESS, add_battery, add_generator, add_tie, feeder, profile, set_cells
from tests.support.promises import checked_restore


@pytest.mark.parametrize(
    ("shedding", "expected"),
    [("continuous", [0.7, 0.3, 0.0]), ("whole_loads", [0.0, 0.5, 0.5]), ("none", [0.0, 0.0, 0.0])],
)
def test_each_shedding_mode_serves_the_most_weighted_load_that_it_can(shedding, expected):
    net = island([0.7, 0.5, 0.5], 1.0001)
    net.load["priority"] = [4.0, 3.0, 2.9]
    assert checked_restore(net, GRID_LOST, shedding=shedding).loads.served_mw.tolist() == close_to(expected)


def test_a_whole_load_is_off_for_the_whole_horizon():
    day = profile(load={0: [0.6, 0.6], 1: [0.1, 0.6]})
    plan = checked_restore(island([1.0, 1.0]), GRID_LOST, profiles=day, shedding="whole_loads")
    assert (served(plan, 0), served(plan, 1)) == (close_to([0.6, 0.6]), close_to([0, 0]))


@pytest.mark.parametrize("step_h", [1.0, 0.25])
def test_cost_is_split_by_kind(step_h):
    net = island([1.0, 2.0], cost_per_mwh=100.0, type="diesel")
    pp.create_sgen(net, 1, 0.3, type="PV")
    pp.create_poly_cost(net, 1, "sgen", 10.0)
    add_battery(net, 1, 0.2, 10.0, 100.0, cost_per_mwh=40.0)
    set_cells(net.load, 0, dr_program="shiftable", dr_cost_per_mwh=20.0)
    set_cells(net.load, 1, priority=3.0, shed_cost_per_mwh=7.0)
    plan = checked_restore(net, GRID_LOST, step_h=step_h)
    # 1.5 MW is there. The contract gives up its 0.5 MW, and the other load gets the remaining 1 MW.
    hourly = {"diesel": 100, "PV": 3, "storage": 8, "shiftable": 10, "curtailable": 0, "transferable": 0, "shedding": 7}
    assert (plan.costs.set_index("kind").cost / step_h).to_dict() == approx(hourly, rel=1e-3)
    assert plan.cost == approx(128 * step_h, rel=1e-3)


def test_the_cheaper_unit_runs_first():
    net = island([1.2], cost_per_mwh=100.0)
    add_generator(net, 1, 1.0, grid_forming=False, cost_per_mwh=20.0)
    plan = checked_restore(net, GRID_LOST)
    assert generated(plan, "sgen", 1) == close_to([1.0])
    assert plan.cost == approx(20 + 0.2 * 100, rel=2e-3)


def test_the_cheaper_of_two_possible_masters_supplies_the_island():
    net = island([0.5], cost_per_mwh=100.0)
    add_generator(net, 1, 1.0, cost_per_mwh=20.0)
    assert checked_restore(net, GRID_LOST).cost == approx(10, rel=5e-3)


@pytest.mark.parametrize("method", ["auto", "direct"])
@pytest.mark.parametrize(("max_cost", "weighted_unserved"), [(0, 2.0), (20, 1.4), (70, 0.3), (500, 0)])
def test_a_budget_is_spent_on_the_highest_priority(method, max_cost, weighted_unserved):
    net = island([0.5, 0.5], 2.0, cost_per_mwh=100.0)
    net.load["priority"] = [1.0, 3.0]
    plan = checked_restore(net, GRID_LOST, max_cost=max_cost, method=method)
    assert plan.weighted_unserved_mwh == close_to(weighted_unserved)
    assert plan.cost <= max_cost + 1e-4


def test_a_budget_of_zero_still_restores_through_the_grid():
    net = feeder([0.5, 0.5], **LOSSLESS)
    add_tie(net, 0, 2)
    add_generator(net, 1, 1.0, p_mw=0.4, cost_per_mwh=100.0)
    plan = checked_restore(net, GRID_LOST, max_cost=0)
    assert (plan.unserved_mwh, plan.cost) == (0, 0)


def test_one_budget_covers_separate_islands_and_all_scenarios():
    net = feeder([1.0, 1.0], **LOSSLESS)
    add_generator(net, 1, 2.0, cost_per_mwh=100.0)
    add_generator(net, 2, 2.0, cost_per_mwh=50.0)
    days = ppr.Scenarios([profile(load={0: [mw], 1: [mw]}) for mw in (1.0, 0.2)], [0.25, 0.75])
    plan = checked_restore(net, {"line": [0, 1]}, profiles=days, max_cost=30)
    # Each island is expected to need 0.4 MWh. The cheap one costs 20, and the other 10 buy 0.1 MWh.
    assert plan.unserved_mwh == close_to(0.3)
    assert plan.cost == approx(30, abs=0.05)


def test_resilience_is_weighted_served_over_weighted_demand():
    net = feeder([2.0, 1.0, 1.0, 1.0], **LOSSLESS)
    net.load["priority"] = [1.0, 2.0, 1.0, 4.0]
    add_generator(net, 2, 1.5)
    days = ppr.Scenarios([profile(load={1: [1.0]}), profile(load={1: [2.0]})], [0.75, 0.25])
    plan = checked_restore(net, {"line": [1, 3]}, profiles=days)
    # Weighted, the grid serves 2 and the last bus misses 4. The island serves 2.5 of 3, or 3 of 5.
    assert plan.scenarios.resilience.tolist() == close_to([4.5 / 9, 5 / 11])
    assert plan.microgrid_scenarios.resilience.tolist() == close_to([2.5 / 3, 3 / 5])
    island_served, island_demand = 0.75 * 2.5 + 0.25 * 3, 0.75 * 3 + 0.25 * 5
    assert plan.microgrids.resilience.tolist() == close_to([island_served / island_demand])
    assert plan.resilience == close_to((2 + island_served) / (6 + island_demand))
    assert plan.restored_share == close_to(island_served / (4 + island_demand))
    assert plan.unserved_mwh == close_to(1 + 0.75 * 0.5 + 0.25 * 1.5)


@pytest.mark.parametrize(("chances", "supplied"), [([0.9, 0.1], [True, False]), ([0.1, 0.9], [False, True])])
def test_one_switch_state_serves_the_likelier_scenario(chances, supplied):
    net = feeder([0.0, 1.0, 1.0], **LOSSLESS)
    net.line.loc[2, "from_bus"] = net.switch.loc[2, "bus"] = 1
    add_generator(net, 1, 1.0)
    days = ppr.Scenarios([profile(load={1: [a], 2: [b]}) for a, b in ((0.9, 0.3), (0.3, 0.9))], chances)
    plan = checked_restore(net, GRID_LOST, profiles=days, shedding="none")
    assert [max(served(plan, load)) > 0 for load in (1, 2)] == supplied
