"""`plan.switching`, followed step by step in pandapower as an operator would, with nothing but its rows and notes."""

import re

import pandapower as pp
import pytest

import pp_restoration as ppr
from tests.support import physics, wiring
from tests.support.islands import GRID_LOST, close_to, island
from tests.support.nets import LOSSLESS, add_battery, add_generator, add_line, add_tie, clone, feeder, profile
from tests.support.promises import written
from tests.support.public_nets import public_net
from tests.support.random_nets import random_case

SETTING = re.compile(r"(\w+) (\d+) to (\S+) MW(?: and (\S+) Mvar)?")


def obey(net, healthy, note):
    for table, index, p_mw, q_mvar in SETTING.findall(note):
        row = healthy[table].loc[int(index)]
        q_mvar = float(q_mvar) if q_mvar else float(p_mw) * row.q_mvar / row.p_mw
        net[table].loc[int(index), ["p_mw", "q_mvar", "scaling"]] = float(p_mw), q_mvar, 1.0


def operate(net, step):
    if step.action == "start":
        assert net[step.table].bus[step.element] not in wiring.live_buses(net)
        net[step.table].loc[step.element, "in_service"] = False
        label = f"{step.table}:{step.element}"
        pp.create_gen(net, net[step.table].bus[step.element], 0.0, slack=True, stands_in_for=label)
    else:
        column = wiring.state_column(step.table)
        assert step.action == "isolate" or net[step.table].at[step.element, column] != (step.action == "close")
        net[step.table].loc[step.element, column] = step.action == "close"


def follow(healthy, outages, plan):
    """Assert that each step is safe and is as the table says, and that the last one ends at the plan."""
    net, steps = clone(healthy), list(plan.switching.itertuples())
    actions = [step.action for step in steps]
    assert actions == sorted(actions, key=lambda action: action != "isolate")
    cut_off = ~net.load.bus.isin(wiring.grid_buses(wiring.with_damage(healthy, outages)))
    for number, step in enumerate(steps, 1):
        obey(net, healthy, step.note)
        operate(net, step)
        if number < actions.count("isolate"):
            continue
        assert not wiring.moved(net, wiring.with_damage(net, outages))
        assert not wiring.in_new_loops(healthy, net)
        assert physics.run_flow(net)
        if faults := [*physics.network_faults(healthy, net), *physics.unit_faults(healthy, net)]:
            physics.run_flow(healthy)
            faults = [*physics.network_faults(healthy, net), *physics.unit_faults(healthy, net)]
        assert (faults, step.ac_ok) == ([], True)
        served = net.res_load.p_mw.reindex(net.load.index).fillna(0)
        assert (step.restored_mw, step.served_mw) == close_to((served[cut_off].sum(), served.sum()))
        assert step.vm_min_pu == pytest.approx(net.res_bus.vm_pu.min(), abs=1e-4, nan_ok=True)
    final = written(healthy, plan)
    physics.run_flow(final)
    assert not wiring.moved(net, final)
    assert physics.masters(net) == physics.masters(final)
    assert physics.powers(net) == pytest.approx(physics.powers(final), abs=1e-3)


def followed(net, outages, **options):
    plan = ppr.restore(net, outages, write_to_net=False, **options)
    follow(net, outages, plan)
    return plan.switching


def moves(switching):
    return [f"{step.action} {step.table} {step.element}" for step in switching.itertuples()]


@pytest.mark.parametrize("seed", range(3))
def test_the_order_is_safe_on_random_nets(seed):
    net, outages = random_case(seed, buses=9, units=3)
    assert len(followed(net, outages, shedding=["continuous", "whole_loads", "none"][seed % 3])) >= len(outages["line"])


def test_the_order_is_safe_on_mv_oberrhein():
    assert followed(public_net("mv_oberrhein"), {"line": [0, 97, 175]}).restored_mw.iloc[-1] == close_to(11.934)


def test_a_feeder_is_split_before_its_two_halves_are_picked_up():
    net = feeder([1.0, 1.0])
    net.load["priority"] = [1.0, 2.0]
    add_tie(net, 0, 1, max_mva=1.1)
    add_tie(net, 0, 2, max_mva=1.1)
    switching = followed(net, GRID_LOST)
    assert moves(switching) == ["isolate line 0", "open switch 1", "close switch 3", "close switch 2"]
    assert switching.restored_mw.tolist() == close_to([0, 0, 1, 2])
    assert set(switching.note) == {""}


def test_the_highest_priority_comes_first_although_it_lies_behind_a_low_one():
    net = feeder([0.1, 0.2, 5.0])
    net.load["priority"] = [1.0, 9.0, 2.0]
    for ends in ((0, 3), (0, 1), (1, 2)):
        add_tie(net, *ends)
    assert followed(net, {"line": [0, 1, 2]}).restored_mw.tolist() == close_to([0, 0, 0, 0.1, 0.3, 5.3])


def test_a_master_starts_before_its_island_grows():
    net = feeder([0.3, 0.4], **LOSSLESS)
    add_line(net, 1, 2, switches=[1, 2], closed=False, **LOSSLESS)
    add_generator(net, 2, 1.0)
    switching = followed(net, {"line": [0, 1]})
    assert switching.action.tolist() == ["isolate", "isolate", "start", "close", "close"]
    assert switching.restored_mw.tolist() == close_to([0, 0, 0.4, 0.4, 0.7])


def test_the_note_says_what_to_shed_and_dispatch_before_a_master_starts():
    net = island([2.0])
    add_battery(net, 1, 0.5, 5.0, 100.0)
    note = followed(net, GRID_LOST).note.iloc[-1]
    assert re.fullmatch(r"First: shed .* MW \(load 0 to .*\); re-dispatch storage 0 to .* \(discharging\)\.", note)
    assert [float(setting[2]) for setting in SETTING.findall(note)] == close_to([1.5, -0.5])


def test_load_that_waits_for_a_remote_unit_is_taken_up_once_that_is_connected():
    net = feeder([1.5, 0.0], **LOSSLESS)
    add_tie(net, 1, 2, **LOSSLESS)
    add_generator(net, 1, 1.0)
    pp.create_sgen(net, 2, 0.8)
    notes = followed(net, {"line": [0, 1]}).note.tolist()
    assert notes[-2].startswith("First: shed")
    assert "Then: take up" in notes[-1]


def test_a_unit_on_the_grid_is_raised_only_at_the_step_that_needs_it():
    net = feeder([1.0, 1.0], max_mva=1.5)
    net.line.loc[1, "from_bus"] = net.switch.loc[1, "bus"] = 0
    add_tie(net, 1, 2)
    add_generator(net, 1, 1.0, grid_forming=False)
    notes = followed(net, {"line": [1]}).note.tolist()
    assert notes[0] == ""
    assert notes[1].startswith("First: re-dispatch sgen 0 to 0.5")


def test_the_order_is_checked_at_the_step_of_highest_demand():
    net = feeder([1.0])
    add_tie(net, 0, 1)
    plan = ppr.restore(net, GRID_LOST, profiles=profile(load={0: [0.5, 2.0, 1.0]}))
    assert plan.switching.restored_mw.tolist() == close_to([0, 2])


def test_a_step_that_fails_in_ac_is_marked():
    net = island([0.0, 2.0])
    net.line.loc[1, "r_ohm_per_km"] = 8.0
    with pytest.warns(ppr.RestorationWarning):
        assert ppr.restore(net, GRID_LOST, ac_correction=False).switching.ac_ok.tolist() == [True, False]


def test_a_fault_zone_is_opened_at_its_edges_before_any_tie_closes():
    net = feeder([1.0, 1.0, 1.0])
    add_tie(net, 0, 3)
    switching = followed(net, {"line": [1]}, isolation="switches")
    assert {"isolate switch 1", "isolate switch 2"} <= set(moves(switching)[:-1])
    assert (moves(switching)[-1], switching.restored_mw.iloc[-1]) == ("close switch 3", close_to(1))
