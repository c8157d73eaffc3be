"""Time the benchmark cases, random storms, the growth with scenarios and steps, and the N-1 sweep.

    python -m benchmarks.speed [--direct-s 60] [--only TEXT] [cases] [storms] [scaling] [sweep]

Every case and size has a process of its own, so that the peak memory is its own. Run nothing else meanwhile.
"""

import argparse
import copy
import logging
import multiprocessing
import resource
import statistics
import sys
import time
import timeit
import warnings
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from typing import Any

import numpy as np
import pandapower as pp
import pandas as pd

import pp_restoration as ppr
from benchmarks import public_nets
from benchmarks.cases import CASES, Case, resized

Row = dict[str, Any]
# Scenarios, and steps per hour.
SIZES = ((10, 1), (30, 1), (100, 1), (10, 2), (10, 4))
STORMS = 30


def runpp_s(net: pp.pandapowerNet) -> float:
    return statistics.median(timeit.repeat(partial(pp.runpp, copy.deepcopy(net), numba=False), number=1, repeat=15))


def peak_mb() -> int:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss // (2**20 if sys.platform == "darwin" else 2**10)


def measure(case: Case, **options: Any) -> Row:
    given = case.load()
    unit, started = runpp_s(given.net), time.perf_counter()
    result = (ppr.pareto_front if case.front else ppr.restore)(given.net, given.outages, **given.options, **options)
    seconds = time.perf_counter() - started
    plans = result.plans if isinstance(result, ppr.ParetoFront) else [result]
    return {
        **{"time_s": seconds, "runpp_ms": 1e3 * unit, "units": round(seconds / unit), "target": case.target},
        **{"peak_mb": peak_mb(), "objective": plans[-1].weighted_unserved_mwh, "bound": plans[-1].lower_bound},
        "gap_percent": 100 * max(plan.gap for plan in plans),
        "status": "/".join(sorted({plan.status for plan in plans})),
        "ac_ok": all(plan.ac.ok for plan in plans),
    }


def _silence() -> None:
    logging.disable(logging.WARNING)
    warnings.simplefilter("ignore")


def alone(work: Callable[..., Row], *arguments: Any, **options: Any) -> Row:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), _silence) as pool:
        return pool.submit(work, *arguments, **options).result()


def time_cases(given: argparse.Namespace) -> dict[str, Row]:
    rows = {}
    for name, case in CASES.items():
        if given.only in name:
            rows[name] = alone(measure, case)
            if given.direct_s and not case.front:
                direct = Case(case.load)
                rows[f"{name} (direct)"] = alone(measure, direct, method="direct", time_limit_s=given.direct_s)
    return rows


def time_storms(given: argparse.Namespace) -> dict[str, Row]:
    """Three or four random lines of mv_oberrhein, since the time depends much on which they are."""
    net, random = public_nets.load("mv_oberrhein"), np.random.default_rng(0)
    unit, rows = runpp_s(net), []
    for number in range(STORMS):
        lines, started = random.choice(net.line.index, 3 + number % 2, replace=False).tolist(), time.perf_counter()
        plan = ppr.restore(net, {"line": lines}, write_to_net=False)
        rows.append({"units": (time.perf_counter() - started) / unit, "gap_percent": 100 * plan.gap, "ok": plan.ac.ok})
    runs = pd.DataFrame(rows)
    summary = {"runs": len(runs), "ac_ok": runs.ok.all(), "within_40_units": (runs.units <= 40).sum()}
    summary |= {"runpp_ms": 1e3 * unit, "median_units": runs.units.median(), "most_units": runs.units.max()}
    return {"mv_oberrhein, random lines": summary | {"largest_gap_percent": runs.gap_percent.max()}}


def time_scaling(given: argparse.Namespace) -> dict[str, Row]:
    cases = {
        f"{name}, {24 * per_hour} steps x {scenarios} scenarios": Case(partial(resized, name, scenarios, per_hour))
        for name in ("gilani37", "gilani118")
        for scenarios, per_hour in SIZES
    }
    return {name: alone(measure, case, time_limit_s=None) for name, case in cases.items() if given.only in name}


def time_sweep(given: argparse.Namespace) -> dict[str, Row]:
    net = public_nets.load("mv_oberrhein")
    sets, started = ppr.n_minus_1(net), time.perf_counter()
    loop = [ppr.restore(net, outages, write_to_net=False).weighted_unserved_mwh for outages in sets]
    rows: dict[str, Row] = {"plain loop": {"cases": len(sets), "time_s": time.perf_counter() - started}}
    for jobs in (1, 2):
        started = time.perf_counter()
        table = ppr.sweep(net, sets, n_jobs=jobs)
        rows[f"n_jobs={jobs}"] = {
            **{"cases": len(table), "time_s": time.perf_counter() - started, "ac_ok": table.ac_ok.all()},
            "same_as_loop": ((table.weighted_unserved_mwh - loop).abs() < 1e-6).all(),
        }
    return {name: row | {"speed_up": rows["n_jobs=1"]["time_s"] / row["time_s"]} for name, row in rows.items()}


def main() -> None:
    parts = {"cases": time_cases, "storms": time_storms, "scaling": time_scaling, "sweep": time_sweep}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("parts", nargs="*", default=list(parts), help=f"any of {', '.join(parts)}; by default all")
    parser.add_argument("--direct-s", type=float, default=60, help='the time limit of method="direct"; 0 skips it')
    parser.add_argument("--only", default="", metavar="TEXT", help="only the cases and sizes with this in their name")
    given = parser.parse_args()
    if unknown := set(given.parts) - set(parts):
        parser.error(f"no part is named {', '.join(sorted(unknown))}")
    _silence()
    for name in given.parts:
        table = pd.DataFrame.from_dict(parts[name](given), orient="index").round(3)
        print(table.astype(object).where(table.notna(), "").to_string(), end="\n\n", flush=True)


if __name__ == "__main__":
    main()
