"""The annealer and the relaxation, without the MILP that decides small cases, against enumeration."""

import pytest

import pp_restoration as ppr
from pp_restoration.search import tuning
from tests.support.enumeration import Enumeration
from tests.support.nets import LOSSLESS, add_tie, feeder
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
