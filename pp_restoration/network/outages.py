"""Stage 1 of the paper's flowchart: find the damage and isolate it."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pp_restoration.arrays import Flags
from pp_restoration.errors import Flaw, suggestion
from pp_restoration.network.damageable import OUTAGE_TABLES
from pp_restoration.network.grid import Grid
from pp_restoration.network.names import find_elements
from pp_restoration.network.tables import Tables
from pp_restoration.network.topology import (
    Operation,
    both_ends,
    components,
    on_the_grid,
    operated,
    read_gates,
    roots,
)

Outages = Mapping[str, Any]


@dataclass(frozen=True)
class Damage:
    """The damaged elements by index, the nodes lost with them, and the operations that isolate both."""

    elements: dict[str, list[int]]
    lost: Flags
    operations: list[Operation]
    dark_before: Flags  # nodes in service that the grid did not reach in the healthy net either


def find_outages(tables: Tables, outages: Outages) -> dict[str, list[int]]:
    """Resolve the user's outages to sorted index labels."""
    if not isinstance(outages, Mapping):
        tables.problems.append(Flaw(f'must be a dict like {{"line": [3, 7]}}, not {type(outages).__name__}', "outages"))
        return {}
    found = {}
    for table, given in outages.items():
        if table not in OUTAGE_TABLES:
            tables.problems.append(Flaw(f"cannot be in the outages; {suggestion(table, OUTAGE_TABLES)}", str(table)))
            continue
        given = given.ravel().tolist() if isinstance(given, np.ndarray) else given
        wanted = given if isinstance(given, Iterable) and not isinstance(given, str | bytes | Mapping) else [given]
        rows = {row for row in find_elements(tables, table, wanted, "the outages") if row is not None}
        found[table] = sorted(int(tables.net[table].index[row]) for row in rows)
    return {table: found[table] for table in OUTAGE_TABLES if found.get(table)}


def isolate(grid: Grid, elements: dict[str, list[int]], up_to_switches: bool) -> tuple[Grid, Damage]:
    """Return the grid with the damage taken out and locked out."""
    steps = [Operation(table, index, False) for table, indices in elements.items() for index in indices]
    lost = operated(grid.nodes, steps)
    locked = np.zeros(len(grid.branches), bool)
    if up_to_switches:
        lost, boundary, locked = _fault_zone(grid, lost, operated(grid.branches, steps))
        inside = np.flatnonzero(roots(grid) & lost[grid.units.node])
        boundary += [Operation(grid.units.table[unit], int(grid.units.index[unit]), False) for unit in inside]
        steps = list(dict.fromkeys(steps + boundary))
    opened, switches = operated(grid.switches, steps), grid.switches
    out = operated(grid.branches, steps)
    isolated = replace(
        grid,
        nodes=replace(grid.nodes, alive=grid.nodes.alive & ~lost),
        branches=replace(
            grid.branches,
            in_service=grid.branches.in_service & ~out,
            switchable=grid.branches.switchable & ~out & ~locked,
        ),
        switches=replace(
            switches, closed=switches.closed & ~opened, operable=switches.operable & ~opened & ~locked[switches.branch]
        ),
        units=replace(grid.units, in_service=grid.units.in_service & ~operated(grid.units, steps)),
    )
    return isolated, Damage(elements, lost, steps, grid.nodes.alive & ~on_the_grid(grid))


def _fault_zone(grid: Grid, damaged_nodes: Flags, damaged: Flags) -> tuple[Flags, list[Operation], Flags]:
    """Return the nodes that no switch parts from the damage, the operations at its edge, and the branches to lock."""
    branches, switches = grid.branches, grid.switches
    damaged = damaged & np.isin(branches.table, ["line", "trafo", "trafo3w"])
    closed = read_gates(grid).closed
    conducting = both_ends(closed)
    switch_at = np.full((len(branches), 2), -1)
    able = np.flatnonzero(switches.operable)[::-1]
    switch_at[switches.branch[able], switches.end[able]] = able
    joined = (switch_at < 0) & (conducting & ~branches.switchable)[:, None]
    label = components(grid, both_ends(joined))
    seeds = np.concatenate([np.flatnonzero(damaged_nodes), branches.node[joined & damaged[:, None]]])
    zone = np.isin(label, label[seeds])
    at_zone = zone[branches.node]
    inside = damaged | (joined & at_zone).any(axis=1)
    # A branch in the zone is cut off at its healthy ends, any other at the end that touches the zone.
    cut = np.where(inside[:, None], ~at_zone, at_zone & ~at_zone[:, ::-1]) & (conducting | damaged)[:, None] & closed
    steps = [Operation("switch", int(switches.index[row]), False) for row in switch_at[cut & (switch_at >= 0)]]
    by_service = (cut & (switch_at < 0)).any(axis=1) & branches.switchable
    steps += [Operation("line", int(index), False) for index in branches.index[by_service]]
    return zone, steps, inside | (at_zone & closed & ~cut).any(axis=1)
