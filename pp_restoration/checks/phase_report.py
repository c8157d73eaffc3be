"""Adds the three-phase verdict to the AC report."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from pp_restoration.arrays import Flags, Floats
from pp_restoration.checks.ac import NO_SOLUTION, AcReport, area_names
from pp_restoration.checks.phases import Verdict
from pp_restoration.flow.limits import KINDS
from pp_restoration.network.grid import Elements
from pp_restoration.network.phases import LETTERS
from pp_restoration.problem.problem import Problem

_EXTREMES = [
    *("vm_min_pu", "vm_min_at", "vm_min_phase", "vm_max_pu", "vm_max_at", "vm_max_phase"),
    *("max_loading_percent", "max_loading_at", "max_loading_phase", "max_unbalance_percent", "max_unbalance_at"),
]


def with_phases(report: AcReport, problem: Problem, verdict: Verdict) -> AcReport:
    names = area_names(verdict.frames)[:-1]
    found = pd.DataFrame(_violations(problem, verdict), columns=[*report.violations.columns, "phase"])
    parts = [part for part in (report.violations.assign(phase=""), found) if len(part)]
    violations = pd.concat(parts or [report.violations.assign(phase="")], ignore_index=True)
    counts = violations.area.value_counts().reindex(names, fill_value=0).to_numpy()
    extremes = [_extremes(problem, verdict, verdict.part == number) for number in range(len(names))]
    return replace(
        report,
        ok=violations.empty,
        violations=violations,
        microgrids=report.microgrids.assign(ok=counts == 0, violations=counts),
        phases=pd.DataFrame(extremes, pd.Index(names, name="area"), _EXTREMES),
    )


def _violations(problem: Problem, verdict: Verdict) -> list[tuple[Any, ...]]:
    grid, part, names = problem.grid, verdict.part, area_names(verdict.frames)
    steps, rows = grid.timeline.steps, []
    for kind in KINDS:
        measured, elements = verdict.measured[kind.name], kind.elements(grid)
        area, excess = names[part[kind.nodes(grid)].max(axis=1)], measured.excess
        for snapshot, row, phase in np.argwhere(excess).tolist():
            value = measured.values[snapshot, row, phase]
            where = (*divmod(snapshot, steps), area[row], elements.table[row], elements.index[row])
            letters = LETTERS[phase] if excess.shape[2] == len(LETTERS) else LETTERS
            rows.append((*where, kind.name, value, value - excess[snapshot, row, phase], letters))
    for snapshot, unsolved in enumerate(verdict.unsolved):
        for node in np.flatnonzero(unsolved)[np.unique(part[unsolved], return_index=True)[1]]:
            where = (*divmod(snapshot, steps), names[part[node]], "bus", grid.nodes.index[node])
            rows.append((*where, NO_SOLUTION, np.nan, np.nan, LETTERS))
    return rows


def _extremes(problem: Problem, verdict: Verdict, nodes: Flags) -> list[Any]:
    grid, readings = problem.grid, verdict.readings
    vm = np.abs(readings.voltage)
    lowest, *where = _highest(-vm, grid.nodes, nodes)
    return [
        -lowest,
        *where,
        *_highest(vm, grid.nodes, nodes),
        *_highest(readings.loading, grid.branches.rated, np.asarray(nodes[grid.branches.node].any(axis=1))),
        *_highest(readings.unbalance_percent[..., None], grid.nodes, nodes)[:2],
    ]


def _highest(values: Floats, elements: Elements, rows: Flags) -> tuple[float, str, str]:
    """The value, its element and its phase."""
    values = np.where(rows[:, None], values, np.nan)
    if np.isnan(values).all():
        return np.nan, "", ""
    snapshot, row, phase = np.unravel_index(np.nanargmax(values), values.shape)
    return float(values[snapshot, row, phase]), elements.label(row), LETTERS[phase]
