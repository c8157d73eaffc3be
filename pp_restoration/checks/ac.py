"""The AC verdict: pandapower's results held against the limits, and against the linear model."""

from dataclasses import dataclass, field
from itertools import compress
from typing import Any

import numpy as np
import pandas as pd

from pp_restoration.arrays import Flags, Floats, Ints, Objects, ratio
from pp_restoration.flow.circuit import Readings
from pp_restoration.flow.limits import ENERGY_TOLERANCE_SHARE, KINDS, MW_TOLERANCE, Range, measure
from pp_restoration.network.grid import Elements
from pp_restoration.network.topology import closed_after, roots
from pp_restoration.problem.accounts import Schedule
from pp_restoration.problem.problem import Problem
from pp_restoration.writeback.edits import at_frames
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
    """What pandapower finds for the plan in every step of every scenario."""

    ok: bool
    microgrids: pd.DataFrame
    """A row for each microgrid and each area on the grid."""
    buses: pd.DataFrame
    """Linear against AC voltage, for each energised bus in each step."""
    violations: pd.DataFrame
    phases: pd.DataFrame = field(default_factory=pd.DataFrame)
    """The worst phase and the voltage unbalance of each area. Empty without `three_phase`."""

    def __repr__(self) -> str:
        verdict = "holds in AC" if self.ok else f"FAILS in AC, {len(self.violations)} violations"
        return f"{verdict}\n{self.microgrids.T.to_string()}" if len(self.microgrids) else verdict


def area_names(problem: Problem, frames: Frames) -> Objects:
    """A name for each energised part, and at index -1 for the dark."""
    islands = int(frames.masters[0].sum())
    on_grid = int(frames.part[0].max()) + 1 - islands
    return np.array(
        [*(f"grid {i + 1}" for i in range(on_grid)), *(f"microgrid {i + 1}" for i in range(islands)), "dark"], object
    )


def find_violations(problem: Problem, frames: Frames, readings: Readings) -> pd.DataFrame:
    """Every breach of a limit beyond its tolerance. A missing result where there is supply is one too."""
    grid = problem.grid
    part = at_frames(frames.part, np.arange(len(frames.served)))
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
    rated = _conducting(problem, frames) & np.isfinite(grid.branches.rating).any(axis=1)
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


def _conducting(problem: Problem, frames: Frames) -> Flags:
    done = (compress(frames.operations, row) for row in frames.done)
    return np.array([closed_after(problem.grid, operations).all(axis=1) for operations in done])


def _rows(elements: Elements, part: Ints, quantity: str, values: Floats, limits: Floats, breached: Any) -> Rows:
    frame, row = np.nonzero(breached)
    columns = (frame, part[frame, row], elements.table[row], elements.index[row], np.full(len(row), quantity, object))
    data = zip(_VIOLATION_COLUMNS.items(), (*columns, values[frame, row], limits[frame, row]), strict=True)
    return {name: np.asarray(column, kind) for (name, kind), column in data}


def _energy_violations(problem: Problem, schedule: Schedule, frames: Frames) -> pd.DataFrame:
    units = problem.grid.units
    energy = problem.grid.stored_energy(np.arange(len(units)), schedule.output.real)
    allowed = np.clip(energy, units.e_min, units.e_max)
    breached = (
        np.abs(energy - allowed) > MW_TOLERANCE + ENERGY_TOLERANCE_SHARE * units.e_max
    ) & schedule.topology.units_on
    part = np.broadcast_to(frames.part[:, units.node], energy.shape)
    return pd.DataFrame(_rows(units, part, "e_mwh", energy, allowed, breached))


def validate(problem: Problem, schedule: Schedule, frames: Frames, replayed: Replay) -> AcReport:
    grid, readings, topology = problem.grid, replayed.readings, schedule.topology
    names, steps = area_names(problem, frames), grid.timeline.steps
    found = pd.concat([find_violations(problem, frames, readings), _energy_violations(problem, schedule, frames)])
    found = found.sort_values("frame", kind="stable", ignore_index=True)
    when = {"scenario": found.frame // steps, "step": found.frame % steps, "area": names[found.part]}
    violations = pd.concat([pd.DataFrame(when), found.drop(columns=["frame", "part"])], axis=1)

    sources = roots(grid) | topology.masters
    powers = schedule.served, np.nan_to_num(schedule.output)
    _, linear = measure(grid, topology.closed, sources, schedule.holding, *powers)
    live = np.flatnonzero((frames.part[0] >= 0) & (grid.nodes.table == "bus"))
    snapshot = np.arange(grid.timeline.size).repeat(len(live))
    columns = {
        "vm_linear_pu": linear.vm,
        "vm_ac_pu": readings.vm,
        "error_pu": linear.vm - readings.vm,
        "va_linear_degree": (linear.va + 180) % 360 - 180,
        "va_ac_degree": readings.va,
        "min_vm_pu": problem.limits.vm_min,
        "max_vm_pu": problem.limits.vm_max,
    }
    buses = pd.DataFrame(
        {
            "scenario": snapshot // steps,
            "step": snapshot % steps,
            "area": np.tile(names[frames.part[0, live]], grid.timeline.size),
            "bus": np.tile(grid.nodes.index[live], grid.timeline.size),
            **{name: values[:, live].ravel() for name, values in columns.items()},
        }
    )
    summaries = [_summary(problem, frames, replayed, linear.vm, number, found) for number in range(len(names) - 1)]
    areas = pd.DataFrame(summaries, pd.Index(names[:-1], name="area"), _SUMMARY_COLUMNS)
    return AcReport(violations.empty, areas, buses, violations)


_SUMMARY_COLUMNS = [
    *("ok", "violations", "source", "n_buses", "vm_min_pu", "vm_max_pu", "max_error_pu", "mean_error_pu"),
    *("max_loading_percent", "losses_mwh", "p_min_mw", "p_max_mw", "p_lower_limit_mw", "p_upper_limit_mw"),
    *("q_min_mvar", "q_max_mvar", "q_lower_limit_mvar", "q_upper_limit_mvar", "source_loading_percent"),
    *("worst_scenario", "worst_step"),
]


def _summary(
    problem: Problem, frames: Frames, replayed: Replay, linear_vm: Floats, number: int, found: pd.DataFrame
) -> list[Any]:
    grid, readings, limits = problem.grid, replayed.readings, problem.limits
    nodes = frames.part[0] == number
    buses, branches = nodes & (grid.nodes.table == "bus"), nodes[grid.branches.node].any(axis=1)
    sources = np.flatnonzero((roots(grid) | frames.masters[0]) & nodes[grid.units.node])
    vm, loading, power = readings.vm[:, buses], readings.loading[:, branches], readings.power[:, sources].sum(axis=1)
    error, ranges = np.abs(linear_vm[:, buses] - vm), limits.ranges(grid, frames.masters[0])
    figures, use = [], np.zeros(len(power))
    for name, values in (("p_mw", power.real), ("q_mvar", power.imag), ("s_mva", np.abs(power))):
        low, high = (side[:, sources].sum(axis=1) for side in ranges[name][:2])
        use = np.maximum(use, np.maximum(ratio(values, high), ratio(values, low)))
        figures += [values.min(), values.max(), low.min(), high.max()]
    # How near each snapshot comes to a limit, where 1 is on it.
    low, high = limits.vm_min[:, buses], limits.vm_max[:, buses]
    off_centre = np.where(high - low > 0.01, ratio(np.abs(2 * vm - low - high), high - low), 0).max(axis=1)
    nearness = np.maximum.reduce(
        [use, off_centre, np.nan_to_num(loading / limits.loading[:, branches]).max(axis=1, initial=0)]
    )
    ours = found.frame[found.part == number]
    nearness = np.nan_to_num(nearness, nan=np.inf) + np.isin(np.arange(len(nearness)), ours)
    losses = np.where(np.isnan(vm).any(axis=1), np.nan, -replayed.net_draw[:, buses].sum(axis=1))
    highest_loading = np.nan if np.isnan(vm).any() else np.nan_to_num(loading).max(initial=0)
    return [
        *(ours.empty, len(ours), ", ".join(grid.units.label(unit) for unit in sources), int(buses.sum())),
        *(vm.min(), vm.max(), error.max(), error.mean(), highest_loading, grid.timeline.hours @ losses),
        *figures[:8],
        100 * use.max(),
        *divmod(int(nearness.argmax()), grid.timeline.steps),
    ]
