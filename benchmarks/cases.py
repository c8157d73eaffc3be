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


def _medium_voltage_lines_out(name: str) -> Input:
    """The three MV lines that carry the most current."""
    net = public_nets.load(name)
    pp.runpp(net, numba=False)
    feeders = net.line.index[net.line.from_bus.map(net.res_bus.vm_pu).notna() & (net.line.voltLvl == 5)]
    return Input(net, {"line": sorted(net.res_line.i_ka[feeders].nlargest(3).index.tolist())})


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


CASES = {
    "mv_oberrhein, 3 lines": Case(partial(_lines_out, "mv_oberrhein", [0, 97, 175]), 40),
    "mv_oberrhein, 4 lines": Case(partial(_lines_out, "mv_oberrhein", [0, 50, 97, 175]), 40),
    **{
        f"{name}, {shedding}": Case(partial(_study, name, shedding), target)
        for name, target in (("gilani37", 200), ("gilani118", 500), ("gilani118_all_switches", None))
        for shedding in ("continuous", "none")
    },
    "gilani118, front": Case(partial(_study, "gilani118", "none"), 4000, front=True),
    "simbench MVLV, 3 lines": Case(partial(_medium_voltage_lines_out, "1-MVLV-rural-all-0-sw"), 150),
}
