"""What the report says of each microgrid and each area on the grid."""

from typing import Any, NamedTuple

import pandas as pd

from pp_restoration.report.charts import Chart
from pp_restoration.report.graph import Graph, sources_of
from pp_restoration.report.markup import number
from pp_restoration.report.meters import NO_LOADING_PERCENT
from pp_restoration.report.schedules import Schedules
from pp_restoration.report.voltage import moment, voltage_chart
from pp_restoration.results.places import Places
from pp_restoration.results.plan import PlanData
from pp_restoration.results.printing import amount, worst_violations
from pp_restoration.results.words import counted, listing

# Charts take most of the time and space, so further areas get their figures only.
_MOST_CHARTED = 8
# A limit this far out stands for none.
_NO_LIMIT = 1e9


class Area(NamedTuple):
    name: str
    ok: bool
    facts: dict[str, str]
    violations: list[str]
    charts: list[Chart]


def describe_areas(plan: PlanData, planned: Graph) -> list[Area]:
    """Those that fail come first, then the microgrids, then the grid areas that took up load."""
    took_up = set(plan.buses.area[plan.buses.cut_off])
    rows = sorted(
        plan.ac.microgrids.itertuples(),
        key=lambda row: (row.ok, row.Index not in plan.microgrids.index, row.Index not in took_up),
    )
    limits = plan.ac.buses.groupby("area")[["min_vm_pu", "max_vm_pu"]].agg(["min", "max"])
    places, violations = Places(planned.net), plan.ac.violations
    return [
        Area(
            row.Index,
            row.ok,
            _supply(plan, row, places) | _flow(plan, row, limits.loc[row.Index]),
            [] if row.ok else worst_violations(violations[violations.area == row.Index]),
            _charts(plan, planned, row) if position < _MOST_CHARTED else [],
        )
        for position, row in enumerate(rows)
    ]


def _supply(plan: PlanData, area: Any, places: Places) -> dict[str, str]:
    sources = listing(places.label(*unit) for unit in sources_of(area.source))
    if area.Index not in plan.microgrids.index:
        return {"Source": f"{sources}, feeding {counted(area.n_buses, 'bus')}"}
    island = plan.microgrids.loc[area.Index]
    served = f"{amount(plan, island.served_mwh)} of {amount(plan, island.demand_mwh)}"
    return {
        "Master": sources,
        "Buses": listing(island.buses, 60),
        "Served": f"{served}; resilience {island.resilience:.1%}",
    }


def _flow(plan: PlanData, area: Any, limits: pd.Series) -> dict[str, str]:
    """The AC results. A figure that is unknown, or that reads as zero, is left out."""
    facts, is_island = {}, area.Index in plan.microgrids.index
    if pd.notna(area.vm_min_pu):
        low, high = limits["min_vm_pu"], limits["max_vm_pu"]
        which = "limits" if low.nunique() == high.nunique() == 1 else "limits differ by bus, at their widest"
        facts["Voltage"] = f"{_range(area.vm_min_pu, area.vm_max_pu)} pu; {which} {_range(low['min'], high['max'])}"
    if area.n_buses > 1 and pd.notna(area.max_error_pu):
        facts["Linear model's error"] = f"{area.max_error_pu:.4f} pu at most, {area.mean_error_pu:.4f} on average"
        facts["Losses"] = amount(plan, area.losses_mwh)
    if area.max_loading_percent >= NO_LOADING_PERCENT:
        facts["Branch loading"] = f"up to {area.max_loading_percent:.1f} %"
    for quantity, unit, least, most, lower, upper in (
        ("P", "MW", area.p_min_mw, area.p_max_mw, area.p_lower_limit_mw, area.p_upper_limit_mw),
        ("Q", "Mvar", area.q_min_mvar, area.q_max_mvar, area.q_lower_limit_mvar, area.q_upper_limit_mvar),
    ):
        if pd.notna(most):
            within = f"; limits {_range(lower, upper)}" if min(abs(lower), abs(upper)) < _NO_LIMIT else ""
            facts[f"{'Master' if is_island else 'Source'} {quantity}"] = f"{_range(least, most)} {unit}{within}"
    if is_island and area.source_loading_percent >= NO_LOADING_PERCENT:
        facts["Master loading"] = f"up to {area.source_loading_percent:.1f} % of its nearest limit"
    if worst := moment(plan, area.worst_step, area.worst_scenario):
        facts["Worst step"] = f"{worst}, by all limits together"
    return facts


def _range(low: float, high: float) -> str:
    return " to ".join(dict.fromkeys((number(low), number(high))))


def _charts(plan: PlanData, planned: Graph, area: Any) -> list[Chart]:
    charts = [voltage_chart(plan, planned, area.Index)] if area.n_buses > 1 else []
    if plan.steps > 1 and area.Index in plan.microgrids.index:
        charts.append(Schedules(plan, area.Index, area.worst_scenario).dispatch())
    return [chart for chart in charts if chart]
