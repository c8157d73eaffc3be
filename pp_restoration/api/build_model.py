"""The restoration as one Pyomo model, for those who want to study or extend it."""

from typing import Literal

import numpy as np
from pandapower import pandapowerNet
from pyomo.environ import ConcreteModel

from pp_restoration.api.restorer import Restorer
from pp_restoration.model.one_piece import one_piece_model
from pp_restoration.network.outages import Outages
from pp_restoration.problem.options import Options
from pp_restoration.scenarios.profiles import Profiles, Scenarios
from pp_restoration.search.scope import areas


def build_model(
    net: pandapowerNet,
    outages: Outages,
    *,
    profiles: Profiles | Scenarios | None = None,
    step_h: float | None = None,
    shedding: Literal["continuous", "whole_loads", "none"] = "continuous",
    isolation: Literal["element", "switches"] = "element",
    max_cost: float | None = None,
    max_operations: int | None = None,
    ac_correction: bool = True,
) -> ConcreteModel:
    """Build the restoration as one mixed-integer linear program, with every switch, step and scenario.

    The model is yours to inspect, extend, solve with any of Pyomo's solvers, or write as an MPS file. It minimises the
    expected weighted energy unserved, in MWh. It is a relaxation: tangents bound the losses from below, and no AC power
    flow checks its solution. So its optimum is a lower bound, and its solution is not a plan.

    The components directly on the model, such as `switch_closed` and `served_mw`, are public and take pandapower's
    indices; docs/reference/model-components.md lists them. Those under `model.internal` may change in any release.

    Args:
        net: The healthy net, which is left as it is.
        outages: As in `restore`.
        profiles: As in `restore`.
        step_h: As in `restore`.
        shedding: As in `restore`.
        isolation: As in `restore`.
        max_cost: The upper bound of `model.cost`.
        max_operations: The upper bound of `model.switch_operations`.
        ac_correction: False leaves the losses out, which gives the linear power flow.

    Raises:
        InputError: It lists every problem in the input.
    """
    options = Options(
        step_h=step_h,
        shedding=shedding,
        isolation=isolation,
        max_cost=max_cost,
        max_operations=max_operations,
        ac_correction=ac_correction,
        three_phase=False,
    )
    # The problem as the search sees it: mobile units have their copies, and an overstressed grid may shed.
    problem = Restorer(net, outages, profiles, options).optimiser.evaluator.problem
    within_reach = np.logical_or.reduce([np.zeros_like(problem.fed), *areas(problem)])
    return one_piece_model(problem, within_reach)
