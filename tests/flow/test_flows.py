"""The linear flow against hand calculations, and the gradients of both flows against finite differences."""

import numpy as np
import pandapower as pp
import pytest

from pp_restoration.flow.ac import AcFlow
from pp_restoration.flow.circuit import Circuit
from pp_restoration.flow.linear import LinearFlow
from pp_restoration.network.topology import read_gates, roots
from tests.network.nets import as_grid, change, every_element, our_flows
from tests.support.nets import add_line, empty_net, feeder


def test_squared_voltage_falls_by_twice_rp_plus_xq():
    # On 20 kV and 1 MVA, each line is 0.01 + 0.02j pu. The first carries 3 + 1.5j, the second 2 + 1j.
    _, _, linear = our_flows(feeder([1, 2], q_per_p=0.5, r_ohm=4, x_ohm=8, max_mva=5))
    assert linear.vm[0] ** 2 == pytest.approx([1, 0.88, 0.80])
    assert np.radians(linear.va[0]) == pytest.approx([0, -0.045, -0.075])
    assert linear.power[0, 0] == pytest.approx(3 + 1.5j)
    assert linear.loading[0] == pytest.approx([20 * abs(3 + 1.5j) / 0.88**0.5, 20 * abs(2 + 1j) / 0.80**0.5])


def test_a_loop_shares_the_linear_flow_by_admittance():
    net = feeder([4], r_ohm=4, x_ohm=4, max_mva=10)
    add_line(net, 0, 1, r_ohm=12, x_ohm=12, max_mva=10)
    _, _, linear = our_flows(net)
    assert linear.vm[0, 1] ** 2 == pytest.approx(1 - 2 * 0.01 * 3)
    assert linear.loading[0] == pytest.approx(np.array([30, 10]) / 0.94**0.5)


def test_a_line_open_at_one_end_charges_in_the_linear_flow():
    net = feeder([0], c_nf=300, r_ohm=0.01, x_ohm=0.01)
    pp.create_switch(net, 1, 0, "l", closed=False)
    _, _, linear = our_flows(net)
    assert linear.power[0, 0].imag == pytest.approx(-2 * np.pi * 50 * 300e-9 * 20**2, rel=1e-5)
    assert np.isnan(linear.vm[0, 1])


def test_ratio_and_shift_of_a_transformer_act_in_the_linear_flow():
    net = empty_net()
    pp.create_buses(net, 2, [110, 20])
    pp.create_ext_grid(net, 0)
    pp.create_transformer_from_parameters(net, 0, 1, 10, 110, 21, 0, 10, 0, 0, shift_degree=150)
    pp.create_load(net, 1, 0, 2)
    _, _, linear = our_flows(net)
    assert linear.vm[0, 1] ** 2 == pytest.approx(1.05**2 - 2 * (0.1 / 10 * 1.05**2) * 2)
    assert linear.va[0, 1] == pytest.approx(-150)


def whole_circuit(net):
    grid = as_grid(net)
    everywhere = np.ones(len(grid.nodes), bool)
    circuit = Circuit(grid, read_gates(grid).closed, everywhere, roots(grid), grid.units.regulates)
    return circuit, circuit.injection(grid.loads.demand, grid.units.set_point), grid.units.vm_set[:, circuit.sources]


def test_a_snapshot_without_a_solution_leaves_the_others_solved():
    # Through r = 0.01 pu alone, V (1 - V) = r P. That has no root beyond 25 MW, and V = 0.6 at 24 MW.
    circuit, injection, vm_set = whole_circuit(feeder([1], r_ohm=4, x_ohm=0))
    flow = AcFlow(circuit)
    state = flow.solve(injection * np.array([[9], [26], [24], [1e6]]), vm_set.repeat(4, axis=0))
    np.testing.assert_allclose(flow.quantities(state)[:, 1], [0.9, np.nan, 0.6, np.nan], atol=1e-7)


@pytest.mark.parametrize("model", [AcFlow, LinearFlow])
@pytest.mark.parametrize("meshed", [False, True])
def test_gradients_equal_finite_differences(model, meshed):
    circuit, injection, vm_set = whole_circuit(change(every_element(), switch={(2, "closed"): meshed}))
    flow, injection, vm_set = model(circuit), injection * np.array([[1], [0.4]]), vm_set.repeat(2, axis=0)
    count, step = flow.width, 1e-3
    found = flow.gradients(flow.solve(injection, vm_set), np.arange(2).repeat(count), np.tile(np.arange(count), 2))

    def slope(nudge):
        above, below = (flow.quantities(flow.solve(injection + sign * nudge, vm_set)) for sign in (1, -1))
        return (above - below).ravel() / (2 * step)

    expected = np.column_stack([slope(nudge) + 1j * slope(1j * nudge) for nudge in step * np.eye(circuit.size)])
    np.testing.assert_allclose(found, expected, rtol=1e-3, atol=1e-5)
