"""A plan in words: at a glance for the terminal and for Jupyter, and the phrases that the report shares."""

import re
import textwrap
from html import escape
from typing import Any

import pandas as pd

from pp_restoration.checks.ac import NO_SOLUTION
from pp_restoration.results.phase_words import worst_phase
from pp_restoration.results.plan import PlanData
from pp_restoration.results.unserved import NOTHING
from pp_restoration.results.words import NOTICEABLE_MW, counted, energy, joined, label, listing, printable, rounded

_WIDTH = 110
# The most lines printed of each table.
_MOST_LINES = {"sheet": 60, "unserved": 10, "bottlenecks": 6, "microgrids": 12, "dark_zones": 8}
# A longer run of acts of one kind is printed as one line, with so many of them named.
_LONGEST_RUN = {"isolate": 8, "shed": 2, "take up": 2}
_MOST_NAMED = 30
_MOST_DAMAGED = 15  # named of each table
# A dispatch stays just short of its budget, to pay for the losses.
_ALL_OF_A_CAP = 0.999
# A line never ends between a number and its unit.
_NO_BREAK = re.compile(r"(?<=\d) (?=[kM](W|var|VA)|pu|%)")
# Amounts between these read better in kW or kWh. A smaller one would read as 0.00 kW.
_SMALLEST_IN_KILO, _LARGEST_IN_KILO = 5e-6, 0.1
# Placeholder ratings give a loading that would read as 0 %, and is not worth a mention.
_LOWEST_LOADING_PERCENT = 0.5
_HANGING_INDENT = {"Result": 14, "Switching sheet": 10}
STATUS = {
    "optimal": "optimal within the gap",
    "stalled": "plan and bound had stopped improving",
    "time_limit": "stopped at the time limit",
    "infeasible": "no plan that holds was found",
}
_QUANTITIES = {
    "vm_pu": ("a voltage", "pu"),
    "loading_percent": ("a loading", "%"),
    "p_mw": ("an active power", "MW"),
    "q_mvar": ("a reactive power", "Mvar"),
    "s_mva": ("an apparent power", "MVA"),
    "e_mwh": ("a charge", "MWh"),
}


def outcome(plan: PlanData) -> str:
    """What came back, and who is still out."""
    return f"{_came_back(plan)} {_still_out(plan)}"


def _came_back(plan: PlanData) -> str:
    if not plan.cut_off_mwh:
        return "No load is cut off."
    loads = plan.loads[plan.loads.cut_off & (plan.loads.demand_mw > 0)]
    hours = plan.scenarios.probability.to_numpy()[loads.scenario] * plan.step_h
    restored = max(plan.cut_off_mwh - float((loads.demand_mw - loads.served_mw) @ hours), 0)
    if restored < NOTICEABLE_MW * plan.step_h:
        return f"The plan restores none of the {amount(plan, plan.cut_off_mwh)} cut off."
    share = f"{plan.restored_share:.1%}"
    if plan.loads.priority.nunique() > 1:
        share += " by priority"
    return f"The plan restores {amount(plan, restored)} of the {amount(plan, plan.cut_off_mwh)} cut off ({share})."


def _still_out(plan: PlanData) -> str:
    unserved = plan.unserved
    if unserved.empty:
        return "Every load is served."
    wholly = int((unserved.share >= NOTHING).sum())
    groups = [(wholly, "without supply"), (len(unserved) - wholly, "served in part")]
    who = joined([f"{counted(count, 'load')} {how}" for count, how in groups if count])
    return f"Still out: {amount(plan, plan.unserved_mwh)}, with {who}."


def facts(plan: PlanData) -> dict[str, str]:
    """The main figures, without those that say nothing."""
    horizon = f"{counted(plan.steps, 'step')} of {plan.step_h:g} h"
    if len(plan.scenarios) > 1:
        horizon += f" in {len(plan.scenarios)} scenarios; figures are expected values"
    found = {
        "Damaged": damage(plan.outages),
        "Horizon": horizon if plan.steps * len(plan.scenarios) > 1 else "",
        "Unserved": amount(plan, plan.unserved_mwh),
        "Resilience": f"{plan.resilience:.1%} of the whole net's demand is served, by priority",
        "Cost": f"{plan.cost:,.2f}" if round(plan.cost, 2) else "",
        "Search": f"{STATUS[plan.status]}, gap {max(0.0, plan.gap):.2%}",
    }
    return {name: text for name, text in found.items() if text}


def damage(outages: dict[str, list[int]]) -> str:
    """Like "line 3, 7; trafo 0"."""
    return "; ".join(f"{table} {listing(indices, _MOST_DAMAGED)}" for table, indices in outages.items()) or "nothing"


def worst_violations(violations: pd.DataFrame, most: int = 5) -> list[str]:
    """One line for each kind of violation in each area, at its worst."""
    excess = (violations.value - violations.limit).abs()
    ranked = violations.assign(excess=excess).sort_values("excess", ascending=False, kind="stable")
    lines = []
    for row in ranked.drop_duplicates(["area", "quantity"]).head(most).itertuples():
        what = NO_SOLUTION if row.quantity == NO_SOLUTION else f"{row.table} {row.element} is {row.quantity}"
        if row.quantity in _QUANTITIES:
            name, unit = _QUANTITIES[row.quantity]
            what = f"{row.table} {row.element} has {name} of {row.value:.5g} {unit}, limit {row.limit:.5g}"
        if phase := getattr(row, "phase", ""):
            what += " in three phases" if len(phase) > 1 else f" in phase {phase}"
        lines.append(f"{row.area}: {what} (scenario {row.scenario}, step {row.step})")
    return lines


def amount(plan: PlanData, mwh: float) -> str:
    """An energy with its unit. A single step reads better as power."""
    return _with_unit(mwh / plan.step_h, "W") if plan.steps == 1 else _with_unit(mwh, "Wh")


def as_text(plan: PlanData) -> str:
    return text_of(_headline(plan), _sections(plan))


def as_html(plan: PlanData) -> str:
    return html_of(_headline(plan), _sections(plan))


def text_of(headline: str, sections: dict[str, list[str]]) -> str:
    lines = [headline]
    for title, items in sections.items():
        lines += ["", title]
        indent = " " * _HANGING_INDENT.get(title, 4)
        for item in items:
            glued = _NO_BREAK.sub("\0", printable(item))
            lines.append(textwrap.fill(glued, _WIDTH, initial_indent="  ", subsequent_indent=indent).replace("\0", " "))
    return "\n".join(lines)


def html_of(headline: str, sections: dict[str, list[str]]) -> str:
    rows = "".join(
        f'<tr><th style="text-align:left;vertical-align:top">{title}</th>'
        f'<td style="text-align:left">{"<br>".join(escape(printable(item)) for item in items)}</td></tr>'
        for title, items in sections.items()
    )
    return f"<p><strong>{escape(headline)}</strong></p><table>{rows}</table>"


def _headline(plan: PlanData) -> str:
    return f"{outcome(plan)} {verdict(plan.ac.ok, plan.sheet)}"


def verdict(ac_ok: bool, sheet: pd.DataFrame) -> str:
    if not ac_ok:
        return "It FAILS in AC."
    if not sheet.ac_ok.all():
        return f"It holds in AC, but the state after act {sheet.ac_ok.idxmin()} does not."
    return "It holds in AC."


def _with_unit(mega: float, unit: str) -> str:
    if pd.isna(mega):
        return "unknown"
    if _SMALLEST_IN_KILO < abs(mega) < _LARGEST_IN_KILO:
        return f"{1000 * mega:.2f} k{unit}"
    return f"{mega:z.3f} M{unit}"


def _sections(plan: PlanData) -> dict[str, list[str]]:
    sections = {
        "Result": [f"{name + ':':<12}{text}" for name, text in facts(plan).items()],
        "Switching sheet": _sheet(plan),
        "Not served": _unserved(plan),
        "Bottlenecks": [*_spent_caps(plan), *_shortened(plan.bottlenecks.text.tolist(), "bottlenecks")],
        "Microgrids": _microgrids(plan),
        "Dark zones": _dark_zones(plan),
        "AC check": _ac_check(plan),
        "Notes": plan.notes,
    }
    return {title: items for title, items in sections.items() if items}


def _shortened(lines: list[str], table: str) -> list[str]:
    most = _MOST_LINES[table]
    return lines if len(lines) <= most + 1 else [*lines[:most], f"and {len(lines) - most} more in plan.{table}"]


def _sheet(plan: PlanData) -> list[str]:
    sheet, lines = plan.sheet, []
    for _, run in sheet.groupby((sheet.action != sheet.action.shift()).cumsum()):
        if len(run) > _LONGEST_RUN.get(run.action.iloc[0], len(run)):
            acts = [(f"{run.index[0]}-{run.index[-1]}", _run_of_acts(run, plan.outages), run.ac_ok.all())]
        else:
            acts = list(zip(map(str, run.index), run.text, run.ac_ok, strict=True))
        lines += [f"{act:>7} {text}" if ok else f"{act:>7} {text} FAILS in AC." for act, text, ok in acts]
    return _shortened(lines, "sheet")


def _run_of_acts(run: pd.DataFrame, outages: dict[str, list[int]]) -> str:
    action = run.action.iloc[0]
    if action == "isolate":
        opens = (run.table == "switch") & ~run.element.isin(outages.get("switch", []))
        how = f" by opening {_by_table(run[opens])}" if opens.any() else ""
        return f"Isolate {_by_table(run[~opens])}{how}. plan.sheet names the switches and places."
    to = "down to" if action == "shed" else "to"
    settings = [f"{row.table} {row.element} {to} {rounded(row.p_mw)}" for row in run[run.p_mw != 0].itertuples()]
    clauses = [f"all of {_by_table(run[run.p_mw == 0])}"] if (run.p_mw == 0).any() else []
    clauses += [listing(settings, _MOST_NAMED)] if settings else []
    return f"{action.capitalize()} {'; '.join(clauses)}."


def _by_table(acts: pd.DataFrame) -> str:
    return "; ".join(
        f"{table} {listing(some, _MOST_NAMED)}" for table, some in acts.groupby("table", sort=False).element
    )


def _unserved(plan: PlanData) -> list[str]:
    def line(row: Any) -> str:
        missing, demand = (energy(mwh, plan.steps, plan.step_h) for mwh in (row.unserved_mwh, row.demand_mwh))
        how_much = f"all {demand}" if row.share >= NOTHING else f"{missing} of {demand}"
        return f"{label(row.name, row.table, row.element)} at bus {row.bus}, priority {row.priority:g}: {how_much}"

    return _shortened([line(row) for row in plan.unserved.itertuples()], "unserved")


def _spent_caps(plan: PlanData) -> list[str]:
    options = plan._origin.options
    if plan.unserved.empty:
        return []
    caps = {
        "max_cost": (plan.cost, options.max_cost),
        "max_operations": (plan.switch_operations, options.max_operations),
    }
    return [
        f"The plan uses all of {name}, which is {cap:g}."
        for name, (used, cap) in caps.items()
        if cap is not None and used >= _ALL_OF_A_CAP * cap
    ]


def _microgrids(plan: PlanData) -> list[str]:
    lines = [
        f"{row.Index}: master {label(row.master_name, *row.master.split(':'))}, "
        f"{counted(len(row.buses), 'bus')}, serves {amount(plan, row.served_mwh)} of {amount(plan, row.demand_mwh)}"
        for row in plan.microgrids.itertuples()
    ]
    return _shortened(lines, "microgrids")


def _dark_zones(plan: PlanData) -> list[str]:
    zones = plan.dark_zones[(plan.dark_zones.cause != "no_load") & (plan.dark_zones.unserved_mwh > 0)]
    lines = [
        f"{amount(plan, row.unserved_mwh)} at bus {listing(row.buses)}. {row.reason} {row.remedy}"
        for row in zones.itertuples()
    ]
    return _shortened(lines, "dark_zones")


def _ac_check(plan: PlanData) -> list[str]:
    areas = plan.ac.microgrids
    if areas.empty:
        return ["Nothing is energised."]
    solved, violations = areas.dropna(subset="vm_min_pu"), worst_violations(plan.ac.violations)
    if solved.empty:
        return violations
    clauses = [f"Voltage {solved.vm_min_pu.min():.3f} to {solved.vm_max_pu.max():.3f} pu"]
    if (loading := solved.max_loading_percent.max()) >= _LOWEST_LOADING_PERCENT:
        clauses.append(f"loading up to {loading:.0f} %")
    clauses.append(f"losses {amount(plan, solved.losses_mwh.sum())}")
    clauses.append(f"linear model within {solved.max_error_pu.max():.4f} pu")
    return [", ".join(clauses), *worst_phase(plan.ac.phases), *violations]
