"""A recovery in words: at a glance for the terminal and for Jupyter, and the phrases that the report shares."""

import math
from itertools import groupby

import pandas as pd

from pp_restoration.results.printing import STATUS, damage, verdict, worst_violations
from pp_restoration.results.recovery import RecoveryData
from pp_restoration.results.words import NOTICEABLE_MW, counted, label, listing, rounded

_MOST_REPAIRS, _MOST_STAGES, _MOST_RUNS, _MOST_IN_A_RUN = 30, 30, 12, 10
_STATUS = STATUS | {"stalled": "the best that was found; the bound is weaker"}


def outcome(recovery: RecoveryData) -> str:
    unserved = rounded(recovery.unserved_mwh, "Wh")
    if not recovery.cut_off_mwh:
        return f"No load is cut off. The recovery leaves {unserved} unserved."
    return f"The recovery leaves {unserved} unserved, where repairs alone leave {rounded(recovery.cut_off_mwh, 'Wh')}."


def headline(recovery: RecoveryData) -> str:
    return f"{outcome(recovery)} {verdict(recovery.ac.ok, recovery.sheet)}"


def hours(time_h: float) -> str:
    return f"{round(time_h, 2):g} h"


def facts(recovery: RecoveryData) -> dict[str, str]:
    horizon = f"{hours(recovery.horizon_h)} in {counted(len(recovery.stages), 'stage')}"
    if len(recovery.scenarios) > 1:
        horizon += f" and {len(recovery.scenarios)} scenarios; figures are expected values"
    back_h = recovery.loads.restored_h
    customer_hours = format(recovery.customer_hours, ",.1f" if recovery.customer_hours < 100 else ",.0f")
    return {
        "Damaged": damage(recovery.outages),
        "Horizon": horizon,
        "Repaired": f"after {hours(recovery.repaired_h)}" if math.isfinite(recovery.repaired_h) else "not all of it",
        "Supply": f"{counted(int(back_h.isna().sum()), 'load')} not back in full within the horizon"
        if back_h.isna().any()
        else f"every load is back after {hours(max(back_h, default=0))}",
        "Unserved": f"{rounded(recovery.unserved_mwh, 'Wh')}, and {customer_hours} customer hours",
        "Cost": f"{recovery.cost:,.2f}",
        "Search": f"{_STATUS[recovery.status]}, gap {max(0.0, recovery.gap):.2%}",
    }


def sections(recovery: RecoveryData) -> dict[str, list[str]]:
    found = {
        "Result": [f"{name + ':':<12}{text}" for name, text in facts(recovery).items()],
        "Repairs": _repairs(recovery.repairs),
        "Course": _course(recovery),
        "AC check": worst_violations(recovery.ac.violations),
        "Notes": recovery.notes,
    }
    return {title: items for title, items in found.items() if items}


def _repairs(repairs: pd.DataFrame) -> list[str]:
    lines = []
    for job in repairs.head(_MOST_REPAIRS).itertuples():
        when = "not within the horizon" if pd.isna(job.start_h) else f"{round(job.start_h, 2):g} to {hours(job.end_h)}"
        who = "" if pd.isna(job.crew) else f", crew {job.crew:.0f}"
        lines.append(f"{label(job.name, job.table, job.element)}: {when}{who}")
    return lines + _rest(len(repairs) - _MOST_REPAIRS, "repairs")


def _course(recovery: RecoveryData) -> list[str]:
    """A line for each time at which something is switched, with what is then out."""
    curve, lines = recovery.curve, []
    missing = (curve.demand_mw - curve.served_mw) * recovery.scenarios.probability.to_numpy()[curve.scenario]
    missing_mw = missing.groupby(curve.start_h).sum()
    for time_h, steps in recovery.switching.groupby("time_h"):
        line = f"{hours(time_h)}: {_acts(steps, recovery.outages)}."
        if time_h in missing_mw.index:
            is_short = missing_mw[time_h] > NOTICEABLE_MW
            line += f" Then {rounded(missing_mw[time_h])} is unserved." if is_short else " Then all load is served."
        lines.append(line if steps.ac_ok.all() else f"{line} A step FAILS in AC.")
    return lines[:_MOST_STAGES] + _rest(len(lines) - _MOST_STAGES, "switching")


def _acts(steps: pd.DataFrame, damaged: dict[str, list[int]]) -> str:
    """Like "isolate line 5; open switch 7, 8; close switch 48". What is not itself damaged is opened."""
    acts = [
        ("open" if action == "isolate" and element not in damaged.get(table, ()) else action, table, element)
        for action, table, element in zip(steps.action, steps.table, steps.element, strict=True)
    ]
    runs = [
        f"{action} {table} {listing((element for *_, element in run), _MOST_IN_A_RUN)}"
        for (action, table), run in groupby(acts, key=lambda act: act[:2])
    ]
    return "; ".join(runs[:_MOST_RUNS] + (["and so on"] if len(runs) > _MOST_RUNS else []))


def _rest(count: int, table: str) -> list[str]:
    return [f"and {count} more in recovery.{table}"] if count > 0 else []
