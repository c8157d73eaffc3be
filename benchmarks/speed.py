"""Time the benchmark cases, the storms with and without proof, the growth with the horizon, and the N-1 sweep.

    python -m benchmarks.speed [--direct-s 0] [--only TEXT] [cases] [storms] [proofs] [scaling] [sweep]

Targets are in units of one runpp. Storms: a median of 40 and at most 150, with a score at most 0.2 % behind the
reference on average and 1 % at worst. Proofs: a gap of at most 2 % in three quarters. mantovani136: a gap of 3 %. The
sweep: 1,500. Every case and size has a process of its own, so that the peak memory is its own. Run nothing else.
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

import pandapower as pp
import pandas as pd

import pp_restoration as ppr
from benchmarks import public_nets
from benchmarks.cases import CASES, Case, resized
from benchmarks.storms import STORMS

Row = dict[str, Any]
# Scenarios, and steps per hour.
SIZES = ((10, 1), (30, 1), (100, 1), (10, 2), (10, 4))
SWEEP_TARGET = 1500


def runpp_s(net: pp.pandapowerNet) -> float:
    return statistics.median(timeit.repeat(partial(pp.runpp, copy.deepcopy(net), numba=False), number=1, repeat=15))


def peak_mb() -> int:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss // (2**20 if sys.platform == "darwin" else 2**10)


def warm_up() -> None:
    """Load the compiled search, which a process does once."""
    ppr.restore(public_nets.load("mv_open_ring"), {"line": [0]})


def measure(case: Case, **options: Any) -> Row:
    given = case.load()
    warm_up()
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


def _storms(given: argparse.Namespace, shedding: str, **options: Any) -> dict[str, Row]:
    warm_up()
    rows = {}
    for number, storm in enumerate(STORMS):
        if given.only in (name := f"{number} {storm.name}, {shedding}"):
            net = storm.net()
            unit, started = runpp_s(net), time.perf_counter()
            plan = ppr.restore(net, storm.outages, shedding=shedding, **options)
            seconds = time.perf_counter() - started
            behind = storm.behind(shedding, plan.cut_off_mwh, plan.unserved_mwh, plan.switch_operations)
            rows[name] = {"time_s": seconds, "units": seconds / unit, "behind": behind, "gap_percent": 100 * plan.gap}
            rows[name] |= {"operations": plan.switch_operations, "ac_ok": plan.ac.ok}
    table = pd.DataFrame(rows.values())
    return rows | {f"{how}, {shedding}": table.agg(how).to_dict() for how in ("median", "mean", "max") if rows}


def time_storms(given: argparse.Namespace) -> dict[str, Row]:
    return _storms(given, "none") | _storms(given, "whole_loads") | _storms(given, "continuous")


def time_proofs(given: argparse.Namespace) -> dict[str, Row]:
    return _storms(given, "none", prove=True)


def time_scaling(given: argparse.Namespace) -> dict[str, Row]:
    cases = {
        f"{name}, {24 * per_hour} steps x {scenarios} scenarios": Case(partial(resized, name, scenarios, per_hour))
        for name in ("gilani37", "gilani118")
        for scenarios, per_hour in SIZES
    }
    return {name: alone(measure, case, time_limit_s=None) for name, case in cases.items() if given.only in name}


def time_sweep(given: argparse.Namespace) -> dict[str, Row]:
    net = public_nets.load("mv_oberrhein")
    warm_up()
    unit, sets, rows = runpp_s(net), ppr.n_minus_1(net), {}
    for jobs in (1, 2):
        started = time.perf_counter()
        table = ppr.sweep(net, sets, n_jobs=jobs)
        seconds = time.perf_counter() - started
        rows[f"n_jobs={jobs}"] = {
            "cases": len(table),
            "time_s": seconds,
            "units": seconds / unit,
            "target": SWEEP_TARGET,
        }
        rows[f"n_jobs={jobs}"] |= {"unserved_mwh": table.unserved_mwh.sum(), "ac_ok": table.ac_ok.all()}
    return rows


def main() -> None:
    parts = {
        "cases": time_cases,
        "storms": time_storms,
        "proofs": time_proofs,
        "scaling": time_scaling,
        "sweep": time_sweep,
    }
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("parts", nargs="*", default=list(parts), help=f"any of {', '.join(parts)}; by default all")
    parser.add_argument("--direct-s", type=float, default=0, help='also run method="direct", with this time limit')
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
