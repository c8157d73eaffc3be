"""The AC verdict: pandapower's results held against the limits, and against the linear model."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from pp_restoration.arrays import Floats, Ints, Objects
from pp_restoration.checks.areas import AreaSummary, summarise_area
from pp_restoration.flow.circuit import Readings
from pp_restoration.flow.limits import ENERGY_TOLERANCE_SHARE, KINDS, MW_TOLERANCE, Range, measure
from pp_restoration.network.grid import Elements
from pp_restoration.network.topology import both_ends, closed_after, roots
from pp_restoration.problem.accounts import Schedule
from pp_restoration.problem.problem import Problem
from pp_restoration.writeback.frames import Frames
from pp_restoration.writeback.replay import Replay

_VIOLATION_COLUMNS = {
    "frame": int,
    "part": int,
    "table": object,
    "element": int,
    "quantity": object,
    "value": float,
    "limit": float,
}
NO_SOLUTION = "no AC solution"
Rows = dict[str, Objects]  # violations, by column


@dataclass(frozen=True, eq=False)
class AcReport:
    """What pandapower finds in every step of every scenario. For the columns, see docs/reference/ac-check.md."""

    ok: bool
    """Whether there are no `violations`. A missing result never passes."""
    microgrids: pd.DataFrame
    """A row for each microgrid and each area on the grid."""
    buses: pd.DataFrame
    """Linear against AC voltage, for each energised bus in each step."""
    violations: pd.DataFrame
    """A row for each breach of a limit in a step."""
    phases: pd.DataFrame = field(default_factory=pd.DataFrame)
    """The worst phase and the voltage unbalance of each area. Empty without `three_phase`."""

    def __repr__(self) -> str:
        verdict = "holds in AC" if self.ok else f"FAILS in AC, {len(self.violations)} violations"
        return f"{verdict}\n{self.microgrids.T.to_string()}" if len(self.microgrids) else verdict


def area_names(frames: Frames) -> Objects:
    """A name for each energised part, and at index -1 for the dark."""
    islands = int(frames.masters.sum())
    on_grid = int(frames.part.max()) + 1 - islands
    return np.array(
        [*(f"grid {i + 1}" for i in range(on_grid)), *(f"microgrid {i + 1}" for i in range(islands)), "dark"], object
    )


def find_violations(problem: Problem, frames: Frames, readings: Readings) -> pd.DataFrame:
    """Every breach of a limit beyond its tolerance. A missing result where there is supply is one too."""
    grid = problem.grid
    part = np.broadcast_to(frames.part, readings.vm.shape)
    places = {kind.name: (kind.elements(grid), part[:, kind.nodes(grid)].max(axis=2)) for kind in KINDS}
    found = [
        _rows(*places[name], name, breach.values, breach.allowed, breach.broken)
        for name, breach in problem.limits.breaches(grid, frames.masters, readings).items()
    ]
    found += _follower_violations(problem, frames, part[:, grid.units.node])
    is_bus, unknown = grid.nodes.table == "bus", np.full(part.shape, np.nan)
    found.append(
        _rows(grid.nodes, part, "live but planned dark", readings.vm, unknown, (part < 0) & ~np.isnan(readings.vm))
    )
    missing = _rows(grid.nodes, part, NO_SOLUTION, unknown, unknown, (part >= 0) & is_bus & ~np.isfinite(readings.vm))
    _, first_of_part = np.unique(missing["frame"] * len(grid.nodes) + missing["part"], return_index=True)
    found.append({name: column[first_of_part] for name, column in missing.items()})
    solved = (part >= 0) & ~(is_bus & ~np.isfinite(readings.vm))
    rated = both_ends(closed_after(grid, frames.operations)) & np.isfinite(grid.branches.rating).any(axis=1)
    rated = rated & (solved & is_bus)[:, grid.branches.node].any(axis=2)
    feeding = (roots(grid) | frames.masters) & solved[:, grid.units.node]
    for name, values, due in (
        ("loading_percent", readings.loading, rated),
        ("p_mw", np.abs(readings.power), feeding),
    ):
        found.append(_rows(*places[name], name, values, values, due & ~np.isfinite(values)))
    return pd.DataFrame({name: np.concatenate([rows[name] for rows in found]) for name in _VIOLATION_COLUMNS})


def _follower_violations(problem: Problem, frames: Frames, part: Ints) -> list[Rows]:
    """Units at fixed P and Q give what the plan writes, so that is held against their `sn_mva` and their curve."""
    grid, limits, units = problem.grid, problem.limits, problem.grid.units
    follows = ~(units.is_root | frames.masters | frames.holding) & (frames.output != 0)
    rating, curve = limits.ranges(grid, frames.masters)["s_mva"], limits.curve_range(grid, frames.masters)
    s_mva, q_mvar = np.abs(frames.output), frames.output.imag
    capable = limits.within_curves(grid, frames.masters, Range(q_mvar, q_mvar, 0), frames.output.real)
    nearest = np.where(capable.high < q_mvar, capable.high, capable.low)
    too_large = follows & (s_mva > rating.high + rating.tolerance)
    return [
        _rows(units, part, "s_mva", s_mva, np.broadcast_to(rating.high, s_mva.shape), too_large),
        _rows(units, part, "q_mvar", q_mvar, nearest, follows & (np.abs(q_mvar - nearest) > curve.tolerance)),
    ]


def _rows(elements: Elements, part: Ints, quantity: str, values: Floats, limits: Floats, breached: Any) -> Rows:
    frame, row = np.nonzero(breached)
    columns = (frame, part[frame, row], elements.table[row], elements.index[row], np.full(len(row), quantity, object))
    data = zip(_VIOLATION_COLUMNS.items(), (*columns, values[frame, row], limits[frame, row]), strict=True)
    return {name: np.asarray(column, kind) for (name, kind), column in data}


def _energy_violations(problem: Problem, schedule: Schedule, frames: Frames) -> pd.DataFrame:
    units = problem.grid.units
    energy = problem.grid.stored_energy(np.arange(len(units)), schedule.output.real)
    allowed, tolerance = np.clip(energy, units.e_min, units.e_max), MW_TOLERANCE + ENERGY_TOLERANCE_SHARE * units.e_max
    breached = (np.abs(energy - allowed) > tolerance) & schedule.topology.units_on
    part = np.broadcast_to(frames.part[units.node], energy.shape)
    return pd.DataFrame(_rows(units, part, "e_mwh", energy, allowed, breached))


def validate(problem: Problem, schedule: Schedule, frames: Frames, replayed: Replay) -> AcReport:
    grid, readings, topology = problem.grid, replayed.readings, schedule.topology
    names, steps = area_names(frames), grid.timeline.steps
    found = pd.concat([find_violations(problem, frames, readings), _energy_violations(problem, schedule, frames)])
    found = found.sort_values("frame", kind="stable", ignore_index=True)
    when = {"scenario": found.frame // steps, "step": found.frame % steps, "area": names[found.part]}
    violations = pd.concat([pd.DataFrame(when), found.drop(columns=["frame", "part"])], axis=1)

    sources = roots(grid) | topology.masters
    _, linear = measure(
        grid, topology.closed, sources, schedule.holding, schedule.served, np.nan_to_num(schedule.output)
    )
    part, summaries = frames.part, []
    for number in range(len(names) - 1):
        breached = found.frame[found.part == number].to_numpy()
        summaries.append(summarise_area(problem, topology.masters, part == number, replayed, linear.vm, breached))
    areas = pd.DataFrame(summaries, pd.Index(names[:-1], name="area"), AreaSummary._fields)
    return AcReport(violations.empty, areas, _bus_table(problem, part, names, readings, linear), violations)


def _bus_table(problem: Problem, part: Ints, names: Objects, ac: Readings, linear: Readings) -> pd.DataFrame:
    nodes, time = problem.grid.nodes, problem.grid.timeline
    live = np.flatnonzero((part >= 0) & (nodes.table == "bus"))
    scenario, step = np.divmod(np.arange(time.size).repeat(len(live)), time.steps)
    place = {"area": np.tile(names[part[live]], time.size), "bus": np.tile(nodes.index[live], time.size)}
    by_node = {
        "vm_linear_pu": linear.vm,
        "vm_ac_pu": ac.vm,
        "error_pu": linear.vm - ac.vm,
        "va_linear_degree": (linear.va + 180) % 360 - 180,
        "va_ac_degree": ac.va,
        "min_vm_pu": problem.limits.vm_min,
        "max_vm_pu": problem.limits.vm_max,
    }
    figures = {name: values[:, live].ravel() for name, values in by_node.items()}
    return pd.DataFrame({"scenario": scenario, "step": step, **place, **figures})
