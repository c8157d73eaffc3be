"""Storage, contracts and the budget run through all stages. Every answer is worked out by hand."""

import pytest

from pp_restoration.clock import Clock
from pp_restoration.dispatch.evaluate import Evaluator, dispatch_stages
from pp_restoration.problem.stages import stored_energy
from pp_restoration.scenarios.profiles import Scenarios
from tests.support.nets import LOSSLESS, add_battery, add_generator, feeder, profile, set_cells

BATTERY, GENERATOR = ("storage", 0), ("sgen", 0)
BOTH_OUT, FIRST_OUT = {"line": [0, 1]}, {"line": [0]}


def served(stages, budget=None):
    dispatches = dispatch_stages(stages, budget, Clock(None))
    assert not any(dispatch.failures for dispatch in dispatches)
    return [dispatch.schedule.served.real for dispatch in dispatches]


def near(values):
    return pytest.approx(values, abs=5e-3)


@pytest.fixture
def battery_net():
    """3 MWh at bus 1, beside 1 MW of ordinary load. Line 1 leads on to 0.5 MW of ten times the priority."""
    net = feeder([1, 0.5], **LOSSLESS)
    net.load["priority"] = [1, 10]
    add_battery(net, 1, 2, 3, 100, grid_forming=True, efficiency_percent=100)
    return net


def test_a_battery_is_saved_for_a_later_stage(make_stage, battery_net):
    # Once line 1 is mended, the important load takes 0.5 MW for 5 h. That leaves 0.5 MWh for the other, at any time.
    stages = [make_stage(battery_net, out, BATTERY, lengths_h=[h]) for out, h in ((BOTH_OUT, 4), (FIRST_OUT, 5))]
    dispatches = dispatch_stages(stages, None, Clock(None))
    first, second = (dispatch.schedule.served.real[0] for dispatch in dispatches)
    assert (first[1], second[1], 4 * first[0] + 5 * second[0]) == near((0, 0.5, 0.5))
    energy = stored_energy(stages, [dispatch.schedule for dispatch in dispatches])
    assert energy[1][0, stages[0].topology.masters] == near([0])


def test_a_battery_keeps_its_energy_while_it_is_dark(make_stage, battery_net):
    battery_net.load["priority"] = [1, 0]
    stages = [make_stage(battery_net, BOTH_OUT, master, lengths_h=[2]) for master in (BATTERY, None, BATTERY)]
    first, dark, last = served(stages)
    assert (dark.sum(), 2 * (first[0, 0] + last[0, 0])) == near((0, 3))


def test_stages_that_a_battery_cannot_last_fail_together(make_stage, battery_net):
    stage = make_stage(battery_net, BOTH_OUT, BATTERY, lengths_h=[2], shedding="none")
    assert served([stage])[0][0] == near([1, 0])
    assert all(dispatch.failures for dispatch in dispatch_stages([stage, stage], None, Clock(None)))


def test_one_budget_pays_for_the_most_important_load_of_all_stages(make_stage):
    # 300 buys 3 MWh: 2 for the important load in the second stage, and 1 for the other.
    net = feeder([1, 0.5], **LOSSLESS)
    net.load["priority"] = [1, 10]
    add_generator(net, 1, 2, cost_per_mwh=100)
    stages = [make_stage(net, out, GENERATOR, lengths_h=[4]) for out in (BOTH_OUT, FIRST_OUT)]
    first, second = served(stages, budget=300)
    assert (second[0, 1], 4 * (first[0, 0] + second[0, 0])) == near((0.5, 1))


@pytest.mark.parametrize(
    ("program", "later_h", "later_mw"), [("shiftable", 4, 1.1), ("curtailable", 4, 1.1), ("curtailable", 1, 1.24)]
)
def test_a_cut_is_made_up_after_the_repair(make_stage, program, later_h, later_mw):
    # The island lacks 0.2 MW for 2 h. The 0.4 MWh come back in the next stage, but a rebound only by 60 % in one hour.
    net = feeder([1], **LOSSLESS)
    set_cells(net.load, 0, dr_program=program)
    add_generator(net, 1, 0.8)
    island = make_stage(net, FIRST_OUT, GENERATOR, lengths_h=[2], shedding="none")
    mended = make_stage(net, {}, lengths_h=[later_h], shedding="none")
    assert [power[0, 0] for power in served([island, mended])] == near([0.8, later_mw])


def test_cutting_a_horizon_into_stages_changes_nothing(make_stage, battery_net):
    # The important load takes 1.5 MWh in one scenario and 2.5 in the other, and the ordinary one gets the rest.
    days = [profile(load={1: important}) for important in ([0.5, 0, 1], [0, 1, 1.5])]
    whole = make_stage(battery_net, FIRST_OUT, BATTERY, Scenarios(days, [0.7, 0.3]))
    first, second = served([whole._replace(problem=whole.problem.during(steps)) for steps in (range(1), range(1, 3))])
    energy = first + second.reshape(2, 2, 2).sum(axis=1)
    assert energy.ravel() == near([1.5, 1.5, 0.5, 2.5])


def test_once_the_time_is_up_only_the_isolation_is_dispatched(make_stage, battery_net):
    problem, island = make_stage(battery_net, FIRST_OUT, BATTERY, lengths_h=[4])
    evaluator, everywhere = Evaluator(problem), problem.grid.nodes.alive
    assert [failure.timed_out for failure in evaluator.evaluate(island, everywhere, None, Clock(0)).failures] == [True]
    assert not evaluator.evaluate(problem.untouched, everywhere, None, Clock(0)).failures
    assert not evaluator.evaluate(island, everywhere, None, Clock(None)).failures
