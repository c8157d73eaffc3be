"""What every plan promises, on nets that are built to tempt it."""

import pandapower as pp
import pandas as pd
import pytest

import pp_restoration as ppr
from tests.support import wiring
from tests.support.islands import GRID_LOST, close_to, generated, served
from tests.support.nets import (
    LOSSLESS,
    add_battery,
    add_generator,
    add_line,
    add_tie,
    clone,
    feeder,
    profile,
    set_cells,
)
from tests.support.promises import checked_restore, written
from tests.support.random_nets import random_case, random_day


def operated(plan):
    steps = plan.switching[plan.switching.action != "isolate"]
    return {f"{step.action} {step.table} {step.element}" for step in steps.itertuples()}


def two_feeders(first_mw, second_mw, **line):
    """Line 0 feeds bus 1 and line 1 feeds bus 2. Switch 2 is the tie between them."""
    net = feeder([first_mw, second_mw], **LOSSLESS, **line)
    net.line.loc[1, "from_bus"] = net.switch.loc[1, "bus"] = 0
    add_tie(net, 1, 2, **LOSSLESS)
    return net


def test_a_tie_that_is_not_operable_stays_open():
    net = two_feeders(1.0, 1.0)
    set_cells(net.switch, 2, operable=False)
    assert checked_restore(net, GRID_LOST).unserved_mwh == 1


def test_a_loop_that_the_net_had_may_stay():
    net = two_feeders(1.0, 1.0, max_mva=1.1)
    add_line(net, 0, 2, switches=[0], max_mva=1.1, **LOSSLESS)
    plan = checked_restore(net, GRID_LOST)
    assert (plan.unserved_mwh, operated(plan)) == (0, {"close switch 2"})


def test_no_new_loop_is_closed_although_it_would_carry_more():
    net = feeder([2.0], **LOSSLESS)
    for _ in range(2):
        add_tie(net, 0, 1, max_mva=1.0, **LOSSLESS)
    assert served(checked_restore(net, GRID_LOST)) == close_to([1.0])


def test_customers_on_the_grid_are_not_shed_for_a_higher_priority():
    net = two_feeders(1.0, 1.0, max_mva=1.5)
    net.load["priority"] = [1000.0, 1.0]
    assert checked_restore(net, GRID_LOST).loads.served_mw.tolist() == close_to([0.5, 1.0])


def test_a_contract_on_the_grid_is_not_called_on():
    net = two_feeders(1.0, 1.0, max_mva=1.5)
    set_cells(net.load, 1, dr_program="shiftable")
    plan = checked_restore(net, GRID_LOST, profiles=profile(load={0: [1.0, 0.0]}))
    assert (served(plan, 0), served(plan, 1)) == (close_to([0.5, 0]), [1, 1])


def test_customers_on_the_grid_are_moved_to_another_feeder_to_make_room():
    net = two_feeders(1.0, 0.2, max_mva=1.5)
    pp.create_load(net, pp.create_bus(net, 20.0), 1.0)
    add_line(net, 2, 3, switches=[2], **LOSSLESS)
    add_tie(net, 0, 3, max_mva=1.1, **LOSSLESS)
    plan = checked_restore(net, GRID_LOST)
    assert (plan.unserved_mwh, operated(plan)) == (0, {"open switch 3", "close switch 4", "close switch 2"})


@pytest.fixture
def overstressed():
    """Without line 0, the line beside it must carry 1.8 MW and is good for 1.5."""
    net = feeder([1.0, 0.6, 0.2], max_mva=1.5, **LOSSLESS)
    add_line(net, 0, 1, max_mva=1.5, **LOSSLESS)
    net.load["priority"] = [3.0, 1.0, 2.0]
    return net


@pytest.mark.parametrize(
    ("shedding", "served_mw"), [("continuous", [1, 0.3, 0.2]), ("whole_loads", [1, 0, 0.2]), ("none", [1, 0, 0])]
)
def test_an_overstressed_grid_sheds_the_least_and_says_so(overstressed, shedding, served_mw):
    plan = checked_restore(overstressed, GRID_LOST, shedding=shedding)
    assert plan.loads.served_mw.tolist() == close_to(served_mw)
    assert "cannot carry" in str(plan)


def test_an_overstressed_grid_sheds_only_in_the_steps_that_need_it(overstressed):
    plan = checked_restore(overstressed, GRID_LOST, profiles=profile(load={0: [1.0, 0.5]}))
    assert served(plan, 1) == close_to([0.3, 0.6])


def test_an_overstressed_grid_is_relieved_by_switching_before_anyone_is_shed(overstressed):
    add_tie(overstressed, 0, 3, max_mva=1.0, **LOSSLESS)
    plan = checked_restore(overstressed, GRID_LOST)
    assert (plan.unserved_mwh, operated(plan)) == (0, {"open switch 1", "close switch 3"})
    assert "cannot carry" not in str(plan)


@pytest.mark.parametrize("mip_gap", [0.005, 0.1])
def test_the_gap_is_no_excuse_to_shed_customers_who_have_the_grid(overstressed, mip_gap):
    overstressed.load.loc[1, "p_mw"] = 0.305  # 5 kW too much
    add_tie(overstressed, 0, 3, max_mva=1.0, **LOSSLESS)
    assert checked_restore(overstressed, GRID_LOST, mip_gap=mip_gap).unserved_mwh == 0


def test_a_few_kilowatt_hours_are_not_shed_on_the_grid_where_switching_avoids_it():
    net, outages = random_case(162, units=3, contracts=True)
    days = ppr.Scenarios([random_day(net, seed, 7) for seed in (1134, 1135)], [0.3, 0.7])
    best = checked_restore(net, outages, profiles=days, method="direct", mip_gap=0)
    assert (best.cut_off_mwh, best.unserved_mwh) == close_to((0, 0))
    assert ppr.restore(net, outages, profiles=days).unserved_mwh == close_to(0)


def test_an_overstressed_grid_is_relieved_by_a_unit_before_anyone_is_shed(overstressed):
    add_generator(overstressed, 2, 1.0, grid_forming=False, cost_per_mwh=100.0)
    plan = checked_restore(overstressed, GRID_LOST)
    assert (plan.unserved_mwh, generated(plan, "sgen", 0)) == (0, close_to([0.3]))


def test_an_overstressed_grid_serves_its_own_customers_before_those_cut_off(overstressed):
    overstressed.load.loc[2, "priority"] = 1000.0
    add_tie(overstressed, 1, 3, **LOSSLESS)
    plan = checked_restore(overstressed, {"line": [0, 2]})
    assert plan.loads.served_mw.tolist() == close_to([1, 0.5, 0])


def test_a_budget_of_zero_is_kept_on_an_overstressed_grid(overstressed):
    add_generator(overstressed, 2, 1.0, grid_forming=False, cost_per_mwh=100.0)
    plan = checked_restore(overstressed, GRID_LOST, max_cost=0)
    assert (plan.cost, plan.unserved_mwh) == close_to((0, 0.3))


def test_units_on_the_grid_keep_their_set_points_when_no_load_depends_on_them():
    net = two_feeders(1.0, 1.0)
    add_generator(net, 2, 1.0, p_mw=0.4, cost_per_mwh=100.0)
    add_battery(net, 2, 1.0, 2.0, 50.0, p_mw=0.2)
    pp.create_sgen(net, 2, 0.3, 0.1)
    plan = checked_restore(net, GRID_LOST)
    planned = written(net, plan)
    assert (plan.unserved_mwh, plan.cost) == (0, 0)
    assert planned.sgen.equals(net.sgen)
    assert planned.storage.equals(net.storage)


def test_a_unit_on_the_grid_adds_just_what_restores_load_and_only_that_is_paid():
    net = two_feeders(1.0, 1.0, max_mva=1.5)
    add_generator(net, 2, 2.0, p_mw=0.2, cost_per_mwh=100.0)
    plan = checked_restore(net, GRID_LOST)
    assert (plan.unserved_mwh, generated(plan, "sgen", 0)) == (0, close_to([0.5]))
    assert plan.cost == pytest.approx(30, abs=0.1)


@pytest.mark.parametrize("method", ["auto", "direct"])
@pytest.mark.parametrize("shedding", ["continuous", "whole_loads", "none"])
def test_a_large_gap_is_no_excuse_to_leave_dark_what_one_switch_restores(method, shedding):
    net = feeder([5.0, 0.001, 0.002, 0.001, 0.003, 0.001], **LOSSLESS)
    for bus in range(1, 7):
        add_tie(net, bus - 1, bus, **LOSSLESS)
    plan = ppr.restore(net, {"line": list(range(6))}, mip_gap=0.5, method=method, shedding=shedding)
    assert plan.unserved_mwh == 0


def test_the_grid_is_preferred_to_a_free_island_although_it_takes_more_operations():
    net = feeder([1.0], **LOSSLESS)
    add_line(net, 0, 1, switches=[0, 1], closed=False)
    add_generator(net, 1, 2.0)
    assert operated(checked_restore(net, GRID_LOST)) == {"close switch 1", "close switch 2"}


def test_of_two_ties_the_one_with_fewer_switches_is_closed():
    net = feeder([1.0])
    add_line(net, 0, 1, switches=[0, 1], closed=False)
    add_tie(net, 0, 1, r_ohm=5.0)
    assert operated(checked_restore(net, GRID_LOST)) == {"close switch 3"}


@pytest.mark.parametrize("mip_gap", [0.0, 0.5])
def test_nothing_is_operated_for_a_bus_without_demand(mip_gap):
    net = two_feeders(0.0, 1.0)
    add_generator(net, 1, 1.0)
    assert operated(checked_restore(net, GRID_LOST, mip_gap=mip_gap)) == set()


def test_nothing_is_operated_when_the_outage_cuts_nobody_off():
    net = two_feeders(1.0, 1.0)
    add_line(net, 0, 1, switches=[0, 1])
    planned = written(net, checked_restore(net, GRID_LOST))
    assert wiring.moved(net, planned) == {("line", 0)}


@pytest.mark.parametrize("seed", [0, 4, 6])
def test_the_same_input_gives_the_same_plan_whatever_was_planned_in_between(seed):
    net, outages = random_case(seed, buses=10, ties=3, units=4, contracts=True)
    options = {"profiles": random_day(net, seed, 8), "time_limit_s": None}
    first = ppr.restore(clone(net), outages, **options)
    ppr.restore(net, {"line": [8]})
    second = ppr.restore(net, outages, **options)
    for table in ("switching", "dispatch", "loads", "microgrids"):
        pd.testing.assert_frame_equal(getattr(first, table), getattr(second, table), check_exact=True)
    assert first.lower_bound == second.lower_bound
