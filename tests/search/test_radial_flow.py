"""The compiled flow of the annealer, against pandapower."""

import numpy as np
import pandapower as pp
import pandapower.networks as pn
import pytest

from pp_restoration.problem.options import Caps, Options
from pp_restoration.problem.reading import read_problem
from pp_restoration.search.estimator import Estimator
from pp_restoration.search.grouping import Probes
from pp_restoration.search.scope import Scope, areas
from pp_restoration.search.score import Scales
from pp_restoration.search.tuning import TUNING


def meshed_cigre():
    """With its ties closed it has three loops, one of them through both transformers."""
    net = pn.create_cigre_network_mv(with_der="pv_wind")
    net.switch["closed"] = True
    net.trafo["vn_lv_kv"] = [20.0, 20.4]
    return net


def two_grids():
    net = pn.simple_mv_open_ring_net()
    pp.create_ext_grid(net, 4, vm_pu=0.99, va_degree=-151.0)
    return net


@pytest.mark.parametrize("make", [pn.case33bw, pn.create_cigre_network_lv, meshed_cigre, two_grids])
@pytest.mark.parametrize("side_nodes", [0, 1000])
def test_voltages_are_those_of_pandapower_with_side_arms_lumped_or_not(make, side_nodes):
    net = make()
    problem = read_problem(net, {}, None, Options(shedding="none"))
    problem, (area,) = problem.unprotected(problem.fed), areas(problem)
    tuning = TUNING._replace(side_nodes=side_nodes)
    estimator = Estimator(
        problem, Scope(problem, area), Scales.of(problem, area), Probes(problem, area, tuning), Caps(), tuning
    )
    estimator.estimate(estimator.live_in(problem.untouched))
    count = estimator.forest.tally["lit"][0]
    buses = problem.grid.nodes.index[estimator.reduction.hosts[estimator.forest.places["node"][:count]]]

    pp.runpp(net, numba=False)
    assert np.sqrt(estimator.bench.rows["level"][:count]) == pytest.approx(
        net.res_bus.vm_pu[buses].to_numpy(), abs=5e-4
    )
