"""Says why each dark zone is dark, and what would help."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from pp_restoration.arrays import Flags
from pp_restoration.network.columns import numbers
from pp_restoration.network.tables import Tables
from pp_restoration.network.topology import components, operated, roots, usable_units
from pp_restoration.problem.accounts import Schedule
from pp_restoration.problem.problem import Problem
from pp_restoration.results.bottlenecks.find import Bottleneck
from pp_restoration.results.bottlenecks.table import column_of, name_of
from pp_restoration.results.tap_hints import overstress_hint, tap_hint
from pp_restoration.results.words import joined, named

_ZONE_COLUMNS = ["buses", "unserved_mwh", "weighted_unserved_mwh", "cause", "reason", "remedy"]
_MOST_LIMITS = 3


class Why(NamedTuple):
    cause: str
    reason: str
    remedy: str


def dark_zones(
    tables: Tables, problem: Problem, schedule: Schedule, timed_out: bool, bottlenecks: list[Bottleneck]
) -> pd.DataFrame:
    """A row for each stretch of dark buses that is, or could be, connected. Most weighted energy first."""
    grid, lost = problem.grid, problem.damage.lost
    dark = ~problem.energised(schedule.topology) & (grid.nodes.alive | lost)
    together = (problem.gates.possible & dark[grid.branches.node].all(axis=1)) | lost[grid.branches.node].all(axis=1)
    zone, reach = components(grid, together), components(grid, problem.gates.possible)
    supplied = np.isin(reach, reach[grid.units.node[roots(grid)]])
    energy, is_bus, rows = grid.timeline.hours @ problem.counted, grid.nodes.table == "bus", []
    for number in np.unique(zone[dark & is_bus]):
        nodes = zone == number
        here, reachable = nodes[grid.loads.node], np.isin(reach, reach[nodes])
        why = _why_not_wanted(problem, nodes)
        if why is None:
            binding = [bottleneck for bottleneck in bottlenecks if nodes[bottleneck.nodes].any()]
            why = _why_no_supply(problem, nodes, reachable) or _why_limited(problem, reachable, binding, timed_out)
            border = nodes if why.cause == "limits" else reachable
            hints = [
                *_idle_units(tables, problem, reachable & ~problem.fed),
                *_unusable_ties(problem, border, supplied),
            ]
            if any(bottleneck.what.quantity == "vm_pu" for bottleneck in binding):
                hints += tap_hint(problem, nodes)
            else:
                hints += overstress_hint(problem, nodes)
            hints += _mobile_hints(problem, reachable & ~problem.fed)
            why = why._replace(remedy=" ".join([why.remedy, *hints]))
        rows.append((sorted(grid.nodes.index[nodes & is_bus].tolist()), energy @ here, problem.worth @ here, *why))
    zones = pd.DataFrame(rows, columns=_ZONE_COLUMNS)
    zones = zones.sort_values("weighted_unserved_mwh", ascending=False, kind="stable")
    return zones.set_axis(pd.RangeIndex(1, len(zones) + 1, name="zone"))


def _why_not_wanted(problem: Problem, nodes: Flags) -> Why | None:
    loads = nodes[problem.grid.loads.node]
    if problem.damage.lost[nodes].any():
        if problem.options.isolation == "element":
            return Why("damaged", "It is damaged.", "Repair it.")
        reason = "No operable switch parts it from the damage."
        return Why("damaged", reason, "Repair the damage, or isolate it more closely.")
    if problem.worth @ loads:
        return None
    if (problem.counted > 0)[:, loads].any():
        return Why("no_load", "All its demand has priority 0.", "Raise the priority to have it restored.")
    return Why("no_load", "It has no demand to restore.", "Nothing is needed.")


def _sources(problem: Problem, nodes: Flags) -> Flags:
    """The units at `nodes` that are, or could be made, a source."""
    units = problem.grid.units
    return usable_units(problem.grid) & nodes[units.node] & ~np.isin(units.table, ["xward", "asymmetric_sgen"])


def _why_no_supply(problem: Problem, nodes: Flags, reachable: Flags) -> Why | None:
    grid, units = problem.grid, _sources(problem, reachable)
    if (units & (roots(grid) | problem.candidates)).any():
        return None
    never_supplied = problem.damage.dark_before[nodes].all()
    preface = "It had no supply before the outage either. " if never_supplied else ""
    if not units.any():
        reason = f"{preface}No usable tie leads to a source, and it has no unit that could form a grid."
        first = "Check the switches and in_service flags there" if never_supplied else "Repair the damage"
        return Why("no_source", reason, f"{first}, or bring in a grid-forming unit.")
    remedy = f"Set grid_forming on a unit that can hold the voltage: {named(grid.units, units)}."
    reason = f"{preface}No usable tie leads to the grid, and no unit there is marked grid_forming"
    if (units & (grid.units.table == "storage") & ~grid.units.stores).any():
        reason, remedy = f"{reason} with energy to give", f"{remedy} Storage also needs soc_percent and max_e_mwh."
    return Why("no_master", f"{reason}.", remedy)


def _why_limited(problem: Problem, reachable: Flags, binding: list[Bottleneck], timed_out: bool) -> Why:
    grid, options, units = problem.grid, problem.options, _sources(problem, reachable)
    on_grid, masters = (units & roots(grid)).any(), units & problem.candidates
    sources = ["the grid"] if on_grid else []
    sources += [named(grid.units, masters)] if masters.any() else []
    worst = [bottleneck.what for bottleneck in binding[:_MOST_LIMITS]]
    # The voltage limits of an area count as one, and the bus that stands for them may lie in another zone.
    places = ["" if limit.quantity == "vm_pu" else f" of {limit.table} {limit.element}" for limit in worst]
    limits = [f"the {name_of(limit)}{place}" for limit, place in zip(worst, places, strict=True)]
    helps = [f"more room in {column_of(limit)}{place}" for limit, place in zip(worst, places, strict=True)]
    if not worst or any(limit.quantity in ("vm_pu", "loading_percent") for limit in worst):
        helps.append("another tie" if on_grid else "more generation or storage")
    limits = limits or ["the limits of the lines and sources"]
    if options.shedding == "none":
        helps.append("more switches to pick up a smaller part")
    if options.shedding != "continuous":
        helps.append('shedding="continuous"')
    if options.max_cost is not None:
        limits, helps = [*limits, "max_cost"], ["a larger budget", *helps]
    if options.max_operations is not None:
        limits, helps = [*limits, "max_operations"], ["more operations", *helps]
    but = f"not within {joined(limits)}" if worst else f"no way within {joined(limits)} is worth its operations"
    reason = f"It could be reached from {joined(sources, 'or')}, but {but}"
    if timed_out:
        reason, helps = f"{reason}, as far as the search got in its time", ["a longer time_limit_s", *helps]
    return Why("limits", f"{reason}.", f"It would take {joined(helps, 'or')}.")


def _idle_units(tables: Tables, problem: Problem, nodes: Flags) -> list[str]:
    """A hint at generators that look as if they could help, but whose columns allow no output."""
    units = problem.grid.units
    idle = _sources(problem, nodes) & (units.table != "storage") & (units.p_max <= 0).all(axis=0)
    # PV at night has a p_mw, and is idle through its scaling or its profile.
    idle &= units.forming | (np.isfinite(units.s_max) & (numbers(tables, units, "p_mw", 0) == 0))
    hint = "A unit gives no more than its p_mw, whatever its sn_mva, unless you set controllable and max_p_mw"
    return [f"{hint}: {named(units, idle)}."] if idle.any() else []


def _mobile_hints(problem: Problem, nodes: Flags) -> list[str]:
    """Why no mobile unit lights `nodes`, if the net has any."""
    grid, units = problem.grid, problem.grid.units
    if not units.mobile.any():
        return []
    if not (points := nodes & grid.connections).any():
        return ["It has no connection point for a mobile unit; set mobile_connection on a bus."]
    if (units.waiting & units.forming).any():
        return [f"No unused mobile unit can carry enough of it to be worth sending: {named(units, units.waiting)}."]
    return [f"A further grid-forming mobile unit could connect at {named(grid.nodes, points)}."]


def _unusable_ties(problem: Problem, nodes: Flags, supplied: Flags) -> list[str]:
    """Hints at undamaged ways from `nodes` to the grid that the user's columns keep the plan from using."""
    switches, branches = problem.grid.switches, problem.grid.branches
    between = nodes[branches.node].any(axis=1) & (supplied & ~nodes)[branches.node].any(axis=1)
    isolation = problem.damage.operations
    ties = np.asarray(between & (branches.table == "line") & ~operated(branches, isolation))
    locked = ~switches.closed & ~switches.operable & ~operated(switches, isolation)
    locked &= ((between & branches.in_service) | ties)[switches.branch]
    out = ties & ~branches.in_service & ~branches.switchable
    hints = []
    if locked.any():
        hints.append(f"A tie to the grid is open and not operable: {named(switches, locked)}.")
    if out.any():
        hints.append(f"A line to the grid is out of service. If it is a tie, set switchable: {named(branches, out)}.")
    return hints
