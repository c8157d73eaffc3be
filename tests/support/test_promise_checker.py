"""The judge of plans must itself catch each kind of bad plan."""

from dataclasses import dataclass

import pandapower as pp
import pytest

from tests.support.nets import add_battery, add_generator, add_tie, feeder, profile, set_cells
from tests.support.promises import broken_promises
from tests.support.resources import add_regulator

OUTAGE = {"line": [1]}


@dataclass
class Forged:
    """Stands in for a plan: it isolates line 1 and then sets the given cells."""

    cells: dict
    unserved_mwh: float = 0.0
    weighted_unserved_mwh: float = 0.0

    def apply(self, net, step, scenario, run_pf):
        net.line.loc[1, "in_service"] = False
        for (table, index, column), value in self.cells.items():
            net[table].loc[index, column] = value[step] if isinstance(value, list) else value


CLOSE_TIE = {("switch", 3, "closed"): True}


@pytest.fixture
def net():
    net = feeder([1.0, 1.0, 1.0])
    add_tie(net, 0, 3, max_mva=2.5)
    add_tie(net, 0, 2, max_mva=1.5)
    add_tie(net, 1, 2, r_ohm=30.0)
    add_generator(net, 2, 0.5)
    add_battery(net, 2, 1.0, 1.0, 50.0)
    return net


def test_a_sound_plan_passes(net):
    assert broken_promises(net, OUTAGE, Forged(CLOSE_TIE)) == []


@pytest.mark.parametrize(
    ("cells", "finding"),
    [
        ({("line", 1, "in_service"): True}, "line 1 is damaged but in use"),
        (CLOSE_TIE | {("switch", 4, "closed"): True}, "line 4 is in a new loop"),
        (CLOSE_TIE | {("line", 4, "in_service"): False}, "line 4 cannot be operated"),
        ({("switch", 4, "closed"): True}, "loading of line 4"),
        ({("switch", 5, "closed"): True}, "voltage of bus 3"),
        (CLOSE_TIE | {("sgen", 0, "p_mw"): 0.51}, "P of sgen 0"),
        (CLOSE_TIE | {("storage", 0, "p_mw"): -0.6}, "storage 0 runs below empty"),
        (CLOSE_TIE | {("storage", 0, "p_mw"): 0.52, ("sgen", 0, "p_mw"): 0.5}, "storage 0 is overfilled"),
        (CLOSE_TIE | {("load", 0, "p_mw"): 0.9}, "still had the grid"),
        (CLOSE_TIE | {("load", 1, "p_mw"): 1.1}, "load 1 is not between"),
        (CLOSE_TIE | {("load", 1, "q_mvar"): 0.1}, "load 1 has another power factor"),
        (CLOSE_TIE | {("load", 1, "p_mw"): 1e4}, "diverges"),
        ({}, "unserved_mwh is reported as 0.0000 but is 2.0000"),
    ],
)
def test_a_bad_plan_is_caught(net, cells, finding):
    assert finding in " ".join(broken_promises(net, OUTAGE, Forged(cells)))


def test_partial_shedding_is_caught_where_the_mode_forbids_it(net):
    plan = Forged(CLOSE_TIE | {("load", 1, "p_mw"): 0.5}, 0.5, 0.5)
    found = {mode: broken_promises(net, OUTAGE, plan, shedding=mode) for mode in ("continuous", "whole_loads", "none")}
    assert [len(faults) for faults in found.values()] == [0, 1, 1]


def test_switching_between_steps_is_caught(net):
    plan = Forged({("switch", 3, "closed"): [True, False]}, 2.0, 2.0)
    assert broken_promises(net, OUTAGE, plan, profile(load={0: [1, 1]})) == [
        "scenario 0, step 1: the topology is not that of the first step"
    ]


@pytest.mark.parametrize(
    ("program", "kept", "broken"),
    [
        ("shiftable", [0.7, 1.3], [0.8, 1.3]),
        ("shiftable", [0.5, 1.0], [0.4, 1.0]),
        ("curtailable", [0.5, 1.3], [0.5, 1.2]),
        ("transferable", [1.3, 0.7], [0.7, 1.3]),
    ],
)
def test_a_broken_contract_is_caught(net, program, kept, broken):
    set_cells(net.load, 1, dr_program=program, dr_shift_h=1.0)
    plans = [Forged(CLOSE_TIE | {("load", 1, "p_mw"): mw}, 2 - sum(mw), 2 - sum(mw)) for mw in (kept, broken)]
    assert [len(broken_promises(net, OUTAGE, plan, profile(load={0: [1, 1]}))) for plan in plans] == [0, 1]


RUN_GENERATOR = CLOSE_TIE | {("sgen", 0, "p_mw"): 0.5}


@pytest.mark.parametrize(
    ("columns", "cells", "finding"),
    [
        ({("sgen", "fuel_mwh"): 0.49}, RUN_GENERATOR, "sgen 0 burns more than its fuel"),
        ({("sgen", "mobile"): True}, RUN_GENERATOR, "sgen 0 runs away from a connection point"),
        ({("sgen", "mobile"): True}, CLOSE_TIE | {("sgen", 0, "bus"): 1}, "bus of sgen 0 cannot be set to 1"),
        ({("bus", "mobile_connection"): True}, CLOSE_TIE | {("sgen", 0, "bus"): 1}, "bus of sgen 0 cannot be set"),
        ({}, CLOSE_TIE | {("trafo", 0, "tap_pos"): 1}, "tap_pos of trafo 0 cannot be set to 1"),
        ({("trafo", "tap_operable"): True}, CLOSE_TIE | {("trafo", 0, "tap_pos"): 5}, "cannot be set to 5"),
    ],
)
def test_a_misused_resource_is_caught(net, columns, cells, finding):
    add_regulator(net, 0, pp.create_bus(net, 20.0))
    for (table, column), value in columns.items():
        net[table][column] = value
    (fault,) = broken_promises(net, OUTAGE, Forged(cells))
    assert finding in fault


def test_a_live_fault_zone_is_caught(net):
    """Line 1 has its only switch at bus 1, so bus 2 is lost with it."""
    assert "bus 2 is live inside the fault zone" in broken_promises(
        net, OUTAGE, Forged(CLOSE_TIE), isolation="switches"
    )
