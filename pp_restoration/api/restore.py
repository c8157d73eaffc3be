"""The paper's flowchart: read, isolate, optimise, check, write."""

from typing import Literal

from pandapower import pandapowerNet

from pp_restoration.api.plan import Plan
from pp_restoration.api.restorer import Restorer
from pp_restoration.clock import Clock
from pp_restoration.errors import InputError
from pp_restoration.network.outages import Outages
from pp_restoration.problem.options import Options, flag_problems
from pp_restoration.scenarios.profiles import Profiles, Scenarios


def restore(
    net: pandapowerNet,
    outages: Outages,
    *,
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
    write_to_net: bool = True,
) -> Plan:
    """Plan the switching, microgrids and dispatch that leave the least priority load dark, and check them in AC.

    Priorities, grid-forming units and the like are columns of the net; see docs/reference/columns.md. An error or
    Ctrl-C leaves the net untouched. A long search shows a progress bar if stderr is a terminal.

    Args:
        net: The healthy net. A plan that was written into it earlier is undone first.
        outages: The damaged elements by table, such as `{"line": [3, 7]}`. An integer is an index, and a string a name.
            See docs/reference/input.md#outages.
        profiles: A dict `{(table, column): DataFrame}` with a row per step and a column per element, or `Scenarios` of
            these. By default there is one step, at the net's present values. See docs/how-to/scenarios.md.
        step_h: The length of a step in hours, from a second to ten years. By default the profiles' times tell it, and
            without any it is 1.
        shedding: `"continuous"` may serve any share of a load. `"whole_loads"` turns each load on or off for the whole
            horizon. `"none"` serves an energised bus in full, apart from demand response.
        isolation: `"element"` loses only what is damaged. `"switches"` also loses everything up to the nearest operable
            switches. See docs/reference/input.md#isolation.
        max_cost: A budget on `Plan.cost`, the expected cost of restoring.
        ac_correction: False returns the plan of the lossless linear model, and reports its AC violations.
        method: `"auto"` anneals, and uses the MILP for the bound. `"direct"` hands the solver one MILP with every step
            and scenario, as a reference for small studies. See docs/explanation/search.md.
        solver: The name of a Pyomo MILP solver. See docs/reference/solvers.md.
        time_limit_s: When to stop searching, and check and return the best plan so far. None sets no limit.
        mip_gap: The search may end once `Plan.gap` is this small.
        prove: By default the search returns once its plan has stalled, having spent about as long on the bound. True
            goes on until `Plan.gap` is within `mip_gap`, or time is up.
        max_operations: A cap on `Plan.switch_operations`.
        three_phase: True holds the limits in each phase. None means on for a net from `read_opendss`, and else off. See
            docs/explanation/three-phase.md.
        write_to_net: True writes the step of highest demand in the likeliest scenario into the net, with its AC results
            in `res_*`. False leaves the net as it is.

    Raises:
        InputError: The input cannot be used. The error lists every problem.
        SolverError: The solver is missing or has failed.

    Warns:
        RestorationWarning: The plan fails in AC, or rests on an assumption that the net contradicts. It is returned all
            the same.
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
    if wrong := flag_problems("write_to_net", write_to_net):
        raise InputError(options.problems() + wrong)
    clock = Clock(time_limit_s)
    restorer = Restorer(net, outages, profiles, options)
    optimum = restorer.optimise(options.caps, clock)
    plan = restorer.plan(optimum, options.caps, clock.elapsed)
    if write_to_net:
        plan.apply(net)
    return plan
