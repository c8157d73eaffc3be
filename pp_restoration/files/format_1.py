"""Fills in the tables that a plan of format 1 lacks, from the net, the powers and the switching order that it holds."""

import re
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from pp_restoration.arrays import Complexes, ratio
from pp_restoration.errors import InputError
from pp_restoration.network.grid import Elements
from pp_restoration.network.topology import usable_units
from pp_restoration.problem.accounts import Schedule, unserved_mw
from pp_restoration.problem.problem import Problem
from pp_restoration.problem.reading import read_problem
from pp_restoration.results.bottlenecks.find import find_bottlenecks
from pp_restoration.results.bottlenecks.table import bottleneck_table, no_bottlenecks
from pp_restoration.results.places import Places
from pp_restoration.results.plan import Origin, PlanData
from pp_restoration.results.switching.order import Sequence, Step
from pp_restoration.results.switching.route import Act, topology_after
from pp_restoration.results.switching.sheet import no_sheet, switching_sheet
from pp_restoration.results.switching.states import State, Verdict, as_found
from pp_restoration.results.unserved import unserved_table
from pp_restoration.results.words import NOTICEABLE_MW

_SETTING = re.compile(r"(\w+) (-?\d+) to (\S+) MW(?: and (\S+) Mvar)?")


def upgrade_front(front: dict[str, Any], plans: list[PlanData]) -> dict[str, Any]:
    table = front["table"].copy()
    table.insert(table.columns.get_loc("ac_ok") + 1, "switch_operations", [plan.switch_operations for plan in plans])
    return front | {"table": table, "against": "cost"}


def upgrade_plan(results: dict[str, Any], origin: Origin) -> dict[str, Any]:
    """`results` are the plan's fields by name. Nothing is planned again, so the sheet follows the stored order."""
    unserved = unserved_table(origin.net, results["loads"], results["scenarios"], results["step_h"])
    try:
        problem = read_problem(origin.net, results["outages"], origin.scenarios, origin.options)
    except InputError as error:
        notes = [
            *results["notes"],
            f"The sheet and the bottlenecks are empty, since the stored net is refused: {error}",
        ]
        return results | {"sheet": no_sheet(), "unserved": unserved, "bottlenecks": no_bottlenecks(), "notes": notes}
    schedule, places = _schedule(problem, results, origin), Places(origin.net)
    shed = np.abs(unserved_mw(problem, schedule)).max(axis=0) > NOTICEABLE_MW
    problem = problem.unprotected(np.isin(np.arange(len(problem.fed)), problem.grid.loads.node[shed]))
    peak = results["peak_scenario"] * results["steps"] + results["peak_step"]
    return results | {
        "sheet": switching_sheet(_sequence(problem.at(np.array([peak])), results["switching"]), places),
        "unserved": unserved,
        "bottlenecks": bottleneck_table(find_bottlenecks(problem, schedule), problem, places),
    }


def _schedule(problem: Problem, results: dict[str, Any], origin: Origin) -> Schedule:
    grid, loads, dispatch = problem.grid, results["loads"], results["dispatch"]

    def spread(elements: Elements, rows: pd.DataFrame, values: pd.Series) -> Complexes:
        known = pd.MultiIndex.from_arrays([elements.table, elements.index])
        columns = known.get_indexer(pd.MultiIndex.from_frame(rows[["table", "element"]]))
        found = np.zeros((grid.timeline.size, len(elements)), complex)
        found[(rows.scenario * grid.timeline.steps + rows.step).to_numpy(int), columns] = values
        return found

    topology, demand = origin.decisions.topology(problem), grid.loads.demand
    share = ratio(spread(grid.loads, loads, loads.served_mw).real, demand.real, otherwise=1)
    served = demand * share * problem.energised(topology)[grid.loads.node]
    output = spread(grid.units, dispatch, dispatch.p_mw + 1j * dispatch.q_mvar)
    # A gen that follows instead of holding its voltage is written as an sgen.
    followers = np.ravel(origin.edits.stand_ins.get("sgen", {}).get("stands_in_for", [])).tolist()
    follows = np.array([grid.units.label(row) in followers for row in range(len(grid.units))], bool)
    holding = grid.units.regulates & usable_units(grid) & ~follows & ~topology.masters
    return Schedule(topology, served, output, holding & problem.energised(topology)[grid.units.node])


def _sequence(problem: Problem, switching: pd.DataFrame) -> Sequence:
    """The acts of a step share its stored check."""
    start = settings = as_found(problem, problem.untouched)
    steps, done = list[Step](), list[Act]()
    for row in switching.itertuples():
        act = Act(row.action, row.table, int(row.element))
        done += [] if act.action == "isolate" else [act]
        first, _, then = row.note.partition("Then:")
        prepared = _obey(problem, settings, first)
        operated = replace(prepared, topology=topology_after(problem.grid, start.topology, done))
        settings = _obey(problem, operated, then)
        verdict = Verdict(row.ac_ok, row.vm_min_pu, row.vm_max_pu, row.max_loading_percent)
        states = [_state(problem, schedule, verdict) for schedule in (prepared, operated, settings)]
        steps.append(Step(act, states[0], states[1], states[2]))
    return Sequence(problem, start, steps)


def _state(problem: Problem, schedule: Schedule, verdict: Verdict) -> State:
    live = problem.energised(schedule.topology)
    return State(schedule, live, live & (not verdict.ac_ok), verdict)


def _obey(problem: Problem, settings: Schedule, note: str) -> Schedule:
    loads, units = problem.grid.loads, problem.grid.units
    served, output, holding = settings.served.copy(), settings.output.copy(), settings.holding.copy()
    for table, index, p_mw, q_mvar in _SETTING.findall(note):
        if q_mvar:
            unit = units.among(table, [int(index)])
            output[0, unit], holding[unit] = (
                complex(float(p_mw), float(q_mvar)) * (-1 if table == "storage" else 1),
                False,
            )
        else:
            load = loads.among(table, [int(index)])
            served[0, load] = float(p_mw) * ratio(loads.demand[0, load], loads.demand[0, load].real)
    return replace(settings, served=served, output=output, holding=holding)
