"""pandapower's verdict on one snapshot: voltages, loadings and the power of each unit."""

import math

import pandapower as pp

from tests.support.nets import clone
from tests.support.wiring import cell, connection_points, live_buses

VOLTAGE_TOLERANCE_PU = 5e-4
LOADING_TOLERANCE_PERCENT = 0.5
POWER_TOLERANCE_MW = 2e-4
RATING_TOLERANCE = 2e-3


def run_flow(net):
    """Whether there is an AC solution. A net without any source has one: all is dark."""
    if len(net.res_bus):
        pp.reset_results(net)
    if _has_source(net):
        try:
            pp.runpp(net, voltage_depend_loads=False, numba=False, max_iteration=30)
        except pp.LoadflowNotConverged:
            pp.reset_results(net)
            return False
    return True


def _has_source(net):
    buses = [*net.ext_grid.bus[net.ext_grid.in_service.astype(bool)]]
    buses += [gen.bus for gen in net.gen.itertuples() if gen.slack and gen.in_service]
    return net.bus.in_service[buses].any()


def at_step(net, day, step):
    """A copy of the net with one row of the profiles in it, and without results."""
    now = clone(net)
    if len(now.res_bus):
        pp.reset_results(now)
    for (table, column), values in day.items():
        if not values.empty:  # simbench gives frames for tables without rows, too
            now[table].loc[values.columns, column] = values.iloc[step].to_numpy()
    if ("load", "q_mvar") not in day:
        now.load["q_mvar"] = (net.load.q_mvar * now.load.p_mw / net.load.p_mw).where(
            net.load.p_mw != 0, net.load.q_mvar
        )
    return now


def _cells(table, column):
    """The cells of an optional column that are not empty, by index."""
    return table[column].dropna().to_dict() if column in table else {}


def powers(net):
    """Complex power by (table, index), with stand-ins under the element they replace. Storage counts as generation."""
    found = {}
    for table in ("load", "motor", "asymmetric_load", "ext_grid", "storage", "sgen", "gen"):
        p_mw, q_mvar = (_cells(net[f"res_{table}"], column) for column in ("p_mw", "q_mvar"))
        for index, element in _identities(net, table).items():
            power = complex(p_mw.get(index, 0.0), q_mvar.get(index, 0.0))
            found[element] = found.get(element, 0) + (-power if table == "storage" else power)
    return found


def _identities(net, table):
    labels = _cells(net[table], "stands_in_for")
    parts = {i: labels[i].split(":") if isinstance(labels.get(i), str) else (table, i) for i in net[table].index}
    return {index: (name, int(number)) for index, (name, number) in parts.items()}


def masters(net):
    """The units that hold an island's voltage, as (table, index)."""
    names = _identities(net, "gen")
    return {names[gen.Index] for gen in net.gen.itertuples() if gen.slack and gen.in_service}


def network_faults(healthy, planned):
    """A limit that the healthy net breaks is moved to the healthy value."""
    lows, highs = (_cells(healthy.bus, column) for column in ("min_vm_pu", "max_vm_pu"))
    usual, actual = (_cells(net.res_bus, "vm_pu") for net in (healthy, planned))
    for bus in sorted(live_buses(planned)):
        before, vm_pu = usual.get(bus, 1.0), actual.get(bus, math.nan)
        # pandapower fills 0 and 2 into the rows that were given no limit.
        low, high = lows.get(bus) or 0.9, highs.get(bus, 2)
        low, high = min(low, before), max(1.1 if high == 2 else high, before)
        if not low - VOLTAGE_TOLERANCE_PU <= vm_pu <= high + VOLTAGE_TOLERANCE_PU:
            yield f"voltage of bus {bus} is {vm_pu:.4f} pu"
    for table in ("line", "trafo", "trafo3w"):
        stated = _cells(healthy[table], "max_loading_percent")
        usual, actual = (_cells(net[f"res_{table}"], "loading_percent") for net in (healthy, planned))
        for index, now in actual.items():
            if now > max(stated.get(index) or 100, usual.get(index, 0.0)) + LOADING_TOLERANCE_PERCENT:
                yield f"loading of {table} {index} is {now:.1f} %"


def p_range(table, row):
    """What a unit may generate. It may always stand still."""
    set_point = row.get("p_mw", 0.0) * row.get("scaling", 1.0)
    if table == "ext_grid":
        low, high = cell(row, "min_p_mw", -math.inf), cell(row, "max_p_mw", math.inf)
    elif table == "storage":
        size = max(cell(row, "sn_mva", 0.0), abs(set_point))
        low, high = -cell(row, "max_p_mw", size), -cell(row, "min_p_mw", -size)
    elif _dispatchable(table, row):
        low, high = cell(row, "min_p_mw", set_point), cell(row, "max_p_mw", set_point)
    else:
        low = high = set_point
    return min(low, 0.0), max(high, 0.0)


def q_range(table, row, is_master):
    reach = 0.75 * max(map(abs, p_range(table, row))) if is_master else math.inf
    if not (is_master or _dispatchable(table, row)):
        return -reach, reach
    low, high = cell(row, "min_q_mvar", -reach), cell(row, "max_q_mvar", reach)
    low, high = (-high, -low) if table == "storage" else (low, high)
    return min(low, 0.0), max(high, 0.0)


def _dispatchable(table, row):
    return table in ("ext_grid", "storage") or cell(row, "controllable", table == "gen")


def unit_faults(healthy, planned):
    before, now, leading = powers(healthy), powers(planned), masters(planned) - masters(healthy)
    for table in ("ext_grid", "gen", "sgen", "storage"):
        for index, row in healthy[table].iterrows():
            power, is_master = now[table, index], (table, index) in leading
            usual = 0j if is_master else before[table, index]
            p_limits = p_range(table, row)
            margin = POWER_TOLERANCE_MW + RATING_TOLERANCE * max(abs(p) if math.isfinite(p) else 0 for p in p_limits)
            for name, value, admitted in (
                ("P", power.real, (*p_limits, usual.real)),
                ("Q", power.imag, (*q_range(table, row, is_master), usual.imag)),
                ("S", abs(power), (0, cell(row, "sn_mva", math.inf) if is_master else math.inf)),
            ):
                if not min(admitted) - margin <= value <= max(admitted) + margin:
                    yield f"{name} of {table} {index} is {value:.4f}"
            if is_master and not cell(row, "grid_forming", table == "gen"):
                yield f"{table} {index} is a master but not grid-forming"
            if is_master and (reserve := cell(row, "reserve_percent", 0.0) / 100):
                rating = min(p_limits[1], cell(row, "sn_mva", math.inf))
                if power.real > (1 - reserve) * rating + margin:
                    yield f"{table} {index} gives its reserve"
            is_working = is_master or abs(power) > POWER_TOLERANCE_MW
            if (
                is_working
                and cell(row, "mobile", False)
                and planned[table].bus[index] not in connection_points(healthy)
            ):
                yield f"{table} {index} runs away from a connection point"
