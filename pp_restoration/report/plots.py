"""The public plots: each checks what it is given, and draws its chart with matplotlib."""

from numbers import Integral
from typing import Literal

import pandas as pd
from matplotlib.axes import Axes

from pp_restoration.errors import Flaw, InputError, suggestion
from pp_restoration.report.chart_axes import axes, draw, legible
from pp_restoration.report.comparisons import front_chart, sweep_chart
from pp_restoration.report.network import draw_network
from pp_restoration.report.plan_map import plan_picture
from pp_restoration.report.recovery_charts import crews_chart, resilience_chart, restoration_chart
from pp_restoration.report.recovery_map import StageMaps
from pp_restoration.report.reliability import hours_picture, saidi_chart
from pp_restoration.report.schedules import Schedules
from pp_restoration.report.supply import planned_graph
from pp_restoration.report.voltage import voltage_chart
from pp_restoration.results.front import FrontData
from pp_restoration.results.plan import PlanData
from pp_restoration.results.recovery import RecoveryData
from pp_restoration.results.reliability import ReliabilityData

_MAP_INCHES = (7.0, 7.0)
_SUPPLIED, _NO_TIME = ("load", "customers"), "The recovery takes no time."
_SWEEP_COLUMNS = ("label", "cut_off_mwh", "unserved_mwh", "ac_ok")


def network(
    plan: PlanData | RecoveryData | ReliabilityData, ax: Axes | None = None, *, stage: int | None = None
) -> Axes:
    """Draw the net with each microgrid in its own colour, and the masters, shed loads, dark zones and switching.

    `#4` is act 4 of the switching sheet. A label that would overlap another is left out, so a larger figure has more.

    Args:
        plan: A plan or a recovery. Given what `reliability` returned, it draws each load's hours without supply, and
            the branches with the largest parts of SAIDI.
        ax: The axes to draw on. By default a new figure is made.
        stage: Of a recovery, the stage to draw, counted from 1. By default the first.
    """
    if isinstance(plan, RecoveryData):
        return _network_in_stage(plan, ax, stage)
    if stage is not None:
        raise InputError([Flaw(f"is for a Recovery, not a {type(plan).__name__}", "stage")])
    if isinstance(plan, ReliabilityData):
        ax = draw_network(hours_picture(plan), axes(ax, _MAP_INCHES))
        ax.set_title("Hours without supply per year, and the largest parts of SAIDI", loc="left", fontsize="medium")
        return ax
    _check_choice(plan)
    return draw_network(plan_picture(plan), axes(ax, _MAP_INCHES))


def _network_in_stage(recovery: RecoveryData, ax: Axes | None, stage: int | None) -> Axes:
    if recovery.stages.empty and stage is None:
        return draw(None, ax, _NO_TIME)
    stage = 1 if stage is None else stage
    if not (isinstance(stage, Integral) and stage in recovery.stages.index):
        raise InputError([Flaw(f"must be 1 to {len(recovery.stages)}, not {stage!r}", "stage")])
    maps = StageMaps(recovery)
    ax = draw_network(maps.picture(int(stage)), axes(ax, _MAP_INCHES))
    ax.set_title(maps.caption(int(stage)), loc="left", fontsize="medium")
    return ax


def resilience(
    recovery: RecoveryData,
    ax: Axes | None = None,
    *,
    of: Literal["load", "customers"] = "load",
    scenario: int | None = None,
) -> Axes:
    """Plot the load or the customers supplied over time, beside repairs alone.

    Args:
        recovery: What `recover` returned.
        ax: The axes to draw on. By default a new figure is made.
        of: Whether to count the load in MW, or the customers.
        scenario: By default the expected values over all scenarios are shown.
    """
    _check_recovery(recovery, scenario)
    if of not in _SUPPLIED:
        raise InputError([Flaw(f"{of!r} is not known; {suggestion(of, _SUPPLIED)}", "of")])
    return draw(resilience_chart(recovery, of, scenario), ax, _NO_TIME)


def crews(recovery: RecoveryData, ax: Axes | None = None) -> Axes:
    """Draw a Gantt chart of each crew's travel and repairs.

    Args:
        recovery: What `recover` returned.
        ax: The axes to draw on. By default a new figure is made.
    """
    _check_recovery(recovery)
    return draw(crews_chart(recovery, legible), ax, "Nothing is repaired.")


def restoration_times(recovery: RecoveryData, ax: Axes | None = None) -> Axes:
    """Plot when each load is back in full. More than 40 are counted over time instead.

    Args:
        recovery: What `recover` returned.
        ax: The axes to draw on. By default a new figure is made.
    """
    _check_recovery(recovery)
    return draw(restoration_chart(recovery, legible), ax, "No load is interrupted.")


def voltage(
    plan: PlanData,
    ax: Axes | None = None,
    *,
    area: str | None = None,
    step: int | None = None,
    scenario: int | None = None,
) -> Axes:
    """Plot the linear model's voltage and the AC voltage by distance from the source, with the limits.

    Args:
        plan: What `restore` returned.
        ax: The axes to draw on. By default a new figure is made.
        area: A row of `plan.ac.microgrids`, such as "microgrid 1" or "grid 1". By default the whole net.
        step: By default each area is shown at its `worst_step` in `plan.ac.microgrids`.
        scenario: By default each area is shown in its `worst_scenario`.
    """
    _check_choice(plan, area, step=step, scenario=scenario)
    graph = planned_graph(plan, plan.peak_step, plan.peak_scenario)
    return draw(voltage_chart(plan, graph, area, step, scenario), ax, "Nothing is energised.")


def dispatch(plan: PlanData, ax: Axes | None = None, *, area: str | None = None, scenario: int | None = None) -> Axes:
    """Stack the power of each source against demand and load served. More than ten sources are summed by kind.

    Args:
        plan: What `restore` returned.
        ax: The axes to draw on. By default a new figure is made.
        area: A row of `plan.ac.microgrids`, such as "microgrid 1" or "grid 1". By default the whole net.
        scenario: By default the likeliest.
    """
    return draw(_schedules(plan, area, scenario).dispatch(), ax)


def storage(plan: PlanData, ax: Axes | None = None, *, area: str | None = None, scenario: int | None = None) -> Axes:
    """Plot the power of storage, and its state of charge on a second axis. More than four units are summed.

    Args:
        plan: What `restore` returned.
        ax: The axes to draw on. By default a new figure is made.
        area: A row of `plan.ac.microgrids`, such as "microgrid 1" or "grid 1". By default the whole net.
        scenario: By default the likeliest.
    """
    return draw(_schedules(plan, area, scenario).storage(), ax, "No storage takes part.")


def demand_response(
    plan: PlanData, ax: Axes | None = None, *, area: str | None = None, scenario: int | None = None
) -> Axes:
    """Stack the rises and cuts of each demand response program.

    Args:
        plan: What `restore` returned.
        ax: The axes to draw on. By default a new figure is made.
        area: A row of `plan.ac.microgrids`, such as "microgrid 1" or "grid 1". By default the whole net.
        scenario: By default the likeliest.
    """
    return draw(_schedules(plan, area, scenario).demand_response(), ax, "No demand response takes part.")


def pareto(front: FrontData, ax: Axes | None = None) -> Axes:
    """Plot weighted unserved energy against cost or operations for each plan of the front, and ring the compromise.

    Args:
        front: What `pareto_front` returned.
        ax: The axes to draw on. By default a new figure is made.
    """
    if not isinstance(front, FrontData):
        raise InputError(f"expected a ParetoFront, not {type(front).__name__}")
    ax = draw(front_chart(front), ax)
    ax.margins(0.08, 0.12)  # for the points' numbers
    return ax


def critical_elements(sweep_table: pd.DataFrame | ReliabilityData, ax: Axes | None = None, *, top: int = 15) -> Axes:
    """Rank the worst cases of a sweep by the energy that stays unserved, and then by the energy cut off.

    Cases without a plan that holds come first, since they may be the worst.

    Args:
        sweep_table: What `sweep` returned. Given what `reliability` returned, it ranks the failures by their parts of
            SAIDI.
        ax: The axes to draw on. By default a new figure is made.
        top: How many cases to show.
    """
    if not isinstance(top, Integral) or top < 1:
        raise InputError([Flaw(f"must be a whole number of 1 or more, not {top!r}", "top")])
    if isinstance(sweep_table, ReliabilityData):
        return draw(saidi_chart(sweep_table, top, legible), ax, "No failure causes a sustained interruption.")
    if not isinstance(sweep_table, pd.DataFrame):
        raise InputError(f"expected the table of a sweep or a Reliability, not {type(sweep_table).__name__}")
    if missing := [name for name in _SWEEP_COLUMNS if name not in sweep_table]:
        raise InputError([Flaw("is missing", "sweep_table", None, name) for name in missing])
    return draw(sweep_chart(sweep_table, top, legible), ax, "The sweep has no cases.")


def _schedules(plan: PlanData, area: str | None, scenario: int | None) -> Schedules:
    _check_choice(plan, area, scenario=scenario)
    return Schedules(plan, area, scenario, legible)


def _check_recovery(recovery: RecoveryData, scenario: int | None = None) -> None:
    if not isinstance(recovery, RecoveryData):
        raise InputError(f"expected a Recovery, not {type(recovery).__name__}")
    if scenario is not None and not (isinstance(scenario, Integral) and scenario in recovery.scenarios.index):
        raise InputError([Flaw(f"must be 0 to {len(recovery.scenarios) - 1}, not {scenario!r}", "scenario")])


def _check_choice(plan: PlanData, area: str | None = None, **numbers: int | None) -> None:
    """Refuse anything but a plan, and an area, step or scenario that it does not have."""
    if not isinstance(plan, PlanData):
        raise InputError(f"expected a Plan, not {type(plan).__name__}")
    counts, areas = {"step": plan.steps, "scenario": len(plan.scenarios)}, plan.ac.microgrids.index
    problems = [
        Flaw(f"must be 0 to {counts[name] - 1}, not {value!r}", name)
        for name, value in numbers.items()
        if value is not None and not (isinstance(value, Integral) and value in range(counts[name]))
    ]
    if area is not None and area not in list(areas):
        problems.append(Flaw(f"{area!r} is not in the plan; {suggestion(area, areas)}", "area"))
    if problems:
        raise InputError(problems)
