"""Restore seeded outages on every public net, and count how the runs end.

    python -m benchmarks.survey [--cases 20] [--time-limit-s 10] [--jobs 2] [NET ...]

A run passes if its plan holds in AC, and serves no less than isolating the damage alone where that holds too.
"""

import argparse
import logging
import sys
import warnings
from typing import Any

import pandas as pd
from joblib import Parallel, delayed

import pp_restoration as ppr
from benchmarks import public_nets


def run_case(name: str, number: int, time_limit_s: float) -> dict[str, Any]:
    logging.disable(logging.WARNING)
    warnings.simplefilter("ignore")
    net = public_nets.load(name)
    outages, options = public_nets.storm(net, number)
    row = {"net": name, "case": number, "outages": outages, **options}
    try:
        plan = ppr.restore(net, outages, time_limit_s=time_limit_s, write_to_net=False, **options)
    except ppr.InputError as error:
        return row | {"outcome": "refused", "detail": str(error)}
    return row | {"outcome": outcome(plan, net, outages, options), "status": plan.status, "time_s": plan.time_s}


def outcome(plan: ppr.Plan, net: Any, outages: dict[str, list[int]], options: dict[str, str]) -> str:
    if not plan.ac.ok:
        return "fails AC"
    if plan.weighted_unserved_mwh > plan.weighted_cut_off_mwh + 1e-6:
        # Without time to search, the plan is to isolate the damage and shed only what the grid cannot carry.
        alone = ppr.restore(net, outages, time_limit_s=0, write_to_net=False, **options)
        if alone.ac.ok and alone.weighted_unserved_mwh <= alone.weighted_cut_off_mwh + 1e-6:
            return "worse than isolating"
    return "holds"


def summarise(runs: pd.DataFrame) -> pd.DataFrame:
    by_net = runs.groupby("net", sort=False)
    counts = [by_net[column].value_counts().unstack(fill_value=0) for column in ("outcome", "status")]
    times = by_net.time_s.agg(median_s="median", longest_s="max").round(1)
    return pd.concat([by_net.size().rename("runs"), *counts, times], axis=1)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("nets", nargs="*", default=list(public_nets.NETS), metavar="NET")
    parser.add_argument("--cases", type=int, default=20)
    parser.add_argument("--time-limit-s", type=float, default=10)
    parser.add_argument("--jobs", type=int, default=2)
    given = parser.parse_args()
    cases = [(name, number, given.time_limit_s) for name in given.nets for number in range(given.cases)]
    runs = pd.DataFrame(Parallel(given.jobs)(delayed(run_case)(*case) for case in cases))
    print(summarise(runs).to_string())
    if len(others := runs[runs.outcome != "holds"]):
        print(others.to_string())
    return int(runs.outcome.isin(["fails AC", "worse than isolating"]).any())


if __name__ == "__main__":
    sys.exit(main())
