import pandapower as pp
import pytest

import pp_restoration as ppr
from tests.support.nets import KV, add_battery, add_generator, feeder, profile
from tests.support.promises import checked_restore, written
from tests.support.recoveries import recovery_faults

LOST = {"line": [0]}
METHODS = ["auto", "direct"]


def island(loads_mw, max_p_mw=2.0, **columns):
    net = feeder(loads_mw, r_ohm=1e-3, x_ohm=1e-3)
    add_generator(net, 1, max_p_mw, **columns)
    return net


@pytest.mark.parametrize("method", METHODS)
def test_fuel_goes_to_the_most_important_load(method):
    net = island([0.5, 0.5], fuel_mwh=2.5)
    net.load["priority"] = [1, 10]
    plan = checked_restore(net, LOST, profiles=profile(load={0: [0.5] * 4}), method=method)
    assert plan.weighted_unserved_mwh == pytest.approx(1.5, abs=5e-3)
    assert plan.lower_bound == pytest.approx(1.5, abs=5e-3)
    assert plan.bottlenecks.quantity.tolist() == ["fuel_mwh"]


def test_fuel_pays_for_the_losses():
    # 1 MW into 0.1 pu of resistance at 1 pu loses 0.1 MW.
    net = feeder([0, 1], r_ohm=0.1 * KV**2, x_ohm=1e-3)
    net.bus["min_vm_pu"] = 0.5
    add_generator(net, 1, 2, fuel_mwh=1)
    assert checked_restore(net, LOST).unserved_mwh == pytest.approx(0.1, abs=2e-3)


@pytest.mark.parametrize("steps", [4, 12])
def test_without_shedding_the_island_is_as_large_as_the_fuel_lasts(steps):
    net = island([0.5, 0.3, 0.4], fuel_mwh=0.9 * steps)
    plan = checked_restore(net, LOST, profiles=profile(load={0: [0.5] * steps}), shedding="none")
    assert plan.unserved_mwh == pytest.approx(0.4 * steps)
    assert plan.lower_bound == pytest.approx(0.4 * steps, rel=0.03)


@pytest.mark.parametrize("method", METHODS)
def test_a_unit_whose_fuel_cannot_last_its_minimum_output_stays_off(method):
    net = island([1.0], min_p_mw=0.6, fuel_mwh=1)
    plan = checked_restore(net, LOST, profiles=profile(load={0: [1, 1]}), method=method)
    assert plan.unserved_mwh == pytest.approx(2)


def test_a_follower_runs_out_of_fuel_too():
    net = island([1.5], max_p_mw=1.0)
    add_generator(net, 1, 1.0, p_mw=1.0, grid_forming=False, fuel_mwh=0.6)
    plan = checked_restore(net, LOST, profiles=profile(load={0: [1.5, 1.5]}))
    assert plan.unserved_mwh == pytest.approx(0.4, abs=2e-3)


def test_fuel_runs_through_all_stages_of_a_recovery():
    # The loads miss 1 MW for 2 h and 1 MW for 5 h, less the 3 MWh of fuel.
    net, lost = feeder([1, 1], r_ohm=1e-3, x_ohm=1e-3), {"line": [0, 1]}
    add_generator(net, 2, 2, fuel_mwh=3)
    net.line["repair_h"] = [2, 5]
    recovery = ppr.recover(net, lost)
    assert recovery_faults(net, lost, recovery) == []
    assert recovery.unserved_mwh == pytest.approx(4, abs=0.01)
    assert recovery.lower_bound <= 4 + 1e-6


@pytest.mark.parametrize(("kind", "method"), [("sgen", "direct"), ("gen", "auto"), ("storage", "auto")])
def test_a_master_keeps_its_reserve(kind, method):
    net = feeder([0.9], r_ohm=1e-3, x_ohm=1e-3)
    if kind == "gen":
        pp.create_gen(net, 1, 1.0, min_p_mw=0, max_p_mw=1)
    elif kind == "sgen":
        add_generator(net, 1, 1, p_mw=1)
    else:
        add_battery(net, 1, 1, 10, 100, grid_forming=True)
    net[kind]["reserve_percent"] = 20
    plan = checked_restore(net, LOST, method=method)
    assert plan.unserved_mwh == pytest.approx(0.1, abs=2e-3)
    assert plan.lower_bound == pytest.approx(0.1, abs=2e-3)


def test_only_the_master_keeps_a_reserve():
    net = island([2.0], max_p_mw=1.0, reserve_percent=20)
    add_generator(net, 1, 1.0, reserve_percent=10)
    plan = checked_restore(net, LOST)
    assert plan.unserved_mwh == pytest.approx(0.1, abs=2e-3)
    assert written(net, plan).gen.stands_in_for.tolist() == ["sgen:1"]


def steps_mw(plan):
    return plan.sheet.restored_mw.diff().dropna().round(6)


def test_an_island_is_picked_up_section_by_section():
    net = island([0.3, 0.2, 0.4, 0.1], max_step_mw=0.5)
    plan = checked_restore(net, LOST, shedding="none")
    assert plan.sheet.action.tolist() == ["isolate", "open", "start", "close"]
    assert steps_mw(plan).tolist() == [0, 0.5, 0.5]
    assert plan.sheet.ac_ok.all()


def test_loads_that_no_switch_parts_are_taken_up_in_turn():
    net = feeder([0.3, 1.2], switched=False, r_ohm=1e-3, x_ohm=1e-3)
    net.line["switchable"] = False
    add_generator(net, 1, 2, max_step_mw=0.5)
    plan = checked_restore(net, LOST)
    assert [step for step in steps_mw(plan) if step] == [0.3, 0.4, 0.4, 0.4]
    assert not plan.sheet.text.str.contains("Too large").any()


def test_the_sheet_names_the_step_that_is_too_large():
    plan = checked_restore(island([0.3, 0.8], max_step_mw=0.5), LOST, shedding="none")
    assert plan.sheet.action[plan.sheet.text.str.contains("Too large a step: it adds 800 kW")].tolist() == ["close"]
    assert "more than its max_step_mw of 0.5" in plan.switching.note.iloc[-1]


def test_a_recovery_picks_up_in_steps():
    net = island([0.3, 0.2, 0.4, 0.1], max_step_mw=0.5)
    recovery = ppr.recover(net, LOST, repair_h=2, shedding="none")
    assert recovery.sheet.restored_mw[recovery.sheet.time_h == 0].round(6).tolist() == [0, 0, 0.5, 1.0]


@pytest.mark.parametrize(
    ("column", "value"),
    [
        ("fuel_mwh", -1),
        ("fuel_mwh", "full"),
        ("reserve_percent", 120),
        ("reserve_percent", 95),
        ("max_step_mw", 0),
        ("mobile", "perhaps"),
    ],
)
def test_a_value_out_of_range_is_named(column, value):
    with pytest.raises(ppr.InputError) as error:
        ppr.restore(island([1], min_p_mw=0.5, **{column: value}), LOST)
    assert [flaw[1:] for flaw in error.value.problems] == [("sgen", 0, column)]
