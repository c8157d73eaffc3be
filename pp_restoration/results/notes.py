"""The assumptions that a plan rests on, in words."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from pp_restoration.arrays import Flags
from pp_restoration.flow.limits import MW_TOLERANCE, Limits
from pp_restoration.network.branches import switchable_lines
from pp_restoration.network.tables import Tables
from pp_restoration.network.topology import Operation, operations, roots, usable_units
from pp_restoration.problem.accounts import Schedule, unserved_mw
from pp_restoration.problem.problem import Problem
from pp_restoration.results.tap_hints import overstress_hint
from pp_restoration.results.words import listing, named
from pp_restoration.writeback.edits import Edits, ties_without_reactance
from pp_restoration.writeback.runpp import SUSPECT_PU, needs_own_start, run_power_flow
from pp_restoration.writeback.writing import working_copy, write

CONSTANT_POWER = (
    "The net has voltage-dependent loads, but they are planned and checked at constant power. "
    "Use runpp(net, voltage_depend_loads=False) to reproduce the figures."
)
# Less energy shed, or a smaller move of a unit, is the solver's rounding.
_NOTHING_MWH, _UNMOVED_MW = 1e-9, 1e-6
_MOST_TIES_NAMED = 20


def notes(tables: Tables, problem: Problem, schedule: Schedule) -> list[str]:
    moves = [move for _, move in operations(problem.grid, problem.gates.closed, schedule.topology.closed)]
    return [
        _switching_rule(tables, problem, moves),
        *_before_the_outage(tables, problem),
        *_on_the_plan(problem, schedule),
        *problem.grid.remarks,
        *_on_the_input(tables, problem, moves),
    ]


def why_it_fails(problem: Problem) -> list[str]:
    """For a plan that does not hold."""
    if problem.options.shedding != "none" or not (problem.fed & ~problem.protected).any():
        return []
    return [
        "The remaining grid cannot carry all its customers, and no switching was found that relieves it. "
        'With shedding="whole_loads" or "continuous", the plan may shed load instead.'
    ]


def _before_the_outage(tables: Tables, problem: Problem) -> Iterator[str]:
    grid, units, time = problem.grid, problem.grid.units, problem.grid.timeline
    unsolved = _unsolved(problem)
    if unsolved.any():
        when = f" in {unsolved.any(axis=1).sum()} of {time.size} steps" if time.size > 1 else ""
        yield (
            f"The healthy net has no AC solution{when}: its power flow does not converge at "
            f"{named(grid.nodes, unsolved.any(axis=0))}. What the plan sheds there may be due to this and not to the "
            "damage. Check the net with pandapower's diagnostic."
        )
    elif (problem.healthy.vm < SUSPECT_PU).any() and _default_start_fails(tables):
        yield (
            "pandapower's power flow does not converge on the healthy net from its default start. The solution that "
            f"the plan builds on has voltages down to {np.nanmin(problem.healthy.vm):.3f} pu, so check the net's data: "
            "what the plan sheds may be due to this and not to the damage."
        )
    dark = problem.damage.dark_before[grid.loads.node] & (problem.counted > 0).any(axis=0)
    if dark.any():
        yield (
            f"{time.hours @ problem.counted @ dark:.4g} MWh of demand had no supply before the outage: "
            f"{named(grid.loads, dark)}. It does not count as cut off, but as unserved unless the plan picks it up. "
            "If it is meant to stay dark, set its bus out of service."
        )
    stated = Limits.stated(grid)
    unrated = (np.isinf(problem.limits.s_max) & np.isfinite(stated.s_max)).any(axis=0)
    if unrated.any():
        yield f"A gen that holds its voltage at more than its sn_mva is not held to it: {named(units, unrated)}."
    breaches = replace(stated, s_max=problem.limits.s_max).breaches(grid, np.zeros(len(units), bool), problem.healthy)
    beyond = [named(breach.kind.elements(grid), breach.broken.any(axis=0)) for breach in breaches.values()]
    if any(beyond):
        where = "; ".join(dict.fromkeys(filter(None, beyond)))
        yield f"The healthy net already breaks limits, so its own values are the limits at {where}."


def _default_start_fails(tables: Tables) -> bool:
    work = working_copy(tables.net)
    write(work, Edits([], {}), 0)  # This makes the flags boolean.
    return not run_power_flow(work) or needs_own_start(work)


def _unsolved(problem: Problem) -> Flags:
    """Snapshot by node: the buses on the grid for which the healthy net's power flow finds no voltage."""
    nodes = problem.grid.nodes
    supplied = (nodes.table == "bus") & nodes.alive & ~problem.damage.dark_before
    return np.isnan(problem.healthy.vm) & supplied


def _on_the_plan(problem: Problem, schedule: Schedule) -> Iterator[str]:
    grid, units = problem.grid, problem.grid.units
    shed = unserved_mw(problem, schedule) * problem.fed[grid.loads.node]
    if (dropped := grid.timeline.hours @ shed.sum(axis=1)) > _NOTHING_MWH:
        culprit = "The net" if (shed * _unsolved(problem)[:, grid.loads.node]).any() else "The remaining grid"
        yield f"{culprit} cannot carry all its customers: {dropped:.4g} MWh of their demand is shed."
        yield from overstress_hint(problem, problem.fed)
    power = np.where(roots(grid), schedule.output, complex(np.nan, np.nan))
    wanted = Limits.stated(grid).admitting(grid, problem.healthy)
    eased = (problem.limits.p_min < wanted.p_min) & (power.real < wanted.p_min - MW_TOLERANCE)
    eased |= (problem.limits.p_max > wanted.p_max) & (power.real > wanted.p_max + MW_TOLERANCE)
    eased |= (problem.limits.q_min < wanted.q_min) & (power.imag < wanted.q_min - MW_TOLERANCE)
    eased |= (problem.limits.q_max > wanted.q_max) & (power.imag > wanted.q_max + MW_TOLERANCE)
    if eased.any():
        names = named(units, eased.any(axis=0))
        yield f"After the outage, the minimum exchange that these P or Q limits ask for is not kept: {names}."
    follows = usable_units(grid) & ~units.is_root & problem.fed_units
    if (moved := follows & (np.abs((schedule.output - units.set_point).real) > _UNMOVED_MW).any(axis=0)).any():
        names = named(units, moved)
        yield f"Units that still have the grid leave their set-points to restore load or keep a limit: {names}."
    if (idle := usable_units(grid) & (units.table == "storage") & ~units.stores & ~problem.fed[units.node]).any():
        yield f"Without soc_percent and max_e_mwh, storage that lost the grid supplies nothing: {named(units, idle)}."


def _on_the_input(tables: Tables, problem: Problem, moves: list[Operation]) -> Iterator[str]:
    if (ties := ties_without_reactance(tables, moves)).any():
        names = listing(f"line {index}" for index in tables.net.line.index[ties])
        yield f"pandapower cannot start from a line without reactance, so the plan writes a negligible one: {names}."
    has_other_prices = len(tables.net.pwl_cost) or tables.number("poly_cost", "cp2_eur_per_mw2", 0).any()
    if problem.options.max_cost is not None and has_other_prices:
        yield "Only linear prices count towards max_cost. net.pwl_cost and the other terms of net.poly_cost do not."
    if has_voltage_dependent_loads(tables):
        yield CONSTANT_POWER


def has_voltage_dependent_loads(tables: Tables) -> bool:
    return any(tables.number("load", f"const_{kind}_{power}_percent", 0).any() for kind in "zi" for power in "pq")


def _switching_rule(tables: Tables, problem: Problem, moves: list[Operation]) -> str:
    branches = problem.grid.branches
    if not switchable_lines(tables).any():
        return "Only the operable switches in net.switch are used."
    rule = "The net has no switches, so lines are" if tables.net.switch.empty else "Lines marked switchable are"
    rule += " switched through in_service."
    ties = branches.switchable & ~branches.in_service
    if ties.any():
        used = [f"line {move.element}" for move in moves if move.on and move.table == "line"]
        rule += f" Each line that was out of service is treated as a tie ({named(branches, ties)})"
        rule += f", and the plan closes {listing(used, _MOST_TIES_NAMED)}." if used else "."
        rule += " If one of them is damaged, list it in the outages."
    return rule
