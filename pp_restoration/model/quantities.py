"""What a model's variables say about pandapower's elements: expressions by table, index, scenario and step."""

from collections import defaultdict
from collections.abc import Callable
from itertools import product
from typing import Any

import numpy as np

from pp_restoration.arrays import Objects
from pp_restoration.model.devices import Devices
from pp_restoration.model.power_flow import PowerFlow
from pp_restoration.model.switching import Switching
from pp_restoration.network.grid import Elements
from pp_restoration.network.timeline import Timeline
from pp_restoration.problem.problem import Problem
from pp_restoration.solvers.terms import total

Element = tuple[str, int]
Expressions = dict[Any, Any]
# Takes P or Q from a complex power.
Part = Callable[[Any], Any]
# A coefficient and an item. Each is either one for all snapshots, or an array with one for each.
Term = tuple[Any, Any]


def rows_by_element(elements: Elements) -> dict[Element, list[int]]:
    """An element has one row, but a mobile unit also those of its copies, and a trafo3w one for each winding."""
    rows = defaultdict(list)
    for row, (table, index) in enumerate(zip(elements.table, elements.index, strict=True)):
        rows[str(table), int(index)].append(row)
    return dict(rows)


def snapshots(time: Timeline) -> list[tuple[int, int]]:
    """The scenario and the step of each."""
    return list(product(range(time.scenarios), range(time.steps)))


def by_index(elements: Elements, table: str, items: Objects) -> Expressions:
    rows = elements.table == table
    return dict(zip(elements.index[rows].tolist(), items[rows], strict=True))


def masters(switching: Switching) -> Expressions:
    units = rows_by_element(switching.problem.grid.units)
    return {unit: total((1, master) for master in switching.status.masters[rows]) for unit, rows in units.items()}


def sites(switching: Switching) -> Expressions:
    """For each mobile unit and connection point. A point from which it could help nobody has no copy."""
    grid, running = switching.problem.grid, switching.status.units
    return {
        (*unit, int(grid.nodes.index[node])): total((1, running[row]) for row in copies if grid.units.node[row] == node)
        for unit, (own, *copies) in rows_by_element(grid.units).items()
        if grid.units.mobile[own]
        for node in np.flatnonzero(grid.connections)
    }


def tap_positions(switching: Switching) -> Expressions:
    taps = switching.problem.grid.taps
    positions = taps.position.astype(float).tolist()
    for group, chosen in zip(switching.sketch.taps, switching.positions, strict=True):
        for tap, options in zip(group.taps, group.positions.T, strict=True):
            positions[tap] = total(zip(options, chosen, strict=True))
    return dict(zip(rows_by_element(taps), positions, strict=True))


def demand(problem: Problem) -> Expressions:
    """Without the surge of a cold load, which is neither served nor unserved."""
    loads = problem.grid.loads
    p_mw = loads.demand.real / problem.surge
    terms = {load: [(p_mw[:, row], 1.0)] for load, (row,) in rows_by_element(loads).items()}
    return _by_snapshot(problem, terms)


def served(devices: Devices) -> Expressions:
    loads = devices.problem.grid.loads
    surge = np.broadcast_to(devices.problem.surge, loads.demand.shape)
    terms = {
        load: [(-effect.real / surge[:, row], items) for effect, items in devices.power_terms(row, loads)]
        for load, (row,) in rows_by_element(loads).items()
    }
    return _by_snapshot(devices.problem, terms)


def output(devices: Devices, part: Part) -> Expressions:
    terms = {
        unit: [(part(effect), items) for row in rows for effect, items in devices.power_terms(row)]
        for unit, rows in rows_by_element(devices.problem.grid.units).items()
    }
    return _by_snapshot(devices.problem, terms)


def stored(devices: Devices) -> Expressions:
    """The energy at the start, plus what the dispatch has changed, or else the storage's own schedule."""
    problem, status = devices.problem, devices.status
    units, terms = problem.grid.units, dict[tuple[int], list[Term]]()
    for (_, index), rows in rows_by_element(units).items():
        if not units.stores[rows[0]]:
            continue
        start = units.e_start[rows[0]]
        own: list[Term] = [(start, 1.0)]
        for row in (row for row in rows if row in devices.energy):
            scheduled = problem.grid.stored_energy(np.array([row]), problem.offers.otherwise[:, [row]].real)[:, 0]
            own += [(1, devices.energy[row].ravel()), (-start, 1.0)]
            own += [(scheduled - start, status.nodes[units.node[row]]), (start - scheduled, status.units[row])]
        terms[(index,)] = own
    return _by_snapshot(problem, terms)


def entering(flow: PowerFlow, part: Part) -> Expressions:
    """What each branch with two ends takes from the bus at its first, with its charging."""
    terms = {
        branch: [(part(effect), items) for effect, items in _entering(flow, rows[0])]
        for branch, rows in rows_by_element(flow.grid.branches).items()
        if branch[0] in ("line", "trafo", "impedance", "switch")
    }
    return _by_snapshot(flow.devices.problem, terms)


def _entering(flow: PowerFlow, row: int) -> list[Term]:
    arcs, switching, sketch, branches = flow.arcs, flow.switching, flow.sketch, flow.grid.branches
    node, stub = branches.node[row, 0], np.conj(branches.y_stub[row, 0])
    terms: list[Term] = []
    for a in np.flatnonzero(arcs.branch == row).tolist():
        if arcs.tail_end[a] == 0:
            terms += [(1, flow.p[:, a]), (1j, flow.q[:, a])]
            terms.append((flow.charging[a, 0], flow.v_tail[:, a] if flow.lossy else arcs.gate[a]))
        else:
            terms += [(-1, flow.p[:, a]), (-1j, flow.q[:, a]), (flow.loss[:, a], flow.current[:, a])]
            terms.append((flow.charging[a, 1], flow.v_head[:, a] if flow.lossy else arcs.gate[a]))
    if sketch.ends[row, 0]:
        terms += [(stub, switching.attached[row, 0]), (-stub, switching.live[row])]
    elif sketch.gates.closed[row, 0] and not sketch.gates.possible[row]:
        terms.append((stub, flow.v[:, node] if flow.lossy else switching.status.nodes[node]))
    return terms


def squared_voltages(flow: PowerFlow) -> Expressions:
    by_bus = by_index(flow.grid.nodes, "bus", flow.v.T)
    return _by_snapshot(flow.devices.problem, {(bus,): [(1, items)] for bus, items in by_bus.items()})


def _by_snapshot(problem: Problem, terms: dict[Any, list[Term]]) -> Expressions:
    """The sum of the terms of each key, in each scenario and step."""
    time, sums = problem.grid.timeline, {}
    for key, own in terms.items():
        spread = [(np.broadcast_to(factor, time.size), np.broadcast_to(item, time.size)) for factor, item in own]
        for k, when in enumerate(snapshots(time)):
            sums[*key, *when] = total((factors[k], items[k]) for factors, items in spread)
    return sums
