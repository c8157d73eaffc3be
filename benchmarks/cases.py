"""The cases that are timed, each with its target in runpp units."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
import pandapower as pp
import pandas as pd

import pp_restoration as ppr
from benchmarks import public_nets


@dataclass(frozen=True)
class Input:
    net: pp.pandapowerNet
    outages: dict[str, list[int]]
    options: dict[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class Case:
    load: Callable[[], Input]
    target: int | None = None
    front: bool = False


def _lines_out(name: str, lines: list[int]) -> Input:
    return Input(public_nets.load(name), {"line": lines})


def _study(name: str, shedding: str) -> Input:
    study = ppr.networks.load(name)
    return Input(study.net, study.outages, {"profiles": study.scenarios, "shedding": shedding})


def _urban(shedding: str) -> Input:
    lines = [10206, 10233, *range(10247, 10251)]
    return Input(public_nets.without_generation("1-MVLV-urban-all-0-sw"), {"line": lines}, {"shedding": shedding})


def _three_masters() -> Input:
    """mantovani136 without the grid, over the day of the bundled studies. Each master has 12 % of the load."""
    net, study = public_nets.load("mantovani136"), ppr.networks.load("gilani37")
    for bus in np.random.default_rng(0).choice(net.load.bus, 3, replace=False):
        size = {"min_p_mw": 0.0, "max_p_mw": 0.12 * net.load.p_mw.sum()}
        pp.create_sgen(net, bus, 0.0, controllable=True, grid_forming=True, **size)
    factors = (day["load", "p_mw"].sum(axis=1) / study.net.load.p_mw.sum() for day in study.scenarios.profiles)
    days = [{("load", "scaling"): pd.DataFrame(dict.fromkeys(net.load.index, factor))} for factor in factors]
    return Input(
        net, {"ext_grid": [0]}, {"profiles": ppr.Scenarios(days, study.scenarios.probabilities), "prove": True}
    )


def resized(name: str, scenarios: int, steps_per_hour: int) -> Input:
    """A study with freshly sampled scenarios, and with steps interpolated between the hours."""
    study = ppr.networks.load(name)
    sampled = ppr.sample_scenarios(study.net, study.forecast, n_scenarios=scenarios)
    hours = np.arange(len(study.forecast) * steps_per_hour) / steps_per_hour

    def finer(frame: pd.DataFrame) -> pd.DataFrame:
        return frame.reindex(hours).interpolate().reset_index(drop=True)

    days = [{key: finer(frame) for key, frame in day.items()} for day in sampled.profiles]
    options = {"profiles": ppr.Scenarios(days, sampled.probabilities), "step_h": 1 / steps_per_hour}
    return Input(study.net, study.outages, options)


_STUDY_TARGETS = {
    "gilani37": (None, None),
    "gilani118": (150, 120),
    "gilani118_all_switches": (400, 400),
}
CASES = {
    "mv_oberrhein, 3 lines": Case(partial(_lines_out, "mv_oberrhein", [0, 97, 175]), 40),
    **{
        f"{name}, {shedding}": Case(partial(_study, name, shedding), target)
        for name, targets in _STUDY_TARGETS.items()
        for shedding, target in zip(("continuous", "none"), targets, strict=True)
    },
    "gilani118, front": Case(partial(_study, "gilani118", "none"), 1000, front=True),
    **{f"simbench urban, {shedding}": Case(partial(_urban, shedding), 60) for shedding in ("continuous", "none")},
    "mantovani136, prove": Case(_three_masters),
}
