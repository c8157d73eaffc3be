"""Says why each dark zone is dark."""

import numpy as np
import pandas as pd

from pp_restoration.arrays import Flags
from pp_restoration.network.grid import Elements, Grid
from pp_restoration.network.topology import components, roots, usable_units
from pp_restoration.problem.accounts import Schedule
from pp_restoration.problem.problem import Problem
from pp_restoration.results.words import listing

_ZONE_COLUMNS = ["buses", "unserved_mwh", "weighted_unserved_mwh", "cause", "reason", "remedy"]


def named(elements: Elements, rows: Flags | np.bool_) -> str:
    return listing(
        dict.fromkeys(
            f"{table} {index}" for table, index in zip(elements.table[rows], elements.index[rows], strict=True)
        )
    )


def dark_zones(problem: Problem, schedule: Schedule, timed_out: bool) -> pd.DataFrame:
    """A row for each stretch of dark buses that is, or could be, connected. Most weighted energy first."""
    grid, lost = problem.grid, problem.damage.lost
    dark = ~problem.energised(schedule.topology) & (grid.nodes.alive | lost)
    together = (problem.gates.possible & dark[grid.branches.node].all(axis=1)) | lost[grid.branches.node].all(axis=1)
    zone, reach = components(grid, together), components(grid, problem.gates.possible)
    energy, is_bus, rows = grid.timeline.hours @ problem.counted, grid.nodes.table == "bus", []
    for number in np.unique(zone[dark & is_bus]):
        nodes = zone == number
        here = nodes[grid.loads.node]
        why = _why(problem, nodes, np.isin(reach, reach[nodes]), timed_out)
        rows.append((sorted(grid.nodes.index[nodes & is_bus].tolist()), energy @ here, problem.worth @ here, *why))
    zones = pd.DataFrame(rows, columns=_ZONE_COLUMNS).sort_values(
        "weighted_unserved_mwh", ascending=False, kind="stable"
    )
    return zones.set_axis(pd.RangeIndex(1, len(zones) + 1, name="zone"))


def _why(problem: Problem, nodes: Flags, reachable: Flags, timed_out: bool) -> tuple[str, str, str]:
    """A keyword, the reason, and what would help."""
    grid, options = problem.grid, problem.options
    units = usable_units(grid) & reachable[grid.units.node] & ~np.isin(grid.units.table, ["xward", "asymmetric_sgen"])
    if problem.damage.lost[nodes].any():
        if options.isolation == "element":
            return "damaged", "It is damaged.", "Repair it."
        return (
            "damaged",
            "No operable switch parts it from the damage.",
            "Repair the damage, or isolate it more closely.",
        )
    if not problem.worth @ nodes[grid.loads.node]:
        if (problem.counted > 0)[:, nodes[grid.loads.node]].any():
            return "no_load", "All its demand has priority 0.", "Raise the priority to have it restored."
        return "no_load", "It has no demand to restore.", "Nothing is needed."
    on_grid, masters = (units & roots(grid)).any(), units & problem.candidates
    if not on_grid and not masters.any():
        cause, reason, remedy = _why_no_supply(grid, units)
        if (locked := _locked_ties(problem, reachable)).any():
            remedy += f" A tie to the grid is open and not operable: {named(grid.switches, locked)}."
        return cause, reason, remedy
    sources = " or ".join(filter(None, ["the grid" * bool(on_grid), named(grid.units, masters)]))
    limits = (
        "voltage and loading limits" if not masters.any() else "their P, Q and energy limits and those of the lines"
    )
    reason = f"It could be reached from {sources}, but not within {limits}"
    helps = ["another tie" if on_grid else "more generation or storage", "more switches to pick up a smaller part"]
    if options.shedding != "continuous":
        helps.append('shedding="continuous"')
    if options.max_cost is not None:
        reason, helps = f"{reason} and max_cost", ["a larger budget", *helps]
    if timed_out:
        reason, helps = f"{reason}, as far as the search got in its time", ["a longer time_limit_s", *helps]
    return "limits", f"{reason}.", f"It would take {', '.join(helps[:-1])} or {helps[-1]}."


def _why_no_supply(grid: Grid, units: Flags) -> tuple[str, str, str]:
    if not units.any():
        reason = "No usable tie leads to a source, and it has no unit that could form a grid."
        return "no_source", reason, "Repair the damage, or bring in a grid-forming unit."
    remedy = f"Set grid_forming on a unit that can hold the voltage: {named(grid.units, units)}."
    reason = "No usable tie leads to the grid, and no unit there is marked grid_forming"
    if (units & (grid.units.table == "storage") & ~grid.units.stores).any():
        reason, remedy = f"{reason} with energy to give", f"{remedy} Storage also needs soc_percent and max_e_mwh."
    return "no_master", f"{reason}.", remedy


def _locked_ties(problem: Problem, nodes: Flags) -> Flags:
    """The undamaged switches that the user keeps open between `nodes` and the grid."""
    grid, switches = problem.grid, problem.grid.switches
    ends = grid.branches.node[switches.branch]
    between = nodes[ends].any(axis=1) & problem.fed[ends].any(axis=1) & grid.branches.in_service[switches.branch]
    isolating = switches.among("switch", (step.element for step in problem.damage.operations if step.table == "switch"))
    return np.asarray(between & ~switches.closed & ~switches.operable & ~isolating)
