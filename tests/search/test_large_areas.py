"""The annealer and the relaxation, without the MILP that decides small cases, against enumeration."""

import pandapower as pp
import pytest

import pp_restoration as ppr
from pp_restoration.search import tuning
from pp_restoration.search.estimate import Estimate
from pp_restoration.search.estimator import Estimator
from tests.support.enumeration import Enumeration
from tests.support.nets import LOSSLESS, add_line, add_tie, feeder, profile
from tests.support.promises import checked_restore
from tests.support.random_nets import random_case

pytestmark = pytest.mark.usefixtures("as_if_large")


@pytest.mark.parametrize("seed", range(10, 22))
def test_the_bound_is_below_the_best_of_all_switch_states_and_the_plan_is_near_it(seed):
    shedding = ["continuous", "whole_loads", "none"][seed % 3]
    net, outages = random_case(seed)
    every = Enumeration(net, outages, shedding)
    assert not every.overstressed
    best, noise = every.optimum(), 1e-3 * every.cut_off

    plan = ppr.restore(net, outages, shedding=shedding, time_limit_s=None, write_to_net=False)
    proven = ppr.restore(net, outages, shedding=shedding, prove=True, time_limit_s=None, write_to_net=False)
    assert plan.ac.ok
    assert max(plan.lower_bound, proven.lower_bound) <= best + noise
    assert best - noise <= plan.weighted_unserved_mwh <= best + 0.005 * every.cut_off + noise
    assert proven.status == "optimal"


def test_the_relaxation_alone_bounds_what_a_weak_tie_can_carry():
    net = feeder([1.0, 1.0, 1.0], **LOSSLESS)
    add_tie(net, 0, 3, max_mva=1.5, **LOSSLESS)
    plan = checked_restore(net, {"line": [0]}, shedding="none")
    assert plan.unserved_mwh == pytest.approx(2.0)
    assert 1.5 - 1e-3 <= plan.lower_bound <= 2.0


@pytest.mark.parametrize(("shedding", "unserved_mwh"), [("continuous", 1.25), ("whole_loads", 1.5), ("none", 2.0)])
def test_a_side_arm_that_is_lumped_still_sheds(monkeypatch, shedding, unserved_mwh):
    """Only the arm's first node, of 1 MW, is seen. Four loads of 0.5 MW lie behind it, and the tie carries 1.75 MW."""
    monkeypatch.setattr(tuning, "TUNING", tuning.TUNING._replace(side_nodes=2))
    net = feeder([1.0, 0.5, 0.5, 0.5, 0.5], **LOSSLESS)
    add_tie(net, 0, 1, max_mva=1.75, **LOSSLESS)
    assert checked_restore(net, {"line": [0]}, shedding=shedding).unserved_mwh == pytest.approx(unserved_mwh, abs=2e-3)


def test_a_peak_on_the_neighbouring_feeder_is_found_although_the_mean_hides_it():
    """One closing to the neighbour fits on average, but sheds 0.5 MW at its peaks. Two closings serve all."""
    net = feeder([1.0], **LOSSLESS)
    neighbour = pp.create_bus(net, 20.0)
    pp.create_load(net, neighbour, 1.0)
    add_line(net, 0, neighbour, max_mva=2.5, **LOSSLESS)
    add_tie(net, neighbour, 1, **LOSSLESS)
    add_line(net, 0, 1, switches=[0, 1], closed=False, **LOSSLESS)
    plan = checked_restore(net, {"line": [0]}, profiles=profile(load={1: [2.0, 0.0, 2.0, 0.0]}))
    assert plan.unserved_mwh == pytest.approx(0, abs=1e-6)
    assert plan.switch_operations == 2


def overstressed():
    """Without line 0, its twin of 1.5 MVA is left with two loads of 1 MW."""
    net = feeder([1.0, 1.0], max_mva=1.5, **LOSSLESS)
    add_line(net, 0, 1, max_mva=1.5, **LOSSLESS)
    return net


def test_a_repair_that_fails_on_the_best_plan_does_not_keep_a_better_one_out(monkeypatch):
    estimate = Estimator.estimate

    def fails_and_sheds_nothing(self, live):
        untouched = (live == self.live_in(self.problem.untouched)).all()
        return Estimate(0.0, 0.0, 1.0, 0.0) if untouched else estimate(self, live)

    monkeypatch.setattr(Estimator, "estimate", fails_and_sheds_nothing)
    net = overstressed()
    add_tie(net, 0, 2, **LOSSLESS)
    assert checked_restore(net, {"line": [0]}).unserved_mwh == pytest.approx(0, abs=1e-6)


def test_an_overload_that_no_switch_relieves_names_the_way_out():
    net = overstressed()
    net.switch["operable"] = False
    with pytest.warns(ppr.RestorationWarning, match="No plan was found"):
        plan = ppr.restore(net, {"line": [0]}, shedding="none", write_to_net=False)
    assert plan.status == "infeasible"
    assert 'shedding="whole_loads"' in plan.notes[0]
    assert checked_restore(net, {"line": [0]}, shedding="whole_loads").unserved_mwh == pytest.approx(1.0)


def test_without_time_to_search_an_overloaded_grid_still_gets_a_plan_that_holds():
    plan = checked_restore(overstressed(), {"line": [0]}, shedding="none", time_limit_s=0)
    assert plan.status == "time_limit"
