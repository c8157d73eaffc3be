"""pandapower's check passes a sound plan, and the written net is fit for pandapower's own functions."""

import numpy as np
import pandapower as pp
import pytest

import pp_restoration as ppr
from pp_restoration.writeback.runpp import needs_own_start, run_power_flow
from tests.support.nets import add_line, add_tie, clone, empty_net, feeder
from tests.support.small_plans import note_on


def regulated(ratio, vk_percent):
    """The grid, a line, a regulator of very low impedance, and a ring with one tie. Bus 5 is dark."""
    net = empty_net()
    pp.create_buses(net, 6, 4.16)
    pp.create_ext_grid(net, 0)
    pp.create_transformer_from_parameters(net, 1, 2, 6, 4.16, 4.16 * ratio, vk_percent / 1000, vk_percent, 0, 0)
    for start, end in ((0, 1), (2, 3), (3, 4)):
        add_line(net, start, end, r_ohm=0.1)
    add_tie(net, 2, 4, r_ohm=0.1)
    pp.create_loads(net, [3, 4], 0.5, 0.2)
    return net


def lowest_voltage_from_the_default_start(net):
    try:
        pp.runpp(net := clone(net), numba=False)
    except pp.LoadflowNotConverged:
        return np.nan
    return net.res_bus.vm_pu.min()


@pytest.mark.parametrize(("ratio", "vk_percent"), [(1.04, 0.01), (1.1, 0.1)])
def test_the_check_starts_from_the_plans_voltages_where_the_default_start_fails(ratio, vk_percent):
    net = regulated(ratio, vk_percent)
    plan = ppr.restore(net, {"line": [2]})
    assert not lowest_voltage_from_the_default_start(net) > 0.6
    assert (plan.ac.ok, plan.unserved_mwh) == (True, 0)
    # 1 MW and 0.4 Mvar pass the first line.
    assert net.res_bus.vm_pu[1] == pytest.approx(1 - (0.1 * 1 + 0.2 * 0.4) / 4.16**2, abs=5e-4)
    assert needs_own_start(net)
    assert 'init="results"' in note_on(plan, "default start")
    pp.runpp(again := clone(net), init="results", numba=False)
    np.testing.assert_allclose(again.res_bus.vm_pu, net.res_bus.vm_pu, atol=1e-8)


def test_the_low_voltage_solution_is_not_taken():
    net = feeder([9], r_ohm=4, x_ohm=1e-6)
    # pandapower starts at the mean voltage of all sources. v * (1 - v) = 9 * 4 / 400 has the roots 0.1 and 0.9.
    for bus in pp.create_buses(net, 2, 20):
        pp.create_ext_grid(net, bus, vm_pu=0.01)
    pp.runpp(net, numba=False)
    assert net.res_bus.vm_pu[1] == pytest.approx(0.1)
    assert run_power_flow(net)
    assert net.res_bus.vm_pu[1] == pytest.approx(0.9)


def test_a_voltage_that_really_is_low_stands():
    net = feeder([16], r_ohm=4, x_ohm=1e-6)
    assert run_power_flow(net)
    assert net.res_bus.vm_pu[1] == pytest.approx(0.8)  # v * (1 - v) = 16 * 4 / 400
    assert not needs_own_start(net)


def add_transformer(net, kind, hv, low):
    if kind == "trafo":
        pp.create_transformer(net, hv, low, "25 MVA 110/20 kV")
    else:
        pp.create_transformer3w(net, hv, low, pp.create_bus(net, 10), "63/25/38 MVA 110/20/10 kV")


@pytest.mark.parametrize("kind", ["trafo", "trafo3w"])
@pytest.mark.parametrize("damaged", [True, False])
def test_what_lies_behind_a_dead_bus_is_dark(kind, damaged):
    net = feeder([0])
    hv = pp.create_bus(net, 110, in_service=damaged)
    pp.create_ext_grid(net, hv)
    near, far = pp.create_buses(net, 2, 20)
    for bus in (near, far):
        add_transformer(net, kind, hv, bus)
        pp.create_load(net, bus, 1)
    add_tie(net, 1, near)
    plan = ppr.restore(net, {"bus": [hv]} if damaged else {})
    assert (plan.ac.ok, plan.unserved_mwh) == (True, 1)
    pp.runpp(net, numba=False)
    assert net.res_load.p_mw.tolist() == [0, 1, 0]


@pytest.mark.parametrize("run_pf", [True, False])
def test_a_recycled_power_flow_sees_the_plan_and_its_reset(run_pf):
    net, recycle = feeder([1, 1]), {"bus_pq": True, "trafo": False, "gen": False}
    pp.runpp(net, numba=False)
    ppr.restore(net, {"line": [1]}, write_to_net=False).apply(net, run_pf=run_pf)
    pp.runpp(net, numba=False, recycle=recycle)
    assert net.res_bus.vm_pu.isna().tolist() == [False, False, True]
    ppr.reset(net)
    pp.runpp(net, numba=False, recycle=recycle)
    assert net.res_bus.vm_pu.notna().all()


def test_a_healthy_net_without_a_solution_is_named_as_the_cause():
    # 4 ohms pass at most 400 / 16 = 25 MW.
    plan = ppr.restore(feeder([30, 1], r_ohm=4), {"line": [1]})
    assert "bus 0, bus 1, bus 2" in note_on(plan, "The healthy net has no AC solution")
    assert not any("remaining grid" in note for note in plan.notes)


def test_load_that_was_dark_before_is_not_blamed_on_the_damage():
    net = feeder([1, 2])
    pp.create_load(net, pp.create_bus(net, 20), 4)
    plan = ppr.restore(net, {"line": [1]})
    assert (plan.cut_off_mwh, plan.unserved_mwh) == (2, 6)
    assert note_on(plan, "before the outage").startswith("4 MWh of demand had no supply before the outage: load 2.")
