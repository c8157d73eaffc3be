"""Storage on an island, as a follower and as the master."""

import pytest

import pp_restoration as ppr
from tests.support.islands import GRID_LOST, close_to, generated, island, served
from tests.support.nets import add_battery, profile
from tests.support.promises import checked_restore

STEP_LENGTHS = pytest.mark.parametrize("step_h", [1.0, 0.25])


@pytest.mark.parametrize(("step_h", "efficiency"), [(1.0, 90.0), (0.25, 90.0), (1.0, 0.9)])
def test_a_battery_loses_energy_on_the_way_in_and_out(step_h, efficiency):
    net = island([1.0])
    add_battery(net, 1, 1.0, 2.0, 0.0, efficiency_percent=efficiency, cost_per_mwh=10.0)
    plan = checked_restore(net, GRID_LOST, profiles=profile(load={0: [0.5, 1.5]}), step_h=step_h)
    assert generated(plan, "storage", 0) == close_to([-0.5, 0.405])
    assert plan.state_of_charge.e_mwh.tolist() == close_to([0.45 * step_h, 0])
    assert plan.state_of_charge.soc_percent.tolist() == pytest.approx([22.5 * step_h, 0], abs=0.05)
    assert plan.unserved_mwh == close_to(0.095 * step_h)
    assert plan.cost == pytest.approx(10 * 0.905 * step_h, rel=2e-3)


@pytest.mark.parametrize(("step_h", "discharge_mw"), [(1.0, 0.2), (0.25, 0.6)])
def test_the_tighter_of_energy_and_power_limits_a_discharge(step_h, discharge_mw):
    net = island([2.0])
    add_battery(net, 1, 0.6, 1.0, 30.0, min_e_mwh=0.1)
    assert served(checked_restore(net, GRID_LOST, step_h=step_h)) == close_to([1 + discharge_mw])


@STEP_LENGTHS
def test_a_battery_stores_no_more_than_its_capacity(step_h):
    net = island([1.0])
    add_battery(net, 1, 1.0, 0.1, 0.0)
    plan = checked_restore(net, GRID_LOST, profiles=profile(load={0: [0.2, 2.0]}), step_h=step_h)
    assert served(plan) == close_to([0.2, 1 + 0.1 / step_h])


def test_energy_cannot_be_used_before_it_is_stored():
    net = island([1.0])
    add_battery(net, 1, 1.0, 2.0, 0.0)
    plan = checked_restore(net, GRID_LOST, profiles=profile(load={0: [1.5, 0.5]}))
    assert served(plan) == close_to([1.0, 0.5])


def test_each_scenario_starts_from_the_same_charge():
    net = island([1.0], 0)
    add_battery(net, 1, 2.0, 1.0, 60.0, grid_forming=True)
    days = ppr.Scenarios([profile(load={0: [mw]}) for mw in (1.0, 0.1, 1.0)])
    assert served(checked_restore(net, GRID_LOST, profiles=days)) == close_to([0.6, 0.1, 0.6])


def test_stored_energy_is_saved_for_the_higher_priority():
    net = island([1.0, 1.0], 0)
    net.load["priority"] = [1.0, 5.0]
    add_battery(net, 1, 2.0, 1.0, 100.0, grid_forming=True)
    plan = checked_restore(net, GRID_LOST, profiles=profile(load={0: [1.0, 0.0], 1: [0.0, 0.7]}))
    assert served(plan, 0) == close_to([0.3, 0])
    assert served(plan, 1) == close_to([0, 0.7])


@STEP_LENGTHS
def test_a_master_battery_pays_for_the_losses_from_its_energy(step_h):
    net = island([0.0, 2.0], 0)
    net.line.loc[1, "r_ohm_per_km"] = 8.0  # 0.02 pu, so sending 1 MW at 1 pu loses 0.02 MW
    add_battery(net, 1, 3.0, step_h / 0.8, 100.0, grid_forming=True, efficiency_percent=80.0)
    plan = checked_restore(net, GRID_LOST, step_h=step_h)
    assert generated(plan, "storage", 0) == close_to([1.0])
    assert served(plan, 1) == close_to([0.98])
    assert plan.state_of_charge.e_mwh.tolist() == close_to([0])


@pytest.mark.parametrize("method", ["auto", "direct"])
@pytest.mark.parametrize(("soc_percent", "served_mw"), [(100.0, 0.0), (90.0, 0.9)])
def test_a_full_battery_cannot_burn_a_surplus_by_charging_while_it_discharges(method, soc_percent, served_mw):
    net = island([0.9], 2.0, min_p_mw=1.0)
    add_battery(net, 1, 1.0, 1.0, soc_percent, efficiency_percent=60.0)
    assert served(checked_restore(net, GRID_LOST, method=method)) == close_to([served_mw])


def test_storage_of_unknown_charge_supplies_nothing_and_the_plan_says_so():
    net = island([2.0])
    add_battery(net, 1, 1.0, 5.0, float("nan"))
    plan = checked_restore(net, GRID_LOST)
    assert served(plan) == close_to([1.0])
    assert any("soc_percent" in note and "storage 0" in note for note in plan.notes)
