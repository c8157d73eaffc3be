"""The judge of recoveries must itself catch each kind of bad recovery."""

import numpy as np
import pandapower as pp
import pytest

import pp_restoration as ppr
from tests.support.crews import timetable_faults
from tests.support.nets import LOSSLESS, add_battery, add_generator, add_tie, clone, feeder
from tests.support.recoveries import recovery_faults

OUTAGES = {"line": [1, 3]}
OPTIONS = {"repair_h": {"line": {1: 1.0, 3: 2.0}}, "crews": 1, "travel_h": 0.5, "order": ["line:1", "line:3"]}


@pytest.fixture(scope="module")
def case():
    """Line 1 is back at 1.5 h and line 3 at 4 h. Until then a tie feeds bus 2 and 3, and a mobile unit bus 4."""
    net = feeder([1.0, 1.0, 1.0, 1.0], **LOSSLESS)
    add_tie(net, 0, 3, **LOSSLESS)
    net.bus["mobile_connection"] = net.bus.index >= 3
    add_generator(net, 0, 0.75, mobile=True)
    add_battery(net, 1, 1.0, 1.0, 50.0)
    pp.create_motor(net, 4, 0.1, 0.9)
    net.motor["priority"] = 0.5
    return net, ppr.recover(net, OUTAGES, **OPTIONS)


class Spoiled:
    """Stands in for a recovery: it has other fields, or sets some cells after `from_h`."""

    def __init__(self, recovery, cells=None, from_h=0.0, **fields):
        vars(self).update(vars(recovery), **fields)
        self.sound, self.cells, self.from_h = recovery, cells or {}, from_h

    def apply(self, net, time_h, scenario, run_pf):
        self.sound.apply(net, time_h, scenario, run_pf=run_pf)
        for (table, index, column), value in self.cells.items() if time_h >= self.from_h else ():
            net[table].loc[index, column] = value


def test_a_sound_recovery_passes(case):
    net, recovery = case
    assert recovery_faults(net, OUTAGES, recovery, **OPTIONS) == []


@pytest.mark.parametrize(
    ("cells", "from_h", "finding"),
    [
        ({("line", 3, "in_service"): True}, 1.5, "at 1.5 h: line 3 is damaged but in use"),
        ({("switch", 0, "closed"): False}, 1.5, "at 1.5 h: bus 1 loses the grid again"),
        ({("switch", 4, "closed"): False}, 0, "the switching order leaves switch 4 in another state"),
        ({("switch", 4, "closed"): True}, 4, "in the end: all is repaired, but switch 4 is not as normal"),
        ({("sgen", 0, "bus"): 3}, 1.5, "sgen 0 does not stay where it was sent"),
        ({("storage", 0, "p_mw"): -0.15}, 0, "storage 0 runs below empty"),
        ({("load", 0, "p_mw"): 0.9}, 1.5, "load 0 still had the grid"),
    ],
)
def test_a_bad_state_is_caught(case, cells, from_h, finding):
    net, recovery = case
    assert finding in " ".join(recovery_faults(net, OUTAGES, Spoiled(recovery, cells, from_h), **OPTIONS))


@pytest.mark.parametrize(
    ("columns", "options", "finding"),
    [
        ({("switch", "switching_h"): 0.1}, {}, "at 0 h: switch 4 cannot be operated"),
        ({("sgen", "arrival_h"): 0.1}, {}, "at 0 h: sgen 0 runs before its arrival"),
        ({("sgen", "fuel_mwh"): 2.9}, {}, "sgen 0 burns more than its fuel"),
        ({("load", "cold_load_factor"): 2.0}, {}, "at 0 h: the curve has served_mw"),
        ({}, {"isolation": "switches"}, "at 0 h: bus 2 is live inside the fault zone"),
        ({}, {"shedding": "whole_loads"}, "load 3 is shed in a way that 'whole_loads' forbids"),
        ({}, {"horizon_h": 5}, "the horizon is 4 h and not 5"),
    ],
)
def test_a_recovery_that_overlooks_a_rule_is_caught(case, columns, options, finding):
    net, recovery = clone(case[0]), case[1]
    for (table, column), value in columns.items():
        net[table][column] = value
    assert finding in " ".join(recovery_faults(net, OUTAGES, recovery, **OPTIONS, **options))


def test_wrong_figures_are_caught(case):
    """The island lacks 0.25 MW of its load and all of its motor, for 4 hours."""
    net, recovery = case
    wrong = Spoiled(recovery, unserved_mwh=1.0, weighted_unserved_mwh=1.0, customer_hours=4.0, lower_bound=1.1)
    assert recovery_faults(net, OUTAGES, wrong, **OPTIONS) == [
        "unserved_mwh is reported as 1.0000 but is 1.4000",
        "weighted_unserved_mwh is reported as 1.0000 but is 1.2000",
        "customer_hours is reported as 4.0000 but is 5.0000",
        "lower_bound is 1.1000, above the recovery's own value",
    ]


@pytest.mark.parametrize(
    ("columns", "options", "finding"),
    [
        ({"start_h": [0.5, 1.0], "end_h": [1.5, 3.0]}, {}, "line:3 starts at 1 h, but its crew is there at 2 h"),
        ({"crew": [1, np.nan], "start_h": [0.5, 0.5], "end_h": [1.5, 2.5]}, {}, "repaired by none of the 1 crews"),
        ({"end_h": [1.5, 3.0]}, {}, "the repair of line:3 takes 1 h and not 2"),
        ({"element": [1, 2]}, {}, "the repairs are not those of the damage"),
        ({}, {"order": ["line:3", "line:1"]}, "do not keep to the given order"),
        ({}, {"repair_h": {"line": {1: 1.0, 3: np.inf}}}, "line:3 cannot be repaired, yet is"),
    ],
)
def test_a_bad_timetable_is_caught(case, columns, options, finding):
    net, recovery = case
    (fault,) = timetable_faults(net, OUTAGES, recovery.repairs.assign(**columns), **OPTIONS | options)
    assert finding in fault
