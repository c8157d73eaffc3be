"""The assumptions that a plan rests on, in words."""

import numpy as np

from pp_restoration.flow.limits import Limits
from pp_restoration.network.tables import Tables
from pp_restoration.network.topology import operations, usable_units
from pp_restoration.problem.accounts import Schedule, unserved_mw
from pp_restoration.problem.problem import Problem
from pp_restoration.results.explain import listing, named


def notes(tables: Tables, problem: Problem, schedule: Schedule) -> list[str]:
    grid = problem.grid
    found = [_switching_rule(tables, problem, schedule)]
    stated = Limits.stated(grid).breaches(grid, np.zeros(len(grid.units), bool), problem.healthy)
    beyond = [named(breach.kind.elements(grid), breach.broken.any(axis=0)) for breach in stated.values()]
    if any(beyond):
        where = "; ".join(dict.fromkeys(filter(None, beyond)))
        found.append(f"The healthy net already breaks limits, so its own values are the limits at {where}.")
    dropped = grid.timeline.hours @ unserved_mw(problem, schedule) @ problem.fed[grid.loads.node]
    if dropped > 1e-9:
        found.append(f"The remaining grid cannot carry all its customers: {dropped:.4g} MWh of their demand is shed.")
    units = grid.units
    follows = usable_units(grid) & ~units.is_root & problem.fed[units.node]
    if (moved := follows & (np.abs((schedule.output - units.set_point).real) > 1e-6).any(axis=0)).any():
        names = named(units, moved)
        found.append(f"Units that still have the grid leave their set-points to restore load or keep a limit: {names}.")
    if (idle := usable_units(grid) & (units.table == "storage") & ~units.stores & ~problem.fed[units.node]).any():
        found.append(
            f"Without soc_percent and max_e_mwh, storage that lost the grid supplies nothing: {named(units, idle)}."
        )
    if has_voltage_dependent_loads(tables):
        found.append(CONSTANT_POWER)
    return found


CONSTANT_POWER = (
    "The net has voltage-dependent loads, but they are planned and checked at constant power. "
    "Use runpp(net, voltage_depend_loads=False) to reproduce the figures."
)


def has_voltage_dependent_loads(tables: Tables) -> bool:
    return any(tables.number("load", f"const_{kind}_{power}_percent", 0).any() for kind in "zi" for power in "pq")


def _switching_rule(tables: Tables, problem: Problem, schedule: Schedule) -> str:
    branches = problem.grid.branches
    if not tables.flag("line", "switchable", tables.net.switch.empty).any():
        return "Only the operable switches in net.switch are used."
    rule = "The net has no switches, so lines are" if tables.net.switch.empty else "Lines marked switchable are"
    rule += " switched through in_service."
    ties = branches.switchable & ~branches.in_service
    if ties.any():
        moves = operations(problem.grid, problem.gates.closed, schedule.topology.closed)
        used = [f"line {move.element}" for _, move in moves if move.on and move.table == "line"]
        rule += f" Each line that was out of service is treated as a tie ({named(branches, ties)})"
        rule += f", and the plan closes {listing(used, 20)}." if used else "."
        rule += " If one of them is damaged, list it in the outages."
    return rule
