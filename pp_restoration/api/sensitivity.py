"""What ties, distributed resources and demand response each contribute (Table 9 of the paper)."""

import time
from typing import Any, Literal

import pandas as pd
from pandapower import pandapowerNet

from pp_restoration.api.pareto import pareto_front
from pp_restoration.api.plan import Plan
from pp_restoration.api.restore import restore
from pp_restoration.api.settings import read_options
from pp_restoration.errors import Flaw, InputError, suggestion
from pp_restoration.network.branches import switchable_lines
from pp_restoration.network.outages import Outages
from pp_restoration.network.tables import Tables
from pp_restoration.problem.problem import Problem
from pp_restoration.problem.reading import read_problem
from pp_restoration.progress import progress
from pp_restoration.scenarios.profiles import Profiles, Scenarios
from pp_restoration.writeback.writing import working_copy

# Ties, resources and demand response, in the paper's order.
_VARIANTS = ((1, 1, 1), (0, 1, 1), (1, 0, 1), (1, 1, 0), (1, 0, 0), (0, 0, 1), (0, 1, 0), (0, 0, 0))


def sensitivity(
    net: pandapowerNet,
    outages: Outages,
    *,
    profiles: Profiles | Scenarios | None = None,
    choose: Literal["least_unserved", "compromise"] = "least_unserved",
    points: int = 11,
    **options: Any,
) -> pd.DataFrame:
    """Restore with and without ties, distributed resources and demand response.

    These are the eight variants of Table 9 in Gilani et al. (2022), in its order.

    Args:
        net: The healthy net. It is not changed.
        outages: The damaged elements, as in `restore`.
        profiles: As in `restore`.
        choose: `"least_unserved"` reports each variant's best restoration, and `"compromise"` that of its Pareto front.
        points: The number of budgets in each such front.
        **options: Those of `restore`, except `write_to_net`. `time_limit_s` applies to each search.

    Returns:
        A row per variant, with its figures and its plan. See docs/reference/study-tables.md#sensitivity.
    """
    choices = ("least_unserved", "compromise")
    if choose not in choices:
        raise InputError([Flaw(f"{choose!r} is not known; {suggestion(choose, choices)}", "choose")])
    problem = read_problem(working_copy(net), outages, profiles, read_options(options))
    rows = []
    with progress("Sensitivity", len(_VARIANTS), "variant") as finished:
        for ties, der, demand_response in _VARIANTS:
            started, variant = time.perf_counter(), working_copy(net)
            lost = problem.damage.elements if der else _with_resources_lost(problem)
            if not ties:
                _lock_ties(variant)
            if not demand_response:
                for table in ("load", "motor", "asymmetric_load"):
                    variant[table] = variant[table].drop(columns="dr_program", errors="ignore")
            if choose == "compromise":
                plan = pareto_front(variant, lost, points, profiles=profiles, write_to_net=False, **options).compromise
            else:
                plan = restore(variant, lost, profiles=profiles, write_to_net=False, **options)
            resources = {"ties": bool(ties), "der": bool(der), "demand_response": bool(demand_response)}
            rows.append(resources | _outcome(plan, time.perf_counter() - started))
            finished(f"{plan.unserved_mwh:.3f} MWh unserved")
    return pd.DataFrame(rows, pd.RangeIndex(1, len(rows) + 1, name="variant"))


def _outcome(plan: Plan, seconds: float) -> dict[str, Any]:
    return {
        **{name: getattr(plan, name) for name in ("unserved_mwh", "weighted_unserved_mwh", "cost", "resilience")},
        **{"microgrids": len(plan.microgrids), "time_s": seconds},
        **{"gap": plan.gap, "status": plan.status, "ac_ok": plan.ac.ok, "plan": plan},
    }


def _with_resources_lost(problem: Problem) -> dict[str, list[int]]:
    """Counting them as damaged, rather than deleting them, lets every variant's plan be applied to the user's net."""
    units, lost = problem.grid.units, dict(problem.damage.elements)
    resources = units.in_service & ~problem.fed[units.node] & (~units.forming | (units.table == "storage"))
    for table in ("gen", "sgen", "storage"):
        lost[table] = [*lost.get(table, []), *units.index[resources & (units.table == table)].tolist()]
    return lost


def _lock_ties(net: pandapowerNet) -> None:
    tables = Tables(net)
    net.switch["operable"] = tables.flag("switch", "operable", True) & tables.flag("switch", "closed")
    net.line["switchable"] = switchable_lines(tables) & tables.flag("line", "in_service")
