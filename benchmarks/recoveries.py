"""Time two recoveries, and compare each with two simple rules for the order of repairs.

    python -m benchmarks.recoveries [--only TEXT]

Each case has a process of its own. Run nothing else meanwhile.
"""

import argparse
import time
from collections.abc import Callable

import numpy as np
import pandapower.topology as top
import pandas as pd

import pp_restoration as ppr
from benchmarks import public_nets
from benchmarks.cases import Input
from benchmarks.speed import Row, alone, runpp_s

CREWS = 3


def _repair_times(lines: list[int], choices: list[float], seed: int) -> dict[str, dict[int, float]]:
    hours = np.random.default_rng(seed).choice(choices, len(lines)).tolist()
    return {"line": dict(zip(lines, hours, strict=True))}


def oberrhein(seed: int = 0) -> Input:
    """Twelve random lines, which take 2 to 8 hours each, after half an hour's drive."""
    net = public_nets.load("mv_oberrhein")
    lines = sorted(np.random.default_rng(seed).choice(net.line.index, 12, replace=False).tolist())
    repair_h = _repair_times(lines, np.arange(2, 8.5, 0.5).tolist(), seed)
    return Input(net, {"line": lines}, {"repair_h": repair_h, "crews": CREWS, "travel_h": 0.5, "shedding": "none"})


def gilani118(seed: int = 0) -> Input:
    """The study's 13 lines, which take 2 to 7 hours each with the drive, in its day of 10 scenarios."""
    study = ppr.networks.load("gilani118")
    repair_h = _repair_times(sorted(study.outages["line"]), [2, 3, 4, 5, 6, 7], seed)
    return Input(study.net, study.outages, {"repair_h": repair_h, "crews": CREWS, "profiles": study.scenarios})


CASES: dict[str, tuple[Callable[[], Input], int]] = {"mv_oberrhein": (oberrhein, 1000), "gilani118": (gilani118, 3000)}


def rules(given: Input) -> dict[str, list[str]]:
    """Nearness is the number of branches from the grid in the normal state."""
    net, repair_h = given.net, given.options["repair_h"]["line"]
    hops = (
        pd.concat([top.calc_distance_to_bus(net, bus, weight=None) for bus in net.ext_grid.bus]).groupby(level=0).min()
    )
    nearness = np.fmin(net.line.from_bus.map(hops), net.line.to_bus.map(hops))
    keys = {"shortest repair first": repair_h.get, "nearest the source first": nearness.get}
    return {name: [f"line:{line}" for line in sorted(repair_h, key=key)] for name, key in keys.items()}


def measure(name: str, rule: str | None) -> Row:
    load, target = CASES[name]
    given = load()
    order = rules(given)[rule] if rule else None
    ppr.restore(given.net, given.outages, time_limit_s=1, write_to_net=False)  # loads the compiled search
    unit, started = runpp_s(given.net), time.perf_counter()
    recovery = ppr.recover(given.net, given.outages, order=order, time_limit_s=None, **given.options)
    seconds = time.perf_counter() - started
    return {
        **{"time_s": seconds, "units": round(seconds / unit), "target": None if rule else target},
        **{"objective": recovery.weighted_unserved_mwh, "bound": recovery.lower_bound},
        **{"repairs_alone": recovery.weighted_cut_off_mwh, "stages": len(recovery.stages)},
        **{"operations": recovery.switch_operations, "status": recovery.status, "ac_ok": recovery.ac.ok},
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--only", default="", metavar="TEXT", help="only the cases with this in their name")
    only = parser.parse_args().only
    for name in (name for name in CASES if only in name):
        orders = {"best found": None} | {rule: rule for rule in rules(CASES[name][0]())}
        rows = {f"{name}, {title}": alone(measure, name, rule) for title, rule in orders.items()}
        table = pd.DataFrame.from_dict(rows, orient="index").round(3)
        print(table.astype(object).where(table.notna(), "").to_string(), end="\n\n", flush=True)


if __name__ == "__main__":
    main()
