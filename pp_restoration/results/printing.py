"""A plan in words: at a glance for the terminal and for Jupyter, and the phrases that the report shares."""

import textwrap
from html import escape

import pandas as pd

from pp_restoration.checks.ac import NO_SOLUTION
from pp_restoration.results.explain import listing
from pp_restoration.results.plan import PlanData

_WIDTH, _MOST_ZONES, _MOST_STEPS, _MOST_MICROGRIDS, _LONGEST_NOTE = 110, 8, 40, 12, 190
_STATUS = {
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
    if not plan.cut_off_mwh:
        return f"No load is cut off. The plan leaves {amount(plan, plan.unserved_mwh)} unserved."
    loads = plan.loads[plan.loads.cut_off & (plan.loads.demand_mw > 0)]
    hours = plan.scenarios.probability.to_numpy()[loads.scenario] * plan.step_h
    restored = max(plan.cut_off_mwh - float((loads.demand_mw - loads.served_mw) @ hours), 0)
    share = f"{plan.restored_share:.1%}{' by priority' * (plan.loads.priority.nunique() > 1)}"
    return f"The plan restores {amount(plan, restored)} of the {amount(plan, plan.cut_off_mwh)} cut off ({share})."


def facts(plan: PlanData) -> dict[str, str]:
    horizon = f"{counted(plan.steps, 'step')} of {plan.step_h:g} h"
    horizon += f" in {len(plan.scenarios)} scenarios; figures are expected values" * (len(plan.scenarios) > 1)
    return {
        "Damaged": "; ".join(f"{table} {listing(indices, 15)}" for table, indices in plan.outages.items()) or "nothing",
        "Horizon": horizon,
        "Unserved": amount(plan, plan.unserved_mwh),
        "Resilience": f"{plan.resilience:.1%} of the whole net's demand is served, by priority",
        "Cost": f"{plan.cost:,.2f}",
        "Search": f"{_STATUS[plan.status]}, gap {max(0.0, plan.gap):.2%}",
    }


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
        lines.append(f"{row.area}: {what} (scenario {row.scenario}, step {row.step})")
    return lines


def amount(plan: PlanData, mwh: float) -> str:
    """An energy with its unit. A single step reads better as power."""
    return _with_unit(mwh / plan.step_h, "W") if plan.steps == 1 else _with_unit(mwh, "Wh")


def counted(count: int, thing: str) -> str:
    return f"{count:,} {thing}{'' if count == 1 else 'es' if thing.endswith('s') else 's'}"


def aside(name: str, table: str, element: object) -> str:
    """An element's name in brackets, unless it only repeats the table and index."""
    return "" if name.lower() in ("", f"{table} {element}") else f"({name})"


def as_text(plan: PlanData) -> str:
    lines = [_headline(plan)]
    for title, items in _sections(plan).items():
        lines += ["", title]
        for item in items:
            indent = " " * (8 if title == "Switching" else 14 if title == "Result" else 4)
            lines.append(textwrap.fill(item, _WIDTH, initial_indent="  ", subsequent_indent=indent))
    return "\n".join(lines)


def as_html(plan: PlanData) -> str:
    rows = "".join(
        f'<tr><th style="text-align:left;vertical-align:top">{title}</th>'
        f'<td style="text-align:left">{"<br>".join(map(escape, items))}</td></tr>'
        for title, items in _sections(plan).items()
    )
    return f"<p><strong>{escape(_headline(plan))}</strong></p><table>{rows}</table>"


def _headline(plan: PlanData) -> str:
    return f"{outcome(plan)} {'It holds in AC.' if plan.ac.ok else 'It FAILS in AC.'}"


def _with_unit(mega: float, unit: str) -> str:
    if pd.isna(mega):
        return "unknown"
    return f"{1000 * mega:.2f} k{unit}" if 5e-6 < abs(mega) < 0.1 else f"{mega:z.3f} M{unit}"


def _sections(plan: PlanData) -> dict[str, list[str]]:
    sections = {
        "Result": [f"{name + ':':<12}{text}" for name, text in facts(plan).items()],
        "Switching": _switching(plan),
        "Microgrids": _microgrids(plan),
        "Dark zones": _dark_zones(plan),
        "AC check": _ac_check(plan),
        "Notes": plan.notes,
    }
    return {title: items for title, items in sections.items() if items}


def _label(name: str, table: str, element: object) -> str:
    return f"{table} {element} {aside(name, table, element)}".rstrip()


def _rest(rows: pd.DataFrame, shown: int, table: str) -> list[str]:
    return [f"and {len(rows) - shown} more in plan.{table}"] * (len(rows) > shown)


def _switching(plan: PlanData) -> list[str]:
    steps, lines = plan.switching, []
    isolating, others = steps[steps.action == "isolate"], steps[steps.action != "isolate"]
    if len(isolating):
        numbers = "1" if len(isolating) == 1 else f"1-{len(isolating)}"
        elements = "; ".join(f"{table} {listing(some, 20)}" for table, some in isolating.groupby("table").element)
        lines += [f"{numbers:>5} isolate {elements}", *_note(isolating.note.iloc[0])]
    for row in others.head(_MOST_STEPS).itertuples():
        line = f"{row.Index:>5} {row.action} {_label(row.name, row.table, row.element)}"
        line += " as master" * (row.action == "start")
        line += f": {_with_unit(row.restored_mw, 'W')} restored so far" * (row.action != "open")
        lines += [line + ", FAILS in AC" * (not row.ac_ok), *_note(row.note)]
    return lines + _rest(others, _MOST_STEPS, "switching")


def _note(note: str) -> list[str]:
    return [" " * 6 + textwrap.shorten(note, _LONGEST_NOTE, placeholder=" ... (see plan.switching)")] if note else []


def _microgrids(plan: PlanData) -> list[str]:
    lines = [
        f"{row.Index}: master {_label(row.master_name, *row.master.split(':'))}, "
        f"{counted(len(row.buses), 'bus')}, serves {amount(plan, row.served_mwh)} of {amount(plan, row.demand_mwh)}"
        for row in plan.microgrids.head(_MOST_MICROGRIDS).itertuples()
    ]
    return lines + _rest(plan.microgrids, _MOST_MICROGRIDS, "microgrids")


def _dark_zones(plan: PlanData) -> list[str]:
    zones = plan.dark_zones[plan.dark_zones.cause != "no_load"]
    lines = [
        f"{amount(plan, row.unserved_mwh)} at bus {listing(row.buses)}. {row.reason} {row.remedy}"
        for row in zones.head(_MOST_ZONES).itertuples()
    ]
    return lines + _rest(zones, _MOST_ZONES, "dark_zones")


def _ac_check(plan: PlanData) -> list[str]:
    areas = plan.ac.microgrids
    if areas.empty:
        return ["Nothing is energised."]
    solved = areas.dropna(subset="vm_min_pu")
    loading = solved.max_loading_percent.max()  # about 0 with placeholder ratings, and then not worth a mention
    summary = (
        f"Voltage {solved.vm_min_pu.min():.3f} to {solved.vm_max_pu.max():.3f} pu, "
        + (f"loading up to {loading:.0f} %, " if loading >= 0.5 else "")
        + f"losses {amount(plan, solved.losses_mwh.sum())}, linear model within {solved.max_error_pu.max():.4f} pu"
    )
    return [summary] * bool(len(solved)) + worst_violations(plan.ac.violations)
