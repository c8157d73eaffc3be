"""The switching sheet as steps of the map."""

from collections.abc import Iterator, Sequence
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pp_restoration.arrays import Floats
from pp_restoration.report.layout import Layout
from pp_restoration.report.netmap import Step
from pp_restoration.report.supply import Supply
from pp_restoration.results.words import rounded

# More acts of one kind in a row than this make one step, or hundreds of shed loads would bury the switching.
_LONGEST_RUN = 8
_RUNS = {"shed": "Shed {:,} loads", "take up": "Take up {:,} loads", "dispatch": "Re-dispatch {:,} units"}
# Settings within this share of a bus's demand count as all of it, or as none.
_ROUNDING = 1e-3


class Run(NamedTuple):
    """Rows of `plan.sheet` that are shown as one."""

    acts: Sequence[Any]

    @property
    def numbers(self) -> str:
        first, last = self.acts[0].Index, self.acts[-1].Index
        return str(first) if first == last else f"{first}\N{EN DASH}{last}"

    @property
    def text(self) -> str:
        first = self.acts[0]
        return str(first.text) if len(self.acts) == 1 else _RUNS[first.action].format(len(self.acts)) + "."

    @property
    def holds(self) -> bool:
        return all(act.ac_ok for act in self.acts)


def runs(sheet: pd.DataFrame) -> list[Run]:
    found = []
    for action, group in groupby(sheet.itertuples(), lambda act: act.action):
        acts = list(group)
        found += [Run(acts)] if action in _RUNS and len(acts) > _LONGEST_RUN else [Run([act]) for act in acts]
    return found


def steps(supply: Supply, layout: Layout, sheet: Sequence[Run]) -> Iterator[Step]:
    """The state after the fault, and after each run of acts."""
    plan, graph = supply.plan, supply.graph
    if not sheet:
        return
    states, done = supply.on_the_way(), 0
    sources, conducting = next(states)
    peak = plan.loads[(plan.loads.step == plan.peak_step) & (plan.loads.scenario == plan.peak_scenario)]
    demand_mw = dict(zip(zip(peak.table, peak.element, strict=True), peak.demand_mw, strict=True))
    at_buses = supply.by_bus(peak, peak.demand_mw.clip(lower=0))
    setting_mw, shed = dict(demand_mw), np.zeros(len(sources))

    def step(caption: str, point: Floats | None) -> Step:
        short = shed > _ROUNDING * at_buses
        nothing = short & (shed > (1 - _ROUNDING) * at_buses)
        return Step(caption, *supply.looks(sources, conducting, short & (at_buses > 0), nothing), point)

    yield step("After the fault, before the first act.", None)
    for run in sheet:
        for act in run.acts:
            load = act.table, act.element
            if act.action in ("shed", "take up") and demand_mw.get(load, 0) > 0:
                shed[graph.bus_of(*load)] += setting_mw[load] - act.p_mw
                setting_mw[load] = act.p_mw
            while act.action not in _RUNS and done < act.order:
                (sources, conducting), done = next(states), done + 1
        last = run.acts[-1]
        caption = f"Act {run.numbers} of {len(plan.sheet)}: {run.text}"
        if plan.cut_off_mwh:
            caption += f" Restored so far: {rounded(last.restored_mw)}."
        if not run.holds:
            caption += " This state FAILS in AC."
        yield step(caption, layout.place(last.table, last.element) if len(run.acts) == 1 else None)
