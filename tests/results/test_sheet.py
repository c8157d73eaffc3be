"""`plan.sheet`, carried out act by act in pandapower, and read as an operator would."""

from dataclasses import replace

import numpy as np
import pandapower as pp
import pytest

import pp_restoration as ppr
from pp_restoration.network.topology import Operation, closed_after
from pp_restoration.problem.accounts import Schedule
from pp_restoration.problem.options import Options
from pp_restoration.problem.reading import read_problem
from pp_restoration.results.places import Places
from pp_restoration.results.switching.order import switching_sequence
from pp_restoration.results.switching.sheet import switching_sheet
from tests.support import physics, wiring
from tests.support.islands import GRID_LOST, close_to, island
from tests.support.nets import LOSSLESS, add_battery, add_generator, add_line, add_tie, clone, feeder
from tests.support.promises import written
from tests.support.random_nets import random_case

SETTINGS = ("shed", "take up", "dispatch")


def carry_out(net, act):
    if act.action in SETTINGS:
        net[act.table].loc[act.element, ["p_mw", "q_mvar", "scaling"]] = act.p_mw, act.q_mvar, 1.0
    elif act.action == "start":
        net[act.table].loc[act.element, "in_service"] = False
        pp.create_gen(net, act.bus, 0.0, slack=True, stands_in_for=f"{act.table}:{act.element}")
    else:
        net[act.table].loc[act.element, wiring.state_column(act.table)] = act.action == "close"


def supplied(net):
    return {f"load:{i}" for i in net.load.index[net.load.bus.isin(wiring.live_buses(net)) & (net.load.p_mw > 1e-5)]}


def followed(healthy, outages, **options):
    """Assert that every state holds, that the sheet names each break, and that it ends at the plan."""
    plan = ppr.restore(healthy, outages, write_to_net=False, **options)
    net, sheet = clone(healthy), plan.sheet
    physics.run_flow(healthy)
    cut_off = ~net.load.bus.isin(wiring.grid_buses(wiring.with_damage(healthy, outages)))
    isolated = sheet.index[sheet.action == "isolate"].max()
    # Settings that are made together are checked after the last of them.
    unfinished = sheet.action.isin(SETTINGS) & sheet.action.shift(-1).isin(SETTINGS)
    for act in sheet.itertuples():
        before = supplied(net)
        carry_out(net, act)
        if act.Index > isolated:
            assert set(act.interrupted) == before - supplied(net)
        if act.Index >= isolated and not unfinished[act.Index] and "at the moment" not in act.text:
            assert physics.run_flow(net) and not wiring.in_new_loops(healthy, net)
            assert [*physics.network_faults(healthy, net), *physics.unit_faults(healthy, net)] == []
            assert act.restored_mw == close_to(net.res_load.p_mw.reindex(net.load.index)[cut_off].sum())
    final = written(healthy, plan)
    physics.run_flow(final)
    assert sheet.ac_ok.all() and not wiring.moved(net, final)
    assert physics.powers(net) == pytest.approx(physics.powers(final), abs=1e-3)
    operations = sheet[~sheet.action.isin(SETTINGS)].set_index("order")
    assert operations.element.to_dict() == plan.switching.element.to_dict()
    return sheet


def acts(sheet):
    return [f"{act.action} {act.table} {act.element}" for act in sheet.itertuples()]


def three_feeders():
    """Without line 0, bus 1 needs the feeder of buses 2 and 3, which has room only once bus 3 has moved to bus 4."""
    net = feeder([1.0, 0.5, 1.0, 0.1], max_mva=1.6, **LOSSLESS)
    net.line.loc[[1, 3], "from_bus"] = net.switch.loc[[1, 3], "bus"] = 0
    add_tie(net, 2, 1, **LOSSLESS)
    add_tie(net, 4, 3, **LOSSLESS)
    return net


@pytest.mark.parametrize("seed", range(10, 13))
def test_every_act_is_safe_on_random_nets(seed):
    net, outages = random_case(seed, buses=9, units=3)
    assert len(followed(net, outages, shedding=["continuous", "whole_loads", "none"][seed % 3])) >= len(outages["line"])


def test_a_transfer_stands_together_before_the_closing_that_needs_its_room():
    net = three_feeders()
    net.load.loc[2, "name"], net.switch.loc[5, "name"], net.bus.loc[4, "name"] = "Dairy", "Mill tie", "Mill"
    sheet = followed(net, GRID_LOST)
    assert sheet.text.tolist()[1:] == [
        "Open switch 2 at bus 2, on line 2 to bus 3. Break for 1 load (1 MW) until act 3: load 2 (Dairy).",
        "Close switch 5 (Mill tie) at bus 4 (Mill), on line 5 to bus 3. It ends the break for 1 load (1 MW).",
        "Close switch 4 at bus 2, on line 4 to bus 1. It restores 1 load (1 MW).",
    ]
    assert sheet.interrupted_mw.tolist() == close_to([0, 1, 0, 0])


def test_what_needs_no_transfer_comes_back_before_it():
    net = three_feeders()
    pp.create_load(net, pp.create_bus(net, 20.0), 0.2)
    add_line(net, 0, 5)
    add_tie(net, 0, 5)
    assert acts(followed(net, {"line": [0, 6]}))[2:4] == ["close switch 6", "open switch 2"]


def test_a_tie_that_is_open_at_both_ends_is_half_closed_before_the_break():
    net = three_feeders()
    pp.create_switch(net, 3, 5, "l", closed=False)
    assert followed(net, GRID_LOST).action.tolist() == ["isolate", "close", "open", "close", "close"]


def test_two_full_feeders_swap_sections_in_one_break():
    """Feeder 1 can take the dark 0.5 MW at bus 5 only by giving its 1 MW to feeder 2, and taking that one's 0.5 MW."""
    net = feeder([0.1, 1.0, 0.1, 0.5, 0.5], max_mva=1.15, **LOSSLESS)
    net.line.loc[[2, 4], "from_bus"] = net.switch.loc[[2, 4], "bus"] = 0
    for ends in ((3, 2), (1, 4), (1, 5)):
        add_tie(net, *ends, **LOSSLESS)
    sheet = followed(net, {"line": [4]}, shedding="none")
    assert sheet.action.tolist() == ["isolate", "open", "open", "close", "close", "close"]
    assert sheet.restored_mw.tolist() == close_to([0, 0, 0, 0, 0, 0.5])


@pytest.mark.parametrize("shedding", ["continuous", "none"])
def test_a_master_with_a_minimum_output_starts_on_enough_load(shedding):
    net = feeder([0.1, 0.6, 0.2], **LOSSLESS)
    add_tie(net, 1, 2, **LOSSLESS)
    add_tie(net, 2, 3, **LOSSLESS)
    add_generator(net, 1, 1.0, min_p_mw=0.5)
    sheet = followed(net, {"line": [0, 1, 2]}, shedding=shedding)
    assert acts(sheet)[3:] == ["close switch 3", "start sgen 0", "close switch 4"]
    assert sheet.restored_mw.tolist()[3:] == close_to([0, 0.7, 0.9])


def test_shedding_and_dispatch_are_rows_of_their_own_before_their_step():
    net = island([2.0])
    add_battery(net, 1, 0.25, 5.0, 100.0)
    sheet = followed(net, GRID_LOST)
    assert sheet.text.tolist()[1:] == [
        "Shed load 0 at bus 1: from 2 MW to 1.25 MW.",
        "Set storage 0 at bus 1 to discharge 250 kW, with 0 kvar.",
        "Start sgen 0 at bus 1 as master, at 1.00 pu. It restores 1 load (1.25 MW).",
    ]
    assert sheet.order.tolist() == [1, 2, 2, 2]


def test_loads_that_may_not_be_shed_never_wait_for_a_remote_unit():
    net = feeder([1.5, 0.0], **LOSSLESS)
    add_tie(net, 1, 2, **LOSSLESS)
    add_generator(net, 1, 1.0)
    pp.create_sgen(net, 2, 0.8)
    assert followed(net, {"line": [0, 1]}, shedding="none").action.tolist()[2:] == ["close", "start"]


def test_an_overloaded_grid_is_relieved_first():
    net = feeder([3.0], max_mva=2.0, **LOSSLESS)
    pp.create_sgen(net, 1, 1.5)
    sheet = followed(net, {"sgen": [0]})
    assert (acts(sheet), sheet.p_mw[1]) == (["shed load 0", "isolate sgen 0"], pytest.approx(2, abs=0.01))


def test_fault_zones_that_meet_at_an_open_tie_each_name_their_own_breaker():
    net = feeder([0.1, 0.1], switched=False)
    pp.create_buses(net, 2, net.bus.vn_kv[0])
    first = pp.create_switch(net, 0, 0, "l", type="CB")
    second = pp.create_switch(net, 0, add_line(net, 0, 3), "l", type="LBS")
    damaged = add_line(net, 3, 4)
    add_tie(net, 2, 4)
    sheet = ppr.restore(net, {"line": [1, damaged]}, isolation="switches").sheet
    assert sheet.switches.tolist() == [[first], [second], [first], [second]]
    assert "Bus 1, 2 cannot" in sheet.text[1] and "Bus 3, 4 cannot" in sheet.text[2]
    assert "unless it has tripped" in sheet.text[3] and "tripped" not in sheet.text[4]


@pytest.mark.parametrize(
    ("outages", "isolation", "switches", "words"),
    [
        ({"line": [0]}, "element", [0, 3], "Open switch 0 at bus 0 and switch 3 at bus 1."),
        ({"line": [1]}, "element", [1], "Open switch 1 at bus 1. There is no operable switch at bus 2"),
        ({"line": [2]}, "element", [], "There is no operable switch at bus 2 or at bus 3"),
        ({"line": [3]}, "element", [], "Keep switch 4 open."),
        ({"bus": [2]}, "element", [1], "Open switch 1 at bus 1. There is no operable switch on line 2"),
        ({"line": [2]}, "switches", [1], "open switch 1 at bus 1. Bus 2, 3 cannot be parted from it."),
        ({"ext_grid": [0]}, "element", [], "The net has no switch for it"),
    ],
)
def test_isolating_names_the_switches_or_says_that_there_are_none(outages, isolation, switches, words):
    net = feeder([0.1, 0.1, 0.1])
    pp.create_switch(net, 1, 0, "l")
    add_tie(net, 0, 3)
    net.switch["operable"] = np.arange(5) != 2
    first = ppr.restore(net, outages, isolation=isolation, write_to_net=False).sheet.loc[1]
    assert first.switches == switches and words in first.text


def test_a_running_master_stops_before_the_grid_takes_its_island_over():
    net = feeder([0.5], **LOSSLESS)
    add_tie(net, 0, 1, max_mva=0.3, **LOSSLESS)
    add_generator(net, 1, 1.0)
    problem = read_problem(net, GRID_LOST, None, Options())
    on_the_grid = replace(problem.untouched, closed=closed_after(problem.grid, [Operation("switch", 1, True)]))
    final = Schedule(on_the_grid, np.array([[0.5 + 0j]]), np.array([[0.3 + 0j, 0.2]]), np.zeros(2, bool))
    sequence = switching_sequence(problem, final, 0, running=np.array([False, True]), first=[])
    sheet = switching_sheet(sequence, Places(net), first_act=5)
    assert acts(sheet) == ["stop sgen 0", "dispatch sgen 0", "close switch 1"]
    assert "Break for 1 load (500 kW) until act 7" in sheet.text[5] and sheet.ac_ok.all()
