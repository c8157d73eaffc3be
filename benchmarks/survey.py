"""Plan 2,000 seeded outages on the public nets, each twice, and judge every plan by the tests' own checker.

    python -m benchmarks.survey [--share 1] [--time-limit-s 20] [--jobs 2] [--rows FILE] [NET | NET:CASE ...]

`--share` takes only the first part of each net's cases. `--rows` keeps a row for each case, and resumes from them.
"""

import argparse
import json
import logging
import sys
import traceback
import warnings
from pathlib import Path
from typing import Any

from joblib import Parallel, delayed

import pp_restoration as ppr
from benchmarks import survey_cases, survey_counts
from benchmarks.survey_cases import Case, Run
from tests.support.promises import broken_promises
from tests.support.recoveries import recovery_faults

MIP_GAP = 0.005
# A bound may be off by the solvers' and the power flow's tolerances: this share of the demand at stake.
BOUND_TOLERANCE = 1e-3
_FAULTS_KEPT = 5


def plan_for(case: Case, run: Run, time_limit_s: float) -> ppr.Plan | ppr.Recovery:
    options = run.options | {"time_limit_s": time_limit_s, "mip_gap": MIP_GAP}
    if case.feature == "recovery":
        return ppr.recover(run.net, case.outages, **options)
    return ppr.restore(run.net, case.outages, write_to_net=False, **options)


def faults_of(case: Case, run: Run, plan: ppr.Plan | ppr.Recovery) -> list[str]:
    judge = recovery_faults if case.feature == "recovery" else broken_promises
    return judge(run.net, case.outages, plan, **run.options)


def run_case(name: str, number: int, time_limit_s: float) -> dict[str, Any]:
    logging.disable(logging.WARNING)
    warnings.simplefilter("ignore")
    case = survey_cases.make(name, number)
    row = {"net": name, "case": number, "feature": case.feature, "freedom": case.freedom, "outages": case.outages}
    try:
        return row | compare(case, time_limit_s)
    except Exception:  # A crash is a finding, and must not end the survey.
        return row | {"faults": [traceback.format_exc(-3)], "runs": []}


def compare(case: Case, time_limit_s: float) -> dict[str, Any]:
    tight, free = (plan_for(case, run, time_limit_s) for run in (case.tight, case.free))
    faults = [f"tight: {fault}" for fault in faults_of(case, case.tight, tight)[:_FAULTS_KEPT]]
    faults += [f"free: {fault}" for fault in faults_of(case, case.free, free)[:_FAULTS_KEPT]]
    runs = [_figures(plan) for plan in (tight, free)]
    if faults:  # The value of a plan that does not hold says nothing.
        return {"faults": faults, "runs": runs}
    at_stake = max(_at_stake(tight), _at_stake(free))
    least = min(tight.weighted_unserved_mwh, free.weighted_unserved_mwh)
    margin = BOUND_TOLERANCE * at_stake
    # The free plan tests the tight bound only if it happens to keep the tighter rules.
    beats_tight_bound = least < tight.lower_bound - margin and not faults_of(case, case.tight, free)
    return {
        "faults": faults,
        "false_bound": bool(free.lower_bound > least + margin or beats_tight_bound),
        "worse_by": (free.weighted_unserved_mwh - tight.weighted_unserved_mwh) / at_stake,
        "runs": runs,
    }


def _at_stake(plan: ppr.Plan | ppr.Recovery) -> float:
    """The divisor of the plan's gap, or where that is closed, no more than it."""
    if plan.gap > BOUND_TOLERANCE:
        return (plan.weighted_unserved_mwh - plan.lower_bound) / plan.gap
    return max(plan.weighted_cut_off_mwh, plan.weighted_unserved_mwh) or 1.0


def _figures(plan: ppr.Plan | ppr.Recovery) -> dict[str, Any]:
    names = ("status", "weighted_unserved_mwh", "lower_bound", "gap", "time_s")
    return {name: getattr(plan, name) for name in names} | {"ac_ok": bool(plan.ac.ok)}


def chosen_cases(names: list[str], share: float) -> list[tuple[str, int]]:
    """In an order that spreads each net's cases evenly, so that a survey cut short is still a fair sample."""
    cases = []
    for name, _, number in (name.partition(":") for name in names):
        numbers = [int(number)] if number else range(round(share * survey_cases.CASES[name]))
        cases += [(name, number) for number in numbers]
    return sorted(cases, key=lambda case: case[1] / survey_cases.CASES[case[0]])


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("nets", nargs="*", default=list(survey_cases.CASES), metavar="NET")
    parser.add_argument("--share", type=float, default=1)
    parser.add_argument("--time-limit-s", type=float, default=20)
    parser.add_argument("--jobs", type=int, default=2)
    parser.add_argument("--rows", type=Path)
    given = parser.parse_args()
    kept = given.rows.read_text().splitlines() if given.rows and given.rows.exists() else []
    rows = {(row["net"], row["case"]): row for row in map(json.loads, kept)}
    cases = chosen_cases(given.nets, given.share)
    work = (delayed(run_case)(*case, given.time_limit_s) for case in cases if case not in rows)
    for row in Parallel(given.jobs, return_as="generator_unordered", batch_size=1)(work):
        rows[row["net"], row["case"]] = row
        if given.rows:
            with given.rows.open("a") as file:
                print(json.dumps(row), file=file)
    return int(survey_counts.show([rows[case] for case in cases], MIP_GAP))


if __name__ == "__main__":
    sys.exit(main())
