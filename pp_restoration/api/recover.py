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
    """Plan the order of repairs, and the switching and dispatch after each, and check them in AC. `net` is not changed.

    The arguments from `profiles` on are those of `restore`. `max_cost` and `time_limit_s` are for the whole recovery,
    while `max_operations`, `method` and `prove` apply to the search of each stage. The check is balanced, so
    `three_phase=True` is refused.

    Args:
        net: The healthy net.
        outages: The elements that are damaged at time 0, as in `restore`.
        repair_h: Hours of work: one number, or a dict like `{"line": {3: 4.0}}`. What it leaves out comes from the
            column `repair_h`. Infinity means not within the horizon.
        crews: How many crews there are, each doing one repair at a time. None starts every repair at once.
        travel_h: The hours before each repair: one number, or a DataFrame from the labels in its index to those in its
            columns, such as "depot" and "line:3".
        order: Labels in the order in which crews take them up as they come free. By default the best one found.
        horizon_h: By default until all is repaired and no load is cold, or with profiles as long as they are.

    Raises:
        InputError: It lists every problem in the input.
        SolverError: The solver is missing or has failed.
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
