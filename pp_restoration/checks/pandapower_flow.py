"""The three-phase power flow of a net with zero-sequence data, by `runpp_3ph`.

That takes only ext_grids as sources, and only loads and sgens as devices. So everything else is turned into those.
"""

import numpy as np
import pandapower as pp
import pandas as pd
from pandapower import pandapowerNet
from pandapower.topology import connected_components, create_nxgraph

from pp_restoration.arrays import Complexes, Floats
from pp_restoration.checks.phase_readings import PhaseReadings, slack_rows
from pp_restoration.errors import Flaw
from pp_restoration.network.grid import Grid
from pp_restoration.network.loads import set_points
from pp_restoration.network.phases import ALL_PHASES, LETTERS, as_letters, as_mask
from pp_restoration.network.tables import Tables
from pp_restoration.network.timeline import Timeline
from pp_restoration.writeback.dss_commands import stated_phases
from pp_restoration.writeback.runpp import run_power_flow, without_warnings
from pp_restoration.writeback.writing import shallow_copy

_NEEDED = {
    "line": ("r0_ohm_per_km", "x0_ohm_per_km", "c0_nf_per_km"),
    "trafo": ("vk0_percent", "vkr0_percent", "mag0_percent", "mag0_rx", "si0_hv_partial"),
    "ext_grid": ("s_sc_max_mva", "rx_max", "x0x_max", "r0x0_max"),
}
_VECTOR_GROUPS = ("ynyn", "dyn", "yzn")
_NOT_MODELLED = ("trafo3w", "impedance", "ward", "xward")
# A master is earthed, and holds a balanced voltage.
_STIFF_SOURCE = {"s_sc_max_mva": 1e5, "rx_max": 0.1, "x0x_max": 1.0, "r0x0_max": 0.1}
_SIDES = {"line": ("from", "to"), "trafo": ("hv", "lv")}
_POWER_COLUMNS = [(f"p_{phase}_mw", f"q_{phase}_mvar") for phase in LETTERS]
_MOST_ITERATIONS = 100
# Per unit of 1 MVA, so that 100 Mvar drop 0.0001 pu.
_LEAD_PU = 1e-6


class PandapowerFlow:
    def __init__(self, net: pandapowerNet, grid: Grid) -> None:
        _check_data(Tables(net))
        self.grid, self.wires = grid, np.full(len(grid.branches), 3.0)

    def measure(self, written: pandapowerNet) -> PhaseReadings:
        """Each energised part is solved alone, so that one without a solution does not blank the others."""
        readings, slacks = PhaseReadings.blank(self.grid), slack_rows(written, self.grid)
        _to_phase_loads(written, self.grid)
        sources = {unit: _as_ext_grid(written, *row) for unit, row in slacks.items()}
        for table in ("gen", "storage", "motor"):
            written[table] = written[table].iloc[:0]
        for buses in connected_components(create_nxgraph(written)):
            ours = {unit: index for unit, index in sources.items() if written.ext_grid.bus[index] in buses}
            if ours and (part := _solved(written, buses, list(ours.values()))):
                self._read(part, buses, ours, readings)
        return readings

    def _read(self, part: pandapowerNet, buses: set[int], sources: dict[int, int], into: PhaseReadings) -> None:
        nodes, branches = self.grid.nodes, self.grid.branches
        here = nodes.among("bus", buses)
        results = part.res_bus_3ph.loc[nodes.index[here]]
        angle = np.radians(_by_phase(results, "va_{}_degree"))
        into.voltage[here] = _by_phase(results, "vm_{}_pu") * np.exp(1j * angle)
        kv = part.bus.vn_kv.to_numpy(float)
        for table, sides in _SIDES.items():
            rows = (branches.table == table) & here[branches.node].any(axis=1)
            if rows.any():
                results = part[f"res_{table}_3ph"].loc[branches.index[rows]]
                ka = np.stack([_by_phase(results, f"i_{{}}_{side}_ka") for side in sides], axis=1)
                per_ka = 100 * np.sqrt(3) * kv[branches.node[rows]] / branches.rating[rows]
                into.loading[rows] = np.fmax.reduce(ka * per_ka[..., None], axis=1)
                into.flow[rows] = _powers(results, f"_{sides[0]}")
        into.power[list(sources)] = _powers(part.res_ext_grid_3ph.loc[list(sources.values())], "")


def _check_data(tables: Tables) -> None:
    net = tables.net
    for table, columns in _NEEDED.items():
        if net[table].empty:
            continue
        for column in columns:
            if column in net[table]:
                missing = np.isnan(tables.number(table, column, np.nan))
                tables.refuse(table, missing, column, "three_phase needs a number here, not {value}")
            else:
                tables.problems.append(Flaw("three_phase needs this zero-sequence data", table, None, column))
    groups = [group.lower().rstrip("0123456789") for group in tables.text("trafo", "vector_group")]
    message = "runpp_3ph takes YNyn, Dyn or Yzn, not {value}"
    tables.refuse("trafo", ~np.isin(groups, _VECTOR_GROUPS), "vector_group", message)
    for table in _NOT_MODELLED:
        tables.refuse(table, tables.flag(table, "in_service"), None, "runpp_3ph cannot model this kind of element")
    tables.raise_problems()


def _as_ext_grid(net: pandapowerNet, table: str, index: int) -> int:
    if table == "ext_grid":
        return index
    return int(pp.create_ext_grid(net, net.gen.bus[index], net.gen.vm_pu[index], **_STIFF_SOURCE))


def _to_phase_loads(net: pandapowerNet, grid: Grid) -> None:
    """Move every balanced device into `asymmetric_load`, on the phases that it is connected to."""
    gens_hold = (net.gen.in_service & ~net.gen.slack).astype(bool)
    if gens_hold.any():
        run_power_flow(net)
    tables, now, rows = Tables(net), Timeline.one_hour(), []
    known = _connected_phases(grid)
    for table, sign in (("load", 1), ("motor", 1), ("storage", 1), ("sgen", -1), ("gen", -1)):
        if net[table].empty:
            continue
        powers = sign * set_points(tables, now, table)[0] * tables.flag(table, "in_service")
        if table == "gen":
            q_mvar = net.res_gen.q_mvar.reindex(net.gen.index).fillna(0).to_numpy()
            powers = (powers - 1j * q_mvar) * gens_hold.to_numpy()
        for row, power in zip(net[table].itertuples(), powers, strict=True):
            mask = as_mask(stated_phases(net, row)) or known.get((table, row.Index), ALL_PHASES)
            rows.append({"bus": row.bus, **_on_phases(power, as_letters(mask), getattr(row, "type", "") == "delta")})
    for table in ("load", "sgen"):
        net[table] = net[table].iloc[:0]
    if rows:
        added = pd.DataFrame(rows).assign(scaling=1.0, in_service=True)
        net["asymmetric_load"] = pd.concat([net.asymmetric_load, added], ignore_index=True)
    for table in ("asymmetric_load", "asymmetric_sgen"):
        # runpp_3ph silently drops a device of any other type.
        net[table]["type"] = np.where(net[table].type == "delta", "delta", "wye")


def _connected_phases(grid: Grid) -> dict[tuple[str, int], int]:
    if grid.phases is None:
        return {}
    return {
        (table, index): mask
        for elements, masks in ((grid.loads, grid.phases.loads), (grid.units, grid.phases.units))
        for table, index, mask in zip(elements.table, elements.index.tolist(), masks.tolist(), strict=True)
    }


def _on_phases(power: complex, phases: str, is_delta: bool) -> dict[str, object]:
    """In a delta, pandapower's columns a, b and c stand for the pairs ab, bc and ca."""
    if is_delta and len(phases) == 2:
        phases = {"ab": "a", "bc": "b", "ac": "c"}[phases]
    elif len(phases) == 1:
        is_delta = False
    columns: dict[str, object] = {"type": "delta" if is_delta else "wye"}
    for phase, (p_column, q_column) in zip(LETTERS, _POWER_COLUMNS, strict=True):
        share = power / len(phases) if phase in phases else 0j
        columns |= {p_column: share.real, q_column: share.imag}
    return columns


def _solved(net: pandapowerNet, buses: set[int], sources: list[int]) -> pandapowerNet | None:
    part = shallow_copy(net)
    part.update({name: table.copy() for name, table in net.items() if isinstance(table, pd.DataFrame)})
    part["ext_grid"] = part.ext_grid.loc[sources]
    for table in ("asymmetric_load", "asymmetric_sgen", "shunt"):
        part[table] = part[table][part[table].bus.isin(buses)]
    for source in sources:
        _move_behind_a_lead(part, source)
    with without_warnings(), np.errstate(all="ignore"):
        try:
            pp.runpp_3ph(part, numba=False, max_iteration=_MOST_ITERATIONS)
        except (pp.LoadflowNotConverged, np.linalg.LinAlgError, FloatingPointError):
            return None
    return part


def _move_behind_a_lead(net: pandapowerNet, source: int) -> None:
    """runpp_3ph misses the devices at a source's own bus in its power, and crashes on a net without a branch."""
    bus = net.ext_grid.bus[source]
    own_bus, ohm = pp.create_bus(net, net.bus.vn_kv[bus]), _LEAD_PU * net.bus.vn_kv[bus] ** 2
    zero_sequence = {"r0_ohm_per_km": 0, "x0_ohm_per_km": ohm, "c0_nf_per_km": 0}
    pp.create_line_from_parameters(net, own_bus, bus, 1, 0, ohm, 0, 1, **zero_sequence)
    net.ext_grid.loc[source, "bus"] = own_bus


def _by_phase(results: pd.DataFrame, column: str) -> Floats:
    return np.asarray(results[[column.format(phase) for phase in LETTERS]], float)


def _powers(results: pd.DataFrame, side: str) -> Complexes:
    return _by_phase(results, f"p_{{}}{side}_mw") + 1j * _by_phase(results, f"q_{{}}{side}_mvar")
