"""The switching sheet as steps of the map."""

from collections.abc import Iterator, Sequence
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pp_restoration.arrays import Flags
from pp_restoration.report.layout import Layout
from pp_restoration.report.netmap import Step
from pp_restoration.report.supply import DARK, Supply, sums_by_bus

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
    def is_setting(self) -> bool:
        """Whether it sets loads or units, and switches nothing."""
        return self.acts[0].action in _RUNS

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
    if not sheet:
        return
    plan, shedding, states, done = supply.plan, _Shedding(supply), supply.on_the_way(), 0
    sources, conducting = next(states)
    yield Step(
        "After the fault, before the first act.",
        *supply.palette.looks(supply.graph, sources, conducting, *shedding.shortfalls()),
    )
    for run in sheet:
        for act in run.acts:
            if act.action in ("shed", "take up"):
                shedding.set(act.table, act.element, act.p_mw)
        last = run.acts[-1]
        while not run.is_setting and done < last.order:
            (sources, conducting), done = next(states), done + 1
        caption = f"Act {run.numbers} of {len(plan.sheet)}: {run.text}"
        if not run.holds:
            caption += " This state FAILS in AC."
        point = layout.place(last.table, last.element) if len(run.acts) == 1 else None
        yield Step(caption, *supply.palette.looks(supply.graph, sources, conducting, *shedding.shortfalls()), point)


class _Shedding:
    """What the loads of each bus are set to, at the peak, as the sheet goes on."""

    def __init__(self, supply: Supply) -> None:
        plan, self.graph = supply.plan, supply.graph
        loads = plan.loads[(plan.loads.step == plan.peak_step) & (plan.loads.scenario == plan.peak_scenario)]
        loads = loads[loads.demand_mw > 0]
        keys = list(zip(loads.table, loads.element, strict=True))
        # A load that is shed without an act of its own must not pass for supplied on the way.
        named = set(zip(plan.sheet.table, plan.sheet.element, strict=True))
        as_found = np.array([key in named for key in keys], bool) | (loads.area == DARK)
        settings = loads.demand_mw.where(as_found, loads.served_mw)
        self.setting_mw = dict(zip(keys, settings, strict=True))
        self.demand_mw, self.served_mw = (
            sums_by_bus(supply.graph.net, loads, loads.demand_mw),
            sums_by_bus(supply.graph.net, loads, settings),
        )

    def set(self, table: str, element: int, p_mw: float) -> None:
        if (table, element) in self.setting_mw:
            self.served_mw[self.graph.bus_of(table, element)] += p_mw - self.setting_mw[table, element]
            self.setting_mw[table, element] = p_mw

    def shortfalls(self) -> tuple[Flags, Flags]:
        """The buses that are served less than their demand, and those that are served nothing."""
        return self.served_mw < (1 - _ROUNDING) * self.demand_mw, self.served_mw < _ROUNDING * self.demand_mw
