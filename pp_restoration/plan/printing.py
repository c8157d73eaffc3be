"""A plan at a glance, for the terminal and for Jupyter."""

import textwrap
from html import escape
from typing import TYPE_CHECKING

import pandas as pd

from pp_restoration.plan.explain import listing
from pp_restoration.plan.validation import NO_SOLUTION

if TYPE_CHECKING:
    from pp_restoration.plan.plan import Plan

_WIDTH, _MOST_ZONES, _MOST_STEPS, _LONGEST_NOTE = 110, 8, 40, 200
_STATUS = {
    "optimal": "optimal within the gap",
    "stalled": "plan and bound had stopped improving",
    "time_limit": "stopped at the time limit",
    "infeasible": "no plan that holds was found",
}


def headline(plan: "Plan") -> str:
    verdict = "It holds in AC." if plan.ac.ok else "It FAILS in AC."
    if not plan.cut_off_mwh:
        return f"No load is cut off. The plan leaves {_energy(plan, plan.unserved_mwh)} unserved. {verdict}"
    cut_off = plan.loads[plan.loads.cut_off]
    weights = plan.scenarios.probability.to_numpy()[cut_off.scenario] * plan.step_h
    restored = max(
        plan.cut_off_mwh
        - float((cut_off.demand_mw - cut_off.served_mw)[cut_off.demand_mw > 0] @ weights[cut_off.demand_mw > 0]),
        0,
    )
    share = f"{plan.restored_share:.1%}{' by priority' * (plan.loads.priority.nunique() > 1)}"
    return f"The plan restores {_energy(plan, restored)} of the {_energy(plan, plan.cut_off_mwh)} cut off ({share}). {verdict}"


def worst_violations(violations: pd.DataFrame, most: int = 5) -> list[str]:
    """One line for each kind of violation in each area, at its worst."""
    ranked = violations.assign(size=(violations.value - violations.limit).abs()).sort_values(
        "size", ascending=False, kind="stable"
    )
    lines = []
    for row in ranked.drop_duplicates(["area", "quantity"]).head(most).itertuples():
        what = (
            NO_SOLUTION
            if row.quantity == NO_SOLUTION
            else f"{row.table} {row.element} has {row.quantity} {row.value:.5g}, limit {row.limit:.5g}"
        )
        lines.append(f"{row.area}: {what} (scenario {row.scenario}, step {row.step})")
    return lines


def as_text(plan: "Plan") -> str:
    lines = [headline(plan)]
    for title, items in _sections(plan).items():
        lines += ["", title]
        lines += [textwrap.fill(item, _WIDTH, initial_indent="  ", subsequent_indent="       ") for item in items]
    return "\n".join(lines)


def as_html(plan: "Plan") -> str:
    rows = "".join(
        f'<tr><th style="text-align:left;vertical-align:top">{title}</th>'
        f'<td style="text-align:left">{"<br>".join(map(escape, items))}</td></tr>'
        for title, items in _sections(plan).items()
    )
    return f"<p><strong>{escape(headline(plan))}</strong></p><table>{rows}</table>"


def _energy(plan: "Plan", mwh: float) -> str:
    """A single step reads better as power."""
    value, unit = (mwh / plan.step_h, "W") if plan.steps == 1 else (mwh, "Wh")
    return f"{1000 * value:.2f} k{unit}" if 1e-9 < abs(value) < 0.1 else f"{round(value, 3) + 0.0:.3f} M{unit}"


def _sections(plan: "Plan") -> dict[str, list[str]]:
    damage = "; ".join(f"{table} {listing(elements, 15)}" for table, elements in plan.outages.items()) or "none"
    horizon = f"{plan.steps} step{'s' * (plan.steps > 1)} of {plan.step_h:g} h"
    horizon += f" in {len(plan.scenarios)} scenarios" * (len(plan.scenarios) > 1)
    sections = {
        "Result": [
            f"Damaged: {damage}",
            f"Unserved: {_energy(plan, plan.unserved_mwh)} over {horizon}; resilience {plan.resilience:.1%}; cost {plan.cost:,.2f}",
            f"Search: {_STATUS[plan.status]}; gap {plan.gap:.2%}",
        ],
        "Switching": _switching(plan),
        "Microgrids": [
            f"{row.Index}: master {_label(row.master.replace(':', ' '), row.master_name)}, {len(row.buses)} bus{'es' * (len(row.buses) > 1)}, "
            f"serves {_energy(plan, row.served_mwh)} of {_energy(plan, row.demand_mwh)}"
            for row in plan.microgrids.itertuples()
        ],
        "Dark zones": _dark_zones(plan),
        "AC check": _ac_check(plan),
        "Notes": plan.notes,
    }
    return {title: items for title, items in sections.items() if items}


def _label(element: str, name: str) -> str:
    return f"{element} ({name})" if name else element


def _switching(plan: "Plan") -> list[str]:
    steps = plan.switching
    isolating, lines = steps[steps.action == "isolate"], []
    if len(isolating):
        elements = listing((f"{row.table} {row.element}" for row in isolating.itertuples()), 20)
        lines.append(
            f"{'1' + f'-{len(isolating)}' * (len(isolating) > 1):>4} isolate {elements}. {_short(isolating.note.iloc[0])}"
        )
    rest = steps[steps.action != "isolate"]
    for row in rest.head(_MOST_STEPS).itertuples():
        outcome = f": {row.restored_mw:.3f} MW restored" * (row.action != "open") + ", FAILS in AC" * (not row.ac_ok)
        lines.append(
            f"{row.Index:>4} {row.action} {_label(f'{row.table} {row.element}', row.name)}{outcome}. {_short(row.note)}"
        )
    return lines + [f"and {len(rest) - _MOST_STEPS} more steps in plan.switching"] * (len(rest) > _MOST_STEPS)


def _short(note: str) -> str:
    return textwrap.shorten(note, _LONGEST_NOTE, placeholder=" ... (see plan.switching)")


def _dark_zones(plan: "Plan") -> list[str]:
    zones = plan.dark_zones[plan.dark_zones.cause != "no_load"]
    lines = [
        f"{_energy(plan, row.unserved_mwh)} at bus {listing(row.buses)}. {row.reason} {row.remedy}"
        for row in zones.head(_MOST_ZONES).itertuples()
    ]
    return lines + [f"and {len(zones) - _MOST_ZONES} more in plan.dark_zones"] * (len(zones) > _MOST_ZONES)


def _ac_check(plan: "Plan") -> list[str]:
    areas = plan.ac.microgrids
    if areas.empty:
        return ["Nothing is energised."]
    summary = (
        f"{areas.vm_min_pu.min():.3f} to {areas.vm_max_pu.max():.3f} pu, loading up to {areas.max_loading_percent.max():.0f} %, "
        f"losses {_energy(plan, areas.losses_mwh.sum())}, linear voltage error up to {areas.max_error_pu.max():.4f} pu"
    )
    return [summary, *worst_violations(plan.ac.violations)]
