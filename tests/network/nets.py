"""A net with one of every element that the converter reads, and a comparison of our power flow with pandapower's."""

from functools import cache

import numpy as np
import pandapower as pp

from pp_restoration.flow.limits import measure
from pp_restoration.network.convert import read_grid
from pp_restoration.network.profiles import read_timeline
from pp_restoration.network.tables import Tables
from pp_restoration.network.topology import read_gates, roots, usable_units
from tests.support.nets import clone, empty_net


def every_element():
    """Bus 0 is the 110 kV grid. The trafo feeds 1 - 2 - 3 - 4 = 5, the trafo3w 6 - 8 and 7. Line 3 is a tie, 4 to 8."""
    return clone(_every_element())


@cache
def _every_element():
    net = empty_net()
    pp.create_buses(net, 9, [110, 20, 20, 20, 20, 20, 20, 10, 20])
    pp.create_ext_grid(net, 0, vm_pu=1.02, va_degree=10)
    tap = {"tap_side": "hv", "tap_neutral": 1, "tap_pos": 1, "tap_step_percent": 1.5, "tap_changer_type": "Ratio"}
    pp.create_transformer_from_parameters(net, 0, 1, 25, 112, 20.5, 0.4, 11, 20, 0.3, shift_degree=150, **tap)
    pp.create_transformer3w_from_parameters(
        net, 0, 6, 7, 111, 20.4, 10.3, 40, 25, 15, 10, 11, 12, 0.3, 0.32, 0.35, 30, 0.4, 150, 30, **tap
    )
    pp.create_lines_from_parameters(net, [1, 2, 6, 4], [2, 3, 8, 8], [3, 2, 4, 5], 0.16, 0.12, 270, 0.36)
    pp.create_impedance(net, 3, 4, 0.01, 0.02, 10)
    pp.create_switch(net, 4, 5, "b")
    pp.create_switches(net, [2, 4, 8], [1, 3, 3], "l", closed=[True, False, True])
    pp.create_switches(net, [0, 1], [0, 0], "t")
    for bus in (0, 6, 7):
        pp.create_switch(net, bus, 0, "t3")
    pp.create_loads(net, [2, 5, 7, 8], [2, 1, 3, 1.5], [0.5, 0.3, 1, 0.4], scaling=0.9)
    pp.create_sgen(net, 3, 0.6, 0.1, scaling=0.5)
    pp.create_gen(net, 8, 0.8, vm_pu=1.02, scaling=0.5)
    pp.create_storage(net, 2, 0.2, 2, q_mvar=0.05, soc_percent=50, scaling=0.7)
    pp.create_motor(net, 3, 0.3, 0.85, efficiency_percent=92, loading_percent=80, scaling=0.9)
    pp.create_asymmetric_load(net, 4, 0.1, 0.05, 0.02, 0.03, 0.01, 0.02, scaling=0.8)
    pp.create_asymmetric_sgen(net, 2, 0.02, 0.04, 0.01, 0.01, 0, 0.005, scaling=0.6)
    pp.create_shunt(net, 3, -0.2, p_mw=0.01, vn_kv=21, step=2, max_step=3)
    pp.create_ward(net, 2, 0.1, 0.05, 0.2, 0.1)
    pp.create_xward(net, 7, 0.1, 0.05, 0.2, 0.1, 1, 8, 1.01)
    return net


def change(net, **tables):
    """`change(net, line={"df": 0.5, (2, "parallel"): 3})` sets a whole column, and one cell."""
    for table, cells in tables.items():
        for key, value in cells.items():
            if isinstance(key, tuple):
                net[table].loc[key] = value
            else:
                net[table][key] = value
    return net


def as_grid(net):
    tables = Tables(net)
    grid = read_grid(tables, read_timeline(tables, None, 1.0))
    tables.raise_problems()
    return grid


def our_flows(net):
    """The grid, and its readings by the AC and by the linear flow."""
    grid = as_grid(net)
    usable, units = usable_units(grid), grid.units
    powers = grid.loads.demand, units.set_point * usable
    return grid, *measure(grid, read_gates(grid).closed, roots(grid), units.regulates & usable, *powers)


def assert_agrees_with_pandapower(net):
    grid, ours, _ = our_flows(net)
    pp.runpp(net, numba=False, voltage_depend_loads=False)
    buses = grid.nodes.table == "bus"
    phasors = net.res_bus.vm_pu * np.exp(1j * np.radians(net.res_bus.va_degree))
    np.testing.assert_allclose((ours.vm * np.exp(1j * np.radians(ours.va)))[0, buses], phasors, atol=1e-7)
    loadings = {table: net[f"res_{table}"].loading_percent for table in ("line", "trafo")}
    # res_trafo3w.loading_percent is NaN as soon as one winding is dead, so compare each winding's current.
    loadings["trafo3w"] = [
        100
        * np.sqrt(3)
        * net.res_trafo3w[f"i_{side}_ka"]
        * net.trafo3w[f"vn_{side}_kv"]
        / net.trafo3w[f"sn_{side}_mva"]
        for side in ("hv", "mv", "lv")
    ]
    for table, theirs in loadings.items():
        loading = ours.loading[0, grid.branches.table == table]
        np.testing.assert_allclose(np.nan_to_num(loading), np.nan_to_num(np.ravel(theirs).astype(float)), atol=1e-4)
    for table in ("ext_grid", "gen"):
        theirs = net[f"res_{table}"].fillna(0)
        power = np.nan_to_num(ours.power[0, grid.units.table == table])
        np.testing.assert_allclose(power, (theirs.p_mw + 1j * theirs.q_mvar).to_numpy(complex), atol=1e-5)
