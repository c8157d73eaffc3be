"""Builders for nets that are small enough to solve by hand."""

import copy
from functools import cache

import numpy as np
import pandapower as pp
import pandas as pd

KV = 20.0
# So short that losses and voltage drop vanish beside the tolerances of the tests.
LOSSLESS = {"r_ohm": 1e-4, "x_ohm": 1e-4}


@cache
def _template():
    return pp.create_empty_network()


def empty_net():
    """`create_empty_network` is slow, so this copies one."""
    return clone(_template())


def clone(net):
    """A copy with its own tables. Several times faster than `deepcopy`, since objects in cells are shared."""
    twin = copy.copy(net)
    tables = (name for name, value in net.items() if isinstance(value, pd.DataFrame | dict))
    # A third of the tables are pandapower's templates for results, which nothing edits.
    dict.update(twin, {name: net[name].copy() for name in tables if not name.startswith("_empty")})
    twin.std_types.update({kind: dict(types) for kind, types in net.std_types.items()})
    return twin


def add_line(net, start, end, *, switches=(), closed=True, r_ohm=0.2, x_ohm=0.2, c_nf=0.0, max_mva=100.0, **columns):
    """A line of 1 km with a switch at each of the buses in `switches`."""
    max_i_ka = max_mva / (np.sqrt(3) * net.bus.vn_kv[start])
    line = pp.create_line_from_parameters(net, start, end, 1.0, r_ohm, x_ohm, c_nf, max_i_ka, **columns)
    for bus in switches:
        pp.create_switch(net, bus, line, "l", closed=closed)
    return line


def add_tie(net, start, end, **line):
    """A line with one open switch, at `start`."""
    return add_line(net, start, end, switches=[start], closed=False, **line)


def feeder(loads_mw, *, switched=True, q_per_p=0.0, **line):
    """The grid at bus 0, then a chain: line i and switch i lead from bus i to bus i + 1, which has load i."""
    net = empty_net()
    pp.create_buses(net, len(loads_mw) + 1, KV)
    pp.create_ext_grid(net, 0)
    for i, p_mw in enumerate(loads_mw):
        add_line(net, i, i + 1, switches=[i] if switched else [], **line)
        pp.create_load(net, i + 1, p_mw, p_mw * q_per_p)
    return net


def add_generator(net, bus, max_p_mw, *, min_p_mw=0.0, p_mw=0.0, grid_forming=True, **columns):
    """A dispatchable sgen."""
    index = pp.create_sgen(net, bus, p_mw, controllable=True, min_p_mw=min_p_mw, max_p_mw=max_p_mw)
    return set_cells(net.sgen, index, grid_forming=grid_forming, **columns)


def add_battery(net, bus, power_mw, max_e_mwh, soc_percent, *, p_mw=0.0, grid_forming=False, **columns):
    index = pp.create_storage(net, bus, p_mw, max_e_mwh, soc_percent=soc_percent, min_p_mw=-power_mw, max_p_mw=power_mw)
    return set_cells(net.storage, index, grid_forming=grid_forming, **columns)


def set_cells(table, index, **columns):
    """Set cells of one row, and add the columns that are missing."""
    for name, value in columns.items():
        if name not in table:
            table[name] = pd.Series(np.nan, table.index, object if isinstance(value, bool | str) else float)
        table.loc[index, name] = value
    return index


def profile(**tables):
    """`profile(load={0: [1, 2]}, sgen__max_p_mw={3: [0, 1]})`. The column is `p_mw` unless it is named."""
    keys = ((*name.split("__"), "p_mw")[:2] for name in tables)
    return {key: pd.DataFrame(values, dtype=float) for key, values in zip(keys, tables.values(), strict=True)}


def same_tables(first, second):
    """Whether two nets hold the same tables, cell for cell."""
    names = [{name for name, value in net.items() if isinstance(value, pd.DataFrame)} for net in (first, second)]
    return names[0] == names[1] and all(first[name].equals(second[name]) for name in names[0])
