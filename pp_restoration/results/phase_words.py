"""The three-phase verdict in words, for the printed plan, the report and the notes."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from pandapower import pandapowerNet

from pp_restoration.checks.phases import Verdict
from pp_restoration.flow.limits import KINDS
from pp_restoration.network.phases import LETTERS, live_phases
from pp_restoration.problem.accounts import Schedule, unserved_mw
from pp_restoration.problem.problem import Problem
from pp_restoration.results.words import listing, named

# A phase this many tolerances from its limit is at it.
_AT_THE_LIMIT = 4
# Less shedding is the solver's rounding.
_NOTHING_MW = 1e-6
_MOST_NAMED = 4
_QUANTITIES = {"vm_pu": "the voltage", "loading_percent": "the loading", "s_mva": "the rating"}


def worst_phase(phases: pd.DataFrame) -> list[str]:
    """A line on the extremes in `AcReport.phases`, if it has any."""
    clauses = []
    for column, sign, words in (
        ("vm_min_pu", -1, "lowest voltage {:.3f} pu"),
        ("vm_max_pu", 1, "highest {:.3f} pu"),
        ("max_loading_percent", 1, "highest loading {:.0f} %"),
        ("max_unbalance_percent", 1, "voltage unbalance up to {:.1f} %"),
    ):
        if column in phases and phases[column].notna().any():
            area, stem = phases.loc[(sign * phases[column]).idxmax()], column.rpartition("_")[0]
            phase = f" in phase {area[f'{stem}_phase']}" if f"{stem}_phase" in area else ""
            clauses.append(f"{words.format(area[column])}{phase} at {area[f'{stem}_at'].replace(':', ' ')}")
    return [f"By phase: {', '.join(clauses)}"] if clauses else []


def phase_notes(net: pandapowerNet, problem: Problem, schedule: Schedule, verdict: Verdict | None) -> Iterator[str]:
    grid, topology = problem.grid, schedule.topology
    lit = problem.energised(topology)[grid.loads.node]
    if grid.phases is not None:
        live = live_phases(grid, topology.closed, topology.masters)[grid.loads.node]
        if (starved := lit & (grid.phases.loads & ~live > 0)).any():
            names = named(grid.loads, starved)
            yield f"The path to these loads lacks one of their phases, so they must be off: {names}."
            lit &= ~starved
    if verdict is None:
        asymmetric = len(net.asymmetric_load) or len(net.asymmetric_sgen)
        if asymmetric and problem.options.three_phase is None:
            yield "The net has asymmetric elements, which count as balanced. three_phase=True checks each phase."
        return
    sheds = (unserved_mw(problem, schedule)[:, lit] > _NOTHING_MW).any()
    if sheds and (limits := _at_their_limits(problem, verdict)):
        yield f"Load is shed with these phases at their limits: {listing(limits, _MOST_NAMED)}."


def _at_their_limits(problem: Problem, verdict: Verdict) -> list[str]:
    found = []
    for kind in (kind for kind in KINDS if kind.name in _QUANTITIES):
        values, low, high, tolerance = verdict.measured[kind.name]
        room = np.nan_to_num(np.minimum(values - low, high - values) / tolerance, nan=np.inf).min(axis=0)
        for phase, letter in enumerate(LETTERS):
            if len(room) and room[:, phase].min() < _AT_THE_LIMIT:
                element = kind.elements(problem.grid).mention(room[:, phase].argmin())
                found.append(f"{_QUANTITIES[kind.name]} of {element} in phase {letter}")
    return found
