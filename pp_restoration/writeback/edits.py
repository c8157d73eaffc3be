"""A plan as changes to pandapower's tables."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from pandapower import pandapowerNet

from pp_restoration.arrays import Complexes, Flags, Ints, Objects, ratio
from pp_restoration.flow.limits import MW_TOLERANCE
from pp_restoration.network.branches import TINY_REACTANCE, couplers_without_impedance
from pp_restoration.network.grid import Grid, Loads, Units
from pp_restoration.network.tables import Tables
from pp_restoration.network.timeline import Timeline
from pp_restoration.network.topology import Operation, state_column, usable_units
from pp_restoration.problem.problem import Problem
from pp_restoration.writeback.cells import Cells
from pp_restoration.writeback.frames import Frames
from pp_restoration.writeback.resources import resource_cells

# A smaller change of a power is rounding, and is not written.
SAME_MW = 1e-9
# A line with less charging than this changes no result by dropping out.
_IDLE_MVA = MW_TOLERANCE / 4


@dataclass(frozen=True)
class Edits:
    """Later cells override earlier ones. `stand_ins` holds the columns of new rows, shaped like `Cells.values`."""

    cells: list[Cells]
    stand_ins: dict[str, dict[str, Objects]]


def at_frames(values: Objects, frames: Ints) -> Objects:
    return np.asarray(values[frames if len(values) > 1 else np.zeros_like(frames)])


def make_edits(net: pandapowerNet, problem: Problem, frames: Frames) -> Edits:
    grid, tables = problem.grid, Tables(net)
    cells = profile_cells(tables, grid.timeline)
    cells += _switched([*problem.damage.operations, *frames.operations])
    cells += _idle_at_dead_buses(tables, problem, frames) + _mended(tables, frames) + resource_cells(grid)

    loads, units = grid.loads, grid.units
    live = (frames.part[units.node] >= 0) & usable_units(grid)
    is_gen = units.table == "gen"
    follows = live & ~(units.is_root | frames.masters | frames.holding)
    warm = loads.demand / problem.surge
    cells += _powers(tables, problem, loads, warm, frames.served, frames.part[loads.node] >= 0)
    cells += _powers(tables, problem, units, units.set_point, frames.output, follows & ~is_gen)
    cells += _powers(tables, problem, units, units.set_point, frames.output.real + 0j, live & frames.holding & is_gen)
    # pandapower's only slack besides the ext_grid is a gen, and its only unit with fixed P and Q is an sgen.
    replaced = {"gen": frames.masters & ~is_gen, "sgen": follows & is_gen}
    cells += _flags(units, "slack", frames.masters & is_gen, True)
    cells += _flags(units, "in_service", replaced["gen"] | replaced["sgen"], False)
    stand_ins = {
        table: _stand_ins(problem.grid, table, which, frames.output) for table, which in replaced.items() if which.any()
    }
    return Edits(cells, stand_ins)


def profile_cells(tables: Tables, timeline: Timeline) -> list[Cells]:
    cells = []
    for (table, column), values in timeline.values.items():
        rows = ~np.isnan(values).all(axis=0)
        profile = timeline.overlay(table, column, tables.number(table, column, np.nan, is_limit=True))
        cells.append(Cells(table, column, tables.net[table].index.to_numpy()[rows], profile[:, rows]))
    return cells


def _idle_at_dead_buses(tables: Tables, problem: Problem, frames: Frames) -> list[Cells]:
    """Take out the branches that end at a bus out of service and carry nothing, since they can make runpp diverge.

    It starts the dead end of a line at 1 pu and 0 degrees, which is too far off for a very short one. And it takes what
    lies behind two transformers at a dead bus to be connected.
    """
    nodes, branches = problem.grid.nodes, problem.grid.branches
    damaged = nodes.among("bus", problem.damage.elements.get("bus", []))
    dead = damaged | nodes.among("bus", tables.net.bus.index[~tables.flag("bus", "in_service")])
    at_damage, at_dead = (branches.in_service & rows[branches.node].any(axis=1) for rows in (damaged, dead))
    conduits = at_dead & np.isin(branches.table, ["trafo", "trafo3w", "impedance"])
    conduits &= at_damage | (conduits.sum() > 1)
    attached, uncharged = problem.gates.closed.any(axis=1), np.abs(branches.y).sum(axis=1) < _IDLE_MVA
    idle = {"line": at_damage & attached & uncharged, "trafo": conduits & ~attached, "impedance": conduits & ~attached}
    picks = {table: branches.index[rows & (branches.table == table)] for table, rows in idle.items()}
    cells = [Cells(table, "in_service", at, np.zeros((1, len(at)), bool)) for table, at in picks.items() if len(at)]
    # The other two windings of a trafo3w still work, so it stays in service while its star point is live.
    stars = nodes.among("trafo3w", branches.index[conduits & (branches.table == "trafo3w")])
    if stars.any():
        cells.append(Cells("trafo3w", "in_service", nodes.index[stars], frames.part[None, stars] >= 0))
    return cells


def _mended(tables: Tables, frames: Frames) -> list[Cells]:
    """Mend what pandapower would trip on: a coupler's empty z_ohm, and a tie without reactance."""
    switches, lines = tables.net.switch.index.to_numpy(), tables.net.line.index.to_numpy()
    empty, ties = couplers_without_impedance(tables), ties_without_reactance(tables, frames.operations)
    reactance = TINY_REACTANCE * tables.number("line", "r_ohm_per_km")[None, ties]
    cells = (
        Cells("switch", "z_ohm", switches[empty], np.zeros((1, empty.sum()))),
        Cells("line", "x_ohm_per_km", lines[ties], reactance),
    )
    return [some for some in cells if len(some.elements)]


def ties_without_reactance(tables: Tables, operations: list[Operation]) -> Flags:
    """By row of net.line."""
    switched_in = tables.net.line.index.isin([move.element for move in operations if move.table == "line" and move.on])
    return switched_in & (tables.number("line", "x_ohm_per_km") == 0)


def _switched(moves: list[Operation]) -> list[Cells]:
    cells = []
    for table in dict.fromkeys(move.table for move in moves):
        ours = [move for move in moves if move.table == table]
        elements, states = np.array([move.element for move in ours]), np.array([[move.on for move in ours]])
        cells.append(Cells(table, state_column(table), elements, states))
    return cells


def _flags(units: Units, column: str, which: Flags, value: bool) -> list[Cells]:
    return [
        Cells(table, column, units.index[rows], np.full((1, rows.sum()), value))
        for table, rows in units.by_table(which)
    ]


def _powers(
    tables: Tables, problem: Problem, elements: Loads | Units, before: Complexes, after: Complexes, live: Flags
) -> list[Cells]:
    """Cells that take live elements from their set-points to their planned power, and leave all others as they are."""
    changed, cells = live & (np.abs(after - before) > SAME_MW), []
    for table in dict.fromkeys(elements.table[changed.any(axis=0)]):
        ours = elements.table == table
        rows = changed[:, ours].any(axis=0)
        index, moved = elements.index[ours][rows], changed[:, ours][:, rows]
        old, new = (power[:, ours][:, rows] * (-1 if table == "storage" else 1) for power in (before, after))

        def present(column: str, table: str = table, rows: Flags = rows) -> Any:
            return problem.grid.timeline.overlay(table, column, tables.number(table, column))[:, rows]

        scaling = present("scaling")
        if table in ("motor", "asymmetric_load", "asymmetric_sgen"):
            cells.append(Cells(table, "scaling", index, np.where(moved, scaling * ratio(new.real, old.real), scaling)))
            continue
        if (moved & (scaling == 0)).any():
            scaling = np.where(moved & (scaling == 0), 1.0, scaling)
            cells.append(Cells(table, "scaling", index, scaling))
        columns = {"p_mw": new.real} if table == "gen" else {"p_mw": new.real, "q_mvar": new.imag}
        for column, values in columns.items():
            cells.append(Cells(table, column, index, np.where(moved, ratio(values, scaling), present(column))))
    return cells


def _stand_ins(grid: Grid, table: str, which: Flags, output: Complexes) -> dict[str, Objects]:
    rows = np.flatnonzero(which)
    labels = [grid.units.label(row) for row in rows]
    power = np.nan_to_num(output[:, rows])
    columns: dict[str, Objects] = {
        "name": np.array([[f"stand-in for {label}" for label in labels]], object),
        "stands_in_for": np.array([labels], object),
        "bus": grid.nodes.index[grid.units.node[rows]][None],
        "in_service": np.ones((1, len(rows)), bool),
        "scaling": np.ones((1, len(rows))),
        "p_mw": power.real,
    }
    if table == "gen":
        return columns | {"vm_pu": grid.units.vm_set[:, rows], "slack": np.ones((1, len(rows)), bool)}
    return columns | {"q_mvar": power.imag}
