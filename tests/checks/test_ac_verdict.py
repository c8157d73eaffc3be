"""The AC verdict, and what a plan says about its dark zones and its assumptions."""

from dataclasses import replace

import numpy as np
import pandapower as pp
import pytest

import pp_restoration as ppr
from pp_restoration.checks.ac import find_violations
from pp_restoration.flow.circuit import Readings
from pp_restoration.problem.accounts import Schedule
from pp_restoration.problem.options import Options
from pp_restoration.problem.reading import read_problem
from pp_restoration.results.assemble import check
from pp_restoration.writeback.replay import replay
from tests.network.nets import change
from tests.support.nets import LOSSLESS, add_battery, add_generator, add_tie, feeder, profile

FIRST_LINE = {"line": [0]}


def two_areas(profiles=None):
    """Bus 1 keeps the grid. Buses 2 and 3 are an island that serves all its load, through 0.01 pu of resistance."""
    net = feeder([1, 1, 1], r_ohm=4, x_ohm=0.01)
    add_generator(net, 2, 100)
    problem = read_problem(net, {"line": [1]}, profiles, Options())
    topology = replace(problem.untouched, masters=problem.grid.units.table == "sgen")
    powers = problem.base_dispatch(topology, np.ones(4, bool))
    return net, problem, Schedule(topology, *powers, holding=np.zeros(2, bool))


@pytest.mark.parametrize(("field", "place"), [("vm", 3), ("loading", 0), ("loading", 2), ("power", 0), ("power", 1)])
@pytest.mark.parametrize("value", [np.nan, np.inf])
def test_a_result_that_is_not_a_number_never_passes(field, place, value):
    net, problem, schedule = two_areas()
    checked = check(net, problem, schedule)
    assert checked.ac.ok
    readings = Readings(*replay(net, problem, checked.frames, checked.edits).readings)
    getattr(readings, field)[0, place] = value
    assert len(find_violations(problem, checked.frames, readings))


def test_a_diverging_island_leaves_other_areas_and_steps_judged():
    # The island's line cannot carry more than 25 MW. At 16 MW the far end is at 0.8 pu.
    net, problem, schedule = two_areas(profile(load={2: [1, 1, 1]}))
    served = schedule.served.copy()
    served[1, 2], served[1, 0], served[2, 2] = 30, 16, 16
    ac = check(net, problem, replace(schedule, served=served)).ac
    assert not ac.ok
    assert set(zip(ac.violations.step, ac.violations.area, ac.violations.quantity, strict=True)) == {
        (1, "microgrid 1", "no AC solution"),
        (1, "grid 1", "vm_pu"),
        (2, "microgrid 1", "vm_pu"),
    }
    assert ac.violations.value.dropna().tolist() == pytest.approx([0.8, 0.8], abs=1e-4)
    assert ac.microgrids.loc["microgrid 1", ["vm_min_pu", "max_loading_percent", "losses_mwh"]].isna().all()


def test_the_uncorrected_plan_shows_its_master_overloaded_by_the_losses():
    net = feeder([0, 3], r_ohm=4, x_ohm=0.01)
    add_generator(net, 1, 2)
    with pytest.warns(ppr.RestorationWarning, match="uncorrected plan fails in AC"):
        plan = ppr.restore(net, FIRST_LINE, ac_correction=False)
    far_end = (1 + (1 - 4 * 0.01 * 2) ** 0.5) / 2
    assert not plan.ac.ok
    assert plan.ac.violations[["table", "quantity", "limit"]].to_numpy().tolist() == [["sgen", "p_mw", 2]]
    assert plan.ac.violations.value[0] == pytest.approx(2 / far_end, abs=1e-4)
    assert plan.ac.microgrids.max_error_pu["microgrid 1"] == pytest.approx(0.96**0.5 - far_end, abs=1e-6)


ZONES = {
    "no source": (lambda net: None, "no_source", "bring in a grid-forming unit"),
    "no master": (lambda net: pp.create_sgen(net, 2, 5, index=7), "no_master", "hold the voltage: sgen 7"),
    "unit that cannot be a master": (lambda net: pp.create_asymmetric_sgen(net, 2, 1), "no_source", "bring in"),
    "unknown charge": (lambda net: add_battery(net, 2, 5, 5, np.nan, grid_forming=True), "no_master", "with energy"),
    "locked tie": (lambda net: lock(net, add_tie(net, 0, 2)), "no_source", "not operable: switch 2"),
    "no demand": (lambda net: change(net, load={"scaling": 0.0}), "no_load", "no demand"),
    "no priority": (lambda net: change(net, load={"priority": 0}), "no_load", "priority 0"),
    "weak master": (lambda net: add_generator(net, 2, 0.5), "limits", "from sgen 0, but not within"),
    "weak tie": (lambda net: add_tie(net, 0, 2, max_mva=0.5), "limits", 'shedding="continuous"'),
    "budget": (lambda net: add_generator(net, 2, 5, cost_per_mwh=100), "limits", "a larger budget"),
}


def lock(net, line):
    net.switch["operable"] = net.switch.element != line


@pytest.mark.parametrize("case", ZONES)
def test_a_dark_zone_says_why_and_what_would_help(case):
    net, (prepare, cause, words) = feeder([1, 2]), ZONES[case]
    prepare(net)
    (zone,) = ppr.restore(net, FIRST_LINE, shedding="none", max_cost=0, write_to_net=False).dark_zones.itertuples()
    assert (zone.buses, zone.cause, zone.unserved_mwh) == ([1, 2], cause, 0 if case == "no demand" else 3)
    assert words in f"{zone.reason} {zone.remedy}"


def test_dark_zones_are_parted_by_damage_and_sorted_by_weight():
    net = change(feeder([1, 2, 4]), load={"priority": [10, 1, 1]})
    zones = ppr.restore(net, {"line": [0], "bus": [2]}).dark_zones
    assert zones[["buses", "weighted_unserved_mwh", "cause"]].to_numpy().tolist() == [
        [[1], 10, "no_source"],
        [[3], 4, "no_source"],
        [[2], 2, "damaged"],
    ]


def test_notes_tell_of_customers_that_the_remaining_grid_cannot_carry():
    net = feeder([3], max_mva=2, **LOSSLESS)
    pp.create_sgen(net, 1, 1.5)
    plan = ppr.restore(net, {"sgen": 0})
    assert plan.unserved_mwh == pytest.approx(1, abs=2e-3)
    assert f"cannot carry all its customers: {plan.unserved_mwh:.4g} MWh" in " ".join(plan.notes)


def test_notes_name_units_that_leave_their_set_points_and_storage_that_cannot_help():
    net = feeder([1, 3], max_mva=2, **LOSSLESS)
    net.line["max_i_ka"] *= [1, 5]
    pp.create_sgen(net, 1, 3.5, index=6)
    add_battery(net, 2, 5, 5, np.nan)
    notes = ppr.restore(net, {"line": 1}).notes
    assert [note.split(": ")[1] for note in notes[1:]] == ["sgen 6.", "storage 0."]


@pytest.mark.parametrize(
    ("switched", "rule"), [(True, "Only the operable switches"), (False, "The net has no switches")]
)
def test_notes_say_which_switching_rule_applied(switched, rule):
    (note,) = ppr.restore(feeder([1], switched=switched), FIRST_LINE).notes
    assert note.startswith(rule)
