"""On small random nets, no switch state and choice of masters is better than the plan."""

import pytest

import pp_restoration as ppr
from tests.support import physics, wiring
from tests.support.enumeration import Enumeration
from tests.support.promises import written
from tests.support.random_nets import random_case


@pytest.mark.parametrize("shedding", ["continuous", "whole_loads", "none"])
@pytest.mark.parametrize("seed", range(7))
def test_the_plan_is_the_best_and_tidiest_of_all_switch_states(seed, shedding):
    net, outages = random_case(seed)
    # Without prices, operations alone decide between plans that serve the same load from the same kind of source.
    net.sgen["cost_per_mwh"] = net.storage["cost_per_mwh"] = 0.0
    every = Enumeration(net, outages, shedding)
    assert not every.overstressed

    plan = ppr.restore(net, outages, shedding=shedding, mip_gap=0, time_limit_s=None, write_to_net=False)
    planned = written(net, plan)
    chosen = every.state_of(wiring.moved(wiring.with_damage(net, outages), planned), physics.masters(planned))
    best = pytest.approx(every.optimum(), abs=1e-3 * every.cut_off)
    assert (plan.weighted_unserved_mwh, every.unserved(chosen), plan.ac.ok) == (best, best, True)
    assert every.tidier_than(chosen) == []
    assert plan.switch_operations == len(chosen.moves)
