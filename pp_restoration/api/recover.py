"""From the storm to the last repair: read, choose the order, plan the stages, check."""

import math
import sys
import warnings
from collections.abc import Iterable
from dataclasses import replace
from typing import Literal

import pandas as pd
from pandapower import pandapowerNet

from pp_restoration.api.recoverer import Recoverer, read_work
from pp_restoration.api.recovery import Recovery
from pp_restoration.clock import Clock
from pp_restoration.errors import InputError, RestorationWarning
from pp_restoration.network.outages import Outages
from pp_restoration.problem.options import Options
from pp_restoration.recovery.horizon import Horizon
from pp_restoration.recovery.reading import RepairTimes, Work
from pp_restoration.results.printing import worst_violations
from pp_restoration.results.recovery_tables import recovery_data
from pp_restoration.scenarios.profiles import Profiles, Scenarios
from pp_restoration.writeback.writing import working_copy


def recover(
    net: pandapowerNet,
    outages: Outages,
    *,
    repair_h: RepairTimes = None,
    crews: int | None = None,
    travel_h: float | pd.DataFrame = 0.0,
    order: Iterable[str] | None = None,
    horizon_h: float | None = None,
    profiles: Profiles | Scenarios | None = None,
    step_h: float | None = None,
    shedding: Literal["continuous", "whole_loads", "none"] = "continuous",
    isolation: Literal["element", "switches"] = "element",
    max_cost: float | None = None,
    ac_correction: bool = True,
    method: Literal["auto", "direct"] = "auto",
    solver: str = "highs",
    time_limit_s: float | None = 60.0,
    mip_gap: float = 0.005,
    prove: bool = False,
    max_operations: int | None = None,
    three_phase: bool | None = None,
) -> Recovery:
    """Plan the order of repairs, and the switching and dispatch after each, and check them in AC.

    A label is a table and an index or name, such as `"line:3"` or `"line:Mill Lane"`. For the rules that a recovery
    follows, see docs/explanation/recovery.md.

    Args:
        net: The healthy net. It is not changed.
        outages: The elements that are damaged at time 0, as in `restore`.
        repair_h: Hours of work: one number, or a dict like `{"line": {3: 4.0}, "trafo": 20}`. What it leaves out comes
            from the column `repair_h`. Infinity means not within the horizon.
        crews: How many crews there are. Each does one repair at a time, without a break. None starts every repair at
            once. A lost `ext_grid` needs no crew and no travel.
        travel_h: The hours before each repair: one number, or a DataFrame from the labels in its index to those in its
            columns. That needs every pair from `"depot"` or a repair to another repair.
        order: Labels in the order in which crews take them up as they come free. It names every repair that needs a
            crew, and `lower_bound` is then for this order alone. By default the best order found is used.
        horizon_h: By default until all is repaired and no load is cold. With profiles it is their length, and cannot be
            longer. Without them, an infinite repair needs it.
        profiles: As in `restore`. They start at time 0, and changes take effect at the next step.
        step_h: As in `restore`.
        shedding: As in `restore`.
        isolation: As in `restore`. With `"switches"`, only the switches that can be open at the time bound the damage.
        max_cost: As in `restore`, for the whole recovery.
        ac_correction: As in `restore`.
        method: As in `restore`, for each stage.
        solver: As in `restore`.
        time_limit_s: As in `restore`, for the whole recovery.
        mip_gap: As in `restore`.
        prove: As in `restore`, for each stage.
        max_operations: As in `restore`, for each stage. The return to the normal state is not capped.
        three_phase: A recovery is checked as balanced, so True is refused.

    Raises:
        InputError: The input cannot be used. The error lists every problem.
        SolverError: The solver is missing or has failed.

    Warns:
        RestorationWarning: The recovery fails in AC. It is returned all the same.
    """
    options = Options(
        step_h=step_h,
        shedding=shedding,
        isolation=isolation,
        max_cost=max_cost,
        ac_correction=ac_correction,
        method=method,
        solver=solver,
        time_limit_s=time_limit_s,
        mip_gap=mip_gap,
        prove=prove,
        max_operations=max_operations,
        three_phase=three_phase,
    )
    clock, work = Clock(time_limit_s), Work(repair_h, crews, travel_h, order, horizon_h)
    try:
        recoverer = Recoverer(net, profiles, options)
    except InputError as error:
        raise _with_faults_of_work(error, net, outages, work, profiles is not None) from None
    data = recovery_data(recoverer.recover(*recoverer.read(outages, work), clock), recoverer.scenarios)
    if not data.ac.ok:
        why = "No recovery was found that holds in AC" if ac_correction else "The uncorrected recovery fails in AC"
        warnings.warn(f"{why}: {'; '.join(worst_violations(data.ac.violations, 3))}", RestorationWarning, stacklevel=2)
    return Recovery(**vars(replace(data, time_s=clock.elapsed)))


def _with_faults_of_work(
    error: InputError, net: pandapowerNet, outages: Outages, work: Work, profiled: bool
) -> InputError:
    """The length of faulty profiles is not known, so they count as long enough."""
    try:
        read_work(working_copy(net), outages, work, Horizon(sys.float_info.max if profiled else math.inf, None))
    except InputError as more:
        return InputError(error.problems + more.problems)
    return error
