"""The report: one HTML file that needs no other file and no network, and is complete without its script."""

import base64
import hashlib
from functools import cache, partial
from importlib.metadata import version
from typing import Any

import pandas as pd
from markupsafe import Markup

from pp_restoration.files.atomic import atomic_write
from pp_restoration.files.text import FilePath
from pp_restoration.report.areas import describe_areas
from pp_restoration.report.chart_html import chart_html
from pp_restoration.report.charts import Chart
from pp_restoration.report.comparisons import front_chart, ranked, sweep_chart
from pp_restoration.report.markup import asset, render
from pp_restoration.report.netmap import NetMap, map_html
from pp_restoration.report.plan_map import plan_map
from pp_restoration.report.plan_steps import runs
from pp_restoration.report.protection import protection_part
from pp_restoration.report.recovery_charts import crews_chart, interrupted, resilience_chart, restoration_chart
from pp_restoration.report.recovery_map import StageMaps
from pp_restoration.report.schedules import Schedules
from pp_restoration.report.voltage import moment
from pp_restoration.results import printing, recovery_printing, words
from pp_restoration.results.front import FrontData
from pp_restoration.results.plan import PlanData
from pp_restoration.results.recovery import RecoveryData

# The map's frame in a notebook, in pixels: the map with its buttons, caption and legend.
_NOTEBOOK_HEIGHT = 720


def write_report(
    path: FilePath,
    plan: PlanData,
    *,
    front: FrontData | None = None,
    variants: pd.DataFrame | None = None,
) -> None:
    """`variants` is the table of `sensitivity`."""
    netmap = plan_map(plan)
    write_page(
        path,
        "plan.html",
        name=plan._origin.net.name,
        plan=plan,
        options=plan._origin.options,
        amount=partial(printing.amount, plan),
        peak=moment(plan, plan.peak_step, plan.peak_scenario),
        netmap=netmap,
        sheet=runs(plan.sheet),
        areas=describe_areas(plan, netmap.layout.graph),
        schedules=_schedules(plan),
        protection=protection_part(plan),
        front=front,
        front_chart=front_chart(front) if front and len(front.plans) > 1 else None,
        variants=variants,
    )


def write_recovery_report(path: FilePath, recovery: RecoveryData) -> None:
    write_page(
        path,
        "recovery.html",
        name=recovery._origin.net.name,
        recovery=recovery,
        options=recovery._origin.options,
        phrases=recovery_printing,
        supply_charts=[resilience_chart(recovery, "load"), resilience_chart(recovery, "customers")],
        crews_chart=crews_chart(recovery),
        netmap=StageMaps(recovery).netmap() if len(recovery.stages) else None,
        sheets=[(time_h, runs(sheet)) for time_h, sheet in recovery.sheet.groupby("time_h")],
        restoration_chart=restoration_chart(recovery),
        interrupted=interrupted(recovery),
        protection=protection_part(recovery),
    )


def write_sweep_report(path: FilePath, name: str, table: pd.DataFrame) -> None:
    ranking = sweep_chart(table) if table.cut_off_mwh.max() > 0 else None
    write_page(path, "sweep.html", name=name, cases=ranked(table), ranking=ranking)


def write_page(path: FilePath, template: str, **values: Any) -> None:
    """Write a template that extends base.html. It can call `draw_map` on a NetMap, and `draw_chart` on a Chart."""
    page = _page(template, **values)
    with atomic_write(path) as temporary:
        temporary.write_text(page, encoding="utf-8", errors="replace")


def notebook_map(netmap: NetMap) -> str:
    """The map in a frame of its own, where its styles and script cannot reach the notebook, nor the other way round."""
    frame = (
        '<iframe title="Map of the net" sandbox="allow-scripts" width="100%" height="{}" style="border:0" srcdoc="{}">'
    )
    page = str(_page("notebook.html", name="", netmap=netmap)).encode(errors="replace").decode()
    return str(Markup(frame + "</iframe>").format(_NOTEBOOK_HEIGHT, page))


def notebook_plan(plan: PlanData) -> str:
    return printing.as_html(plan) + notebook_map(plan_map(plan))


def _page(template: str, **values: Any) -> Markup:
    tools = {"draw_map": map_html, "draw_chart": chart_html, "asset": asset, "printing": printing, "words": words}
    return render(template, script_hash=_script_hash(), versions=_versions(), **tools, **values)


def _schedules(plan: PlanData) -> list[Chart]:
    """A chart over time needs more than one step, and something that moves."""
    if plan.steps == 1 or plan.ac.microgrids.empty:
        return []
    schedules = Schedules(plan)
    charts = [chart for chart in (schedules.storage(), schedules.demand_response()) if chart]
    return [schedules.dispatch(), *(chart for chart in charts if not chart.is_flat())]


@cache
def _script_hash() -> str:
    """The page lets no script run but the one with this hash."""
    return base64.b64encode(hashlib.sha256(asset("map.js").encode()).digest()).decode()


@cache
def _versions() -> dict[str, str]:
    return {package: version(package) for package in ("pp_restoration", "pandapower")}
