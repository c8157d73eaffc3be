"""The currents in pandapower's results, laid out like the branches of a grid."""

import numpy as np
from pandapower import pandapowerNet
from scipy.sparse import diags_array
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from pp_restoration.arrays import Complexes, Floats, Ints
from pp_restoration.network.convert import BUS_COLUMNS
from pp_restoration.network.grid import Branches
from pp_restoration.network.topology import incidence
from pp_restoration.network.transformers import SIDES

# In a loop of ideal couplers the rated ones share by their ratings, and one without a rating bypasses them.
_BYPASS = 1e5


def end_currents_ka(stack: pandapowerNet, branches: Branches, count: int) -> Floats:
    """Frame by branch by end, from a net that holds `count` copies of the grid. NaN where there is no result."""
    current = np.full((count, len(branches), 2), np.nan)
    for table, sides in (("line", ("from", "to")), ("trafo", ("hv", "lv"))):
        if stack[table].empty:
            continue
        for end, side in enumerate(sides):
            found = stack[f"res_{table}"][f"i_{side}_ka"].to_numpy()
            current[:, branches.table == table, end] = found.reshape(count, -1)
    for side, rows in zip(SIDES, np.flatnonzero(branches.table == "trafo3w").reshape(3, -1), strict=True):
        # The end at the star point has no rating, so it may show the current of the other end.
        current[:, rows] = stack.res_trafo3w[f"i_{side}_ka"].to_numpy().reshape(count, len(rows), 1)
    couplers = branches.table == "switch"
    if np.isfinite(rating := branches.rating[couplers, 0]).any():
        current[:, couplers] = _coupler_currents(stack, np.tile(rating, count)).reshape(count, -1, 1)
    return current


def _coupler_currents(stack: pandapowerNet, rating: Floats) -> Floats:
    """pandapower fuses the buses of an ideal coupler. Its current is what the other elements there leave over."""
    is_coupler = (stack.switch.et == "b").to_numpy()
    switches, current = stack.switch[is_coupler], stack.res_switch.i_ka.to_numpy(float)[is_coupler]
    ends = switches[["bus", "element"]].to_numpy(int)
    kv = (stack.res_bus.vm_pu * stack.bus.vn_kv).to_numpy()[ends]
    closed = switches.closed.to_numpy() & np.isfinite(kv).all(axis=1)
    ideal = closed & (switches.z_ohm.to_numpy() == 0)
    if not ideal.any():
        return current
    weight = np.where(np.isfinite(rating), rating / rating[np.isfinite(rating)].max(), _BYPASS)[ideal]
    across = incidence(ends[ideal], len(stack.bus))
    laplacian = across.T @ diags_array(weight) @ across
    grounded = np.zeros(len(stack.bus))
    grounded[np.unique(connected_components(laplacian, directed=False)[1], return_index=True)[1]] = 1
    left_over = _left_over(stack, np.flatnonzero(is_coupler)[closed & ~ideal])
    potential = splu((laplacian + diags_array(grounded)).tocsc().astype(complex)).solve(left_over)
    current[ideal] = np.abs(weight * (across @ potential)) / np.sqrt(3) / kv[ideal, 0]
    return current


def _left_over(stack: pandapowerNet, impeding: Ints) -> Complexes:
    """The power that each bus passes to its ideal couplers. `impeding` picks the closed couplers that are not ideal."""
    power = -np.nan_to_num(stack.res_bus.p_mw.to_numpy() + 1j * stack.res_bus.q_mvar.to_numpy())
    terminals = [
        (stack[table][column], stack[f"res_{table}"], column.removesuffix("_bus"))
        for table in ("line", "trafo", "trafo3w", "impedance")
        for column in BUS_COLUMNS[table]
    ]
    switches, results = stack.switch.iloc[impeding], stack.res_switch.iloc[impeding]
    for bus, flows, side in [*terminals, (switches.bus, results, "from"), (switches.element, results, "to")]:
        if len(bus):
            flow = flows[f"p_{side}_mw"].to_numpy() + 1j * flows[f"q_{side}_mvar"].to_numpy()
            np.subtract.at(power, bus.to_numpy(int), np.nan_to_num(flow))
    return power
