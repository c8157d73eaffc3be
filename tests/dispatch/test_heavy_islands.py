"""Islands whose base dispatch has no AC solution still get a dispatch that holds, and about the best one."""

import numpy as np
import pandapower as pp
import pandapower.networks as pn
import pytest

from pp_restoration.clock import Clock
from pp_restoration.dispatch.evaluate import dispatch_stages
from tests.support.nets import add_generator, empty_net, feeder
from tests.support.small_opf import Part, SmallGrid

GRID_LOST = {"ext_grid": [0]}


def long_island(seed):
    """Lines of up to 100 km at 110 kV, and several hundred MW of load. sgen 0 is large, and the others are small."""
    random, net = np.random.default_rng(seed), empty_net()
    count = random.integers(4, 9)
    pp.create_buses(net, count, 110, min_vm_pu=0.9, max_vm_pu=1.1)
    pp.create_ext_grid(net, 0)
    ends = np.arange(1, count)
    starts = [random.integers(max(0, end - 2), end) for end in ends]
    lengths, r_ohm, c_nf = random.uniform(30, 100, count - 1), random.uniform(0.02, 0.1), random.choice([0, 9])
    pp.create_lines_from_parameters(net, starts, ends, lengths, r_ohm, 0.4, c_nf, 2.0)
    p_mw = random.uniform(20, 170, count)
    pp.create_loads(net, range(count), p_mw, p_mw * random.uniform(0, 0.4, count))
    net.load["priority"] = random.choice([1.0, 1, 3], count)
    units = random.integers(1, 4)
    sizes = [random.uniform(200, 500), random.uniform(5, 150), random.uniform(5, 30)]
    for bus, size in zip(random.choice(count, units, replace=False), sizes, strict=False):
        add_generator(net, bus, size, min_q_mvar=-0.75 * size, max_q_mvar=0.75 * size)
    return net


def holding_schedule(stage):
    (dispatch,) = dispatch_stages([stage], None, Clock(None))
    assert not dispatch.failures
    return dispatch.schedule


def replayed(net, stage, schedule):
    """pandapower's flow of the schedule, with an ext_grid in the master's place."""
    units, master = stage.problem.grid.units, stage.topology.masters
    buses = net.bus.index[units.node]
    for table in ("ext_grid", "gen", "sgen"):
        net[table]["in_service"] = False
    net.load["p_mw"], net.load["q_mvar"] = schedule.served[0].real, schedule.served[0].imag
    pp.create_sgens(net, buses[~master], schedule.output[0, ~master].real, schedule.output[0, ~master].imag)
    pp.create_ext_grid(net, buses[master][0], units.vm_set[0, master][0])
    pp.runpp(net, numba=False)
    return net


# The reference runs a fixed number of sweeps, so these are islands on which its own power flow converges.
@pytest.mark.parametrize("seed", [6, 10, 11, 19, 21, 24, 27, 30])
def test_a_long_island_serves_what_nonlinear_programming_does(make_stage, seed):
    net = long_island(seed)
    reference = SmallGrid(net)
    del reference.bus_of["ext_grid", 0]
    part = Part(("sgen", 0), tuple(net.bus.index), tuple(net.line.index), ())
    with np.errstate(all="ignore"):
        best = reference.most_served(part, dict.fromkeys(net.load.index, (0, 1)))
    stage = make_stage(net, GRID_LOST, ("sgen", 0))
    schedule = holding_schedule(stage)
    assert schedule.served[0].real @ net.load.priority == pytest.approx(best, rel=2e-4)
    assert replayed(net, stage, schedule).res_bus.vm_pu.between(0.8999, 1.1001).all()


@pytest.mark.parametrize("seed", [1, 9, 14, 17])
def test_a_small_extra_generator_never_costs_load(make_stage, seed):
    net, served = long_island(seed), []
    for _ in range(2):
        served.append(holding_schedule(make_stage(net, GRID_LOST, ("sgen", 0))).served[0].real @ net.load.priority)
        add_generator(net, net.bus.index[-1], 10, min_q_mvar=-7.5, max_q_mvar=7.5)
    assert served[1] >= served[0]


def test_without_a_voltage_limit_the_load_stays_just_short_of_collapse(make_stage):
    # Through r = 0.01 pu alone, V (1 - V) = r P has no root beyond 25 MW.
    net = feeder([40], r_ohm=4, x_ohm=0)
    net.bus["min_vm_pu"] = 0.1
    add_generator(net, 0, 100)
    assert 24 < holding_schedule(make_stage(net, GRID_LOST, ("sgen", 0))).served[0, 0].real < 25


@pytest.mark.parametrize(("case", "gen"), [("case14", 0), ("case30", 0), ("case39", 1), ("case118", 35)])
@pytest.mark.filterwarnings("ignore:tap_dependency_table")
def test_a_transmission_grid_runs_as_one_island(make_stage, case, gen):
    net = getattr(pn, case)()
    stage = make_stage(net, GRID_LOST, ("gen", gen))
    schedule = holding_schedule(stage)
    assert schedule.served.real.sum() > 0.95 * net.load.p_mw.sum()
    vm_pu, limits = replayed(net, stage, schedule).res_bus.vm_pu, stage.problem.limits
    assert vm_pu.between(limits.vm_min[0] - 1e-4, limits.vm_max[0] + 1e-4).all()


def test_an_island_that_cannot_shed_fails(make_stage):
    net = feeder([40], r_ohm=4, x_ohm=0)
    add_generator(net, 0, 100)
    (dispatch,) = dispatch_stages([make_stage(net, GRID_LOST, ("sgen", 0), shedding="none")], None, Clock(None))
    assert dispatch.failing.all()
