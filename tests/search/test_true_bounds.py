"""`lower_bound` is never above a plan that holds, however poor the linear model or the dispatch."""

from dataclasses import replace
from itertools import product

import numpy as np
import pandapower as pp
import pytest

from pp_restoration.dispatch.evaluate import Evaluator
from pp_restoration.dispatch.result import Failure
from pp_restoration.model.rise import highest_rise
from tests.support.nets import LOSSLESS, add_generator, add_line, add_tie, clone, empty_net, feeder
from tests.support.promises import checked_restore

GRID_LOST = {"ext_grid": [0]}
MASTER_MW = 320.0


def long_island(seed):
    """A 110 kV chain of long lines, with more load than can cross them at any voltage, and a master at one end."""
    rng, net = np.random.default_rng(seed), empty_net()
    pp.create_buses(net, 4, 110.0)
    for bus, x_ohm in enumerate(rng.uniform(10, 35, 3)):
        add_line(net, bus, bus + 1, r_ohm=x_ohm / 12, x_ohm=x_ohm, max_mva=500.0)
    net.line["switchable"] = False
    p_mw = rng.uniform(30, 110, 4).round()
    pp.create_loads(net, range(4), p_mw, 0.2 * p_mw)
    pp.create_ext_grid(net, 2, vm_pu=1.05)
    pp.create_gen(net, 0, 0.0, vm_pu=1.05, min_p_mw=0.0, max_p_mw=MASTER_MW)
    return net


def least_unserved_with_whole_loads(net):
    """By pandapower, over every set of loads."""
    island = clone(net)
    pp.runpp(island, numba=False)
    lowest = island.res_bus.vm_pu.clip(upper=0.9)
    island.ext_grid["in_service"], island.gen["slack"] = False, True
    for on in sorted(product([0.0, 1.0], repeat=4), key=lambda on: -net.load.p_mw @ on):
        island.load["scaling"] = on
        try:
            pp.runpp(island, numba=False)
        except pp.LoadflowNotConverged:
            continue
        p_mw, q_mvar = island.res_gen.loc[0, ["p_mw", "q_mvar"]]
        if (island.res_bus.vm_pu >= lowest).all() and p_mw <= MASTER_MW and abs(q_mvar) <= 0.75 * MASTER_MW:
            return net.load.p_mw.sum() - net.load.p_mw @ on
    raise AssertionError("even the empty island fails")


@pytest.mark.usefixtures("either_path")
@pytest.mark.parametrize("seed", range(3))
def test_an_island_of_long_lines_and_heavy_load_gets_the_best_loads_and_a_true_bound(seed):
    net = long_island(seed)
    best = least_unserved_with_whole_loads(net)
    whole, shed = (checked_restore(clone(net), GRID_LOST, shedding=how) for how in ("whole_loads", "continuous"))
    assert best > 0
    assert whole.lower_bound <= best + 1e-3
    assert whole.unserved_mwh == pytest.approx(best)
    assert shed.lower_bound <= shed.unserved_mwh <= best


@pytest.mark.usefixtures("either_path")
def test_a_small_generator_does_not_make_such_an_island_worse():
    net = long_island(0)
    before = checked_restore(clone(net), GRID_LOST)
    pp.create_gen(net, 3, 5.0, vm_pu=1.0, min_p_mw=0.0, max_p_mw=5.0)
    assert checked_restore(net, GRID_LOST).unserved_mwh <= before.unserved_mwh


def failing_where(monkeypatch, fails):
    """Make the dispatch fail at the nodes that `fails(topology)` names, as it may where it cannot mend a plan."""
    evaluate = Evaluator.evaluate

    def sabotaged(evaluator, topology, area, *arguments, **options):
        found = evaluate(evaluator, topology, area, *arguments, **options)
        nodes = np.isin(np.arange(len(area)), fails(topology)) & area
        return replace(found, failures=[Failure(nodes, 5.0, np.ones(1), 0.0)]) if nodes.any() else found

    monkeypatch.setattr(Evaluator, "evaluate", sabotaged)


@pytest.mark.usefixtures("either_path")
def test_a_switching_that_the_dispatch_fails_to_mend_does_not_raise_the_bound(monkeypatch):
    net = feeder([1.0], **LOSSLESS)
    add_generator(net, 1, 0.6)
    failing_where(monkeypatch, lambda topology: [1] if topology.masters.any() else [])
    plan = checked_restore(net, {"line": [0]})
    assert (plan.unserved_mwh, plan.status) == (pytest.approx(1.0), "stalled")
    assert plan.lower_bound <= 0.4 + 1e-6


@pytest.mark.usefixtures("either_path")
def test_an_island_that_fails_does_not_cost_the_other(monkeypatch):
    net = feeder([1.0, 0.5], **LOSSLESS)
    add_generator(net, 1, 1.1)
    add_generator(net, 2, 0.6)
    failing_where(
        monkeypatch, lambda topology: [1, 2] if topology.closed[1].all() else [2] * topology.masters[2].item()
    )
    assert checked_restore(net, {"line": [0]}, shedding="none").unserved_mwh == pytest.approx(0.5)


@pytest.mark.usefixtures("either_path")
def test_a_loop_may_stay_although_a_line_that_it_shared_with_another_is_opened():
    """Three old paths lead to the 3 MW at bus 2, of which any two carry it. That through bus 3 has 5 MW on it."""
    net = feeder([0.0], **LOSSLESS)
    pp.create_buses(net, 4, 20.0)
    for middle in (3, 4, 5):
        for ends in ((1, middle), (middle, 2)):
            add_line(net, *ends, switches=[middle], r_ohm=0.01, x_ohm=0.01, max_mva=1.6)
    pp.create_loads(net, [2, 3], [3.0, 5.0])
    add_generator(net, 1, 3.2)
    net.line["max_i_ka"] *= [1, 10, 10, 1, 1, 1, 1]
    plan = checked_restore(net, {"line": [0]}, shedding="none")
    assert plan.lower_bound <= 5.0 + 1e-6


def test_the_rise_of_voltage_is_that_of_the_worst_path():
    """A chain 0-1-2 with 0.01 MW fed in at its end and 1 MW drawn between: at most branch 1 lifts, by 2 r P."""
    ends, z, most_in = np.array([[0, 1], [1, 2]]), np.array([0.5 + 0j, 0.2 + 0j]), np.array([0, -1, 0.01 + 0j])
    assert highest_rise(ends, z, most_in, {0}, all_firm=False) == pytest.approx(2 * (0.5 + 0.2) * 0.01)
    assert highest_rise(ends, z, most_in, {0}, all_firm=True) == pytest.approx(0.0, abs=1e-3)
    assert highest_rise(ends, z, most_in, {0, 1}, all_firm=True) >= 2 * 0.2 * 0.01


def test_a_tie_is_used_although_its_charging_lifts_the_voltage_above_the_source():
    net = feeder([0.001], **LOSSLESS)
    add_tie(net, 0, 1, r_ohm=1.0, x_ohm=30.0, c_nf=8000.0)
    plan = checked_restore(net, {"line": [0]}, shedding="none", method="direct")
    assert plan.unserved_mwh == 0
    assert plan.ac.microgrids.vm_max_pu.max() > 1.03
