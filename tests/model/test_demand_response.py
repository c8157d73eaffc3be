"""Each contract on an island with a 1 MW generator."""

import pytest

import pp_restoration as ppr
from tests.support.islands import GRID_LOST, close_to, island, served
from tests.support.nets import profile, set_cells
from tests.support.promises import checked_restore

STEP_LENGTHS = pytest.mark.parametrize("step_h", [1.0, 0.25])
METHODS = pytest.mark.parametrize("method", ["auto", "direct"])


def plan_for(program, demand, step_h=1.0, method="auto", restore=ppr.restore, **contract):
    net = island([1.0])
    set_cells(net.load, 0, dr_program=program, **contract)
    return restore(net, GRID_LOST, profiles=profile(load={0: demand}), step_h=step_h, method=method)


@STEP_LENGTHS
def test_a_shiftable_load_takes_back_what_was_cut_and_no_more(step_h):
    plan = plan_for("shiftable", [1.2, 0.6], step_h, dr_cost_per_mwh=30.0)
    assert served(plan) == close_to([1.0, 0.8])
    assert plan.unserved_mwh == close_to(0)
    assert plan.demand_response.down_mw.tolist() == close_to([0.2, 0])
    assert plan.demand_response.up_mw.tolist() == close_to([0, 0.2])
    assert plan.cost == pytest.approx(30 * (0.2 + 0.2) * step_h, rel=2e-3)


@STEP_LENGTHS
def test_what_a_shiftable_load_cannot_take_back_is_unserved(step_h):
    plan = plan_for("shiftable", [1.4, 0.6], step_h, restore=checked_restore, dr_up=0.25)
    assert served(plan) == close_to([1.0, 0.75])
    assert plan.unserved_mwh == close_to((0.4 - 0.15) * step_h)


def test_a_load_that_needs_a_deeper_cut_than_its_contract_stays_dark():
    assert served(plan_for("shiftable", [1.4, 0.6], dr_down=0.25)) == [0, 0]


@METHODS
def test_a_curtailed_load_rebounds_over_three_hours(method):
    plan = plan_for("curtailable", [1.4, 0.5, 0.5, 0.5, 0.5], method=method, dr_cost_per_mwh=10.0)
    assert served(plan) == close_to([1.0, 0.74, 0.62, 0.54, 0.5])
    assert plan.cost == pytest.approx(10 * 2 * 0.4, rel=2e-3)


@METHODS
def test_a_quarter_hour_cut_rebounds_evenly_within_each_hour(method):
    plan = plan_for("curtailable", [1.4] + [0.5] * 13, 0.25, method)
    assert served(plan) == close_to([1.0] + [0.56] * 4 + [0.53] * 4 + [0.51] * 4 + [0.5])
    assert plan.unserved_mwh == close_to(0)


@pytest.mark.parametrize(("step_h", "returned"), [(1.0, 0.6), (0.25, 0.15)])
def test_rebound_past_the_horizon_is_unserved(step_h, returned):
    plan = plan_for("curtailable", [0.5, 1.4, 0.5], step_h, restore=checked_restore)
    assert plan.unserved_mwh == close_to(0.4 * (1 - returned) * step_h)


def test_a_cut_whose_rebound_exceeds_the_contract_is_not_made():
    assert served(plan_for("curtailable", [1.4, 0.4])) == [0, 0]  # 0.24 MW would return, and 0.2 may


@METHODS
@pytest.mark.parametrize(
    ("step_h", "pause", "allowed"), [(1, 2, False), (1, 3, True), (0.25, 11, False), (0.25, 12, True)]
)
def test_a_curtailed_load_is_not_cut_again_while_it_rebounds(method, step_h, pause, allowed):
    plan = plan_for("curtailable", [1.2, *[0.5] * pause, 1.2], step_h, method)
    assert served(plan)[:: pause + 1] == close_to([1.0, 1.0] if allowed else [0, 0])


@pytest.mark.parametrize(
    ("step_h", "shift_h", "expected"),
    [
        (1.0, 1.0, [0.6, 0.8, 1.0, 0.6, 0.6]),
        (1.0, -2.0, [0.6, 0.6, 1.0, 0.6, 0.8]),
        (0.25, 0.5, [0.8, 0.6, 1.0, 0.6, 0.6]),
    ],
)
def test_a_transferred_load_is_used_dr_shift_h_earlier(step_h, shift_h, expected):
    plan = plan_for("transferable", [0.6, 0.6, 1.2, 0.6, 0.6], step_h, dr_shift_h=shift_h, dr_cost_per_mwh=20.0)
    assert served(plan) == close_to(expected)
    assert plan.cost == pytest.approx(20 * 2 * 0.2 * step_h, rel=2e-3)


def test_nothing_is_transferred_out_of_the_horizon():
    assert served(plan_for("transferable", [1.2, 0.6], dr_shift_h=1.0)) == [0, 0]


@METHODS
def test_a_transfer_is_not_passed_on_through_a_full_step(method):
    assert served(plan_for("transferable", [0.6, 1.0, 1.2], method=method, dr_shift_h=1.0)) == [0, 0, 0]


def test_a_contract_makes_room_for_a_load_without_one():
    net = island([0.5, 0.5])
    set_cells(net.load, 0, dr_program="shiftable")
    plan = checked_restore(net, GRID_LOST, profiles=profile(load={0: [0.5, 0.5], 1: [0.7, 0.2]}), shedding="none")
    assert served(plan, 0) == close_to([0.3, 0.7])
    assert served(plan, 1) == close_to([0.7, 0.2])


def test_energy_is_not_shifted_between_scenarios():
    net = island([1.0])
    set_cells(net.load, 0, dr_program="shiftable")
    days = ppr.Scenarios([profile(load={0: [1.2, 1.2]}), profile(load={0: [0.5, 0.5]})])
    assert served(checked_restore(net, GRID_LOST, profiles=days)) == close_to([1, 1, 0.5, 0.5])
