"""The bounds that tighten the model cut off no state that holds in pandapower's power flow."""

import pandapower as pp
import pyomo.environ as pyo
import pytest

import pp_restoration as ppr
from tests.support.nets import KV, add_line, add_tie, clone, empty_net, feeder
from tests.support.resources import add_regulator, holds

FIRST_LINE = {"line": [0]}


def least_unserved(net):
    model = ppr.build_model(net, FIRST_LINE, shedding="none")
    pyo.SolverFactory("appsi_highs").solve(model)
    return pyo.value(model.objective)


def holds_with_the_ties_closed(net, **trafo):
    work = clone(net)
    work.line.loc[0, "in_service"], work.switch["closed"] = False, True
    work.trafo = work.trafo.assign(**trafo)
    return holds(work)


def regulated_tie(load_mw, vm_pu, tie, onward, **regulator):
    """Bus 3 loses line 0. A tie, a regulator and a second line can feed it."""
    net = empty_net()
    pp.create_buses(net, 4, KV, min_vm_pu=0.95, max_vm_pu=1.05)
    pp.create_ext_grid(net, 0, vm_pu=vm_pu)
    add_line(net, 0, 3)
    add_tie(net, 0, 1, **tie)
    add_regulator(net, 1, 2, tap_max=8, **regulator)
    add_tie(net, 2, 3, **onward)
    pp.create_load(net, 3, load_mw)
    return net


def test_lines_too_short_to_drop_the_voltage_still_carry_power():
    short = {"r_ohm": 1e-3, "x_ohm": 1e-3}
    net = feeder([1.0, 1.0], **short)
    add_tie(net, 0, 2, max_mva=1.5, **short)
    net.load["priority"] = [3.0, 1.0]
    plan = ppr.restore(net, FIRST_LINE, shedding="whole_loads", method="direct")
    assert (plan.weighted_unserved_mwh, plan.lower_bound) == pytest.approx((1.0, 1.0), abs=0.02)


def test_a_regulator_lets_a_line_lose_more_than_the_voltage_band():
    net = regulated_tie(1.0, 1.05, {"r_ohm": 0.075 * KV**2}, {"r_ohm": 0.08 * KV**2}, tap_operable=True)
    assert holds_with_the_ties_closed(net, tap_pos=6)
    assert least_unserved(net) == pytest.approx(0, abs=1e-6)


def test_a_regulator_also_multiplies_the_rise_before_it():
    net = regulated_tie(0.001, 1.0, {"x_ohm": 0.02 * KV**2}, {}, tap_pos=8, vk_percent=5.0)
    pp.create_shunt(net, 1, q_mvar=-1.0)
    net.bus["max_vm_pu"] = [1.0, 1.021, 1.15, 1.15]
    assert holds_with_the_ties_closed(net)
    assert least_unserved(net) == pytest.approx(0, abs=1e-6)
