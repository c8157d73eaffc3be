"""Switch each move and heuristic of the annealer off, and show what the plans for the storms lose.

    python -m benchmarks.ablation [--seeds 2] [--large] [VARIANT ...]

Figures are in percent of the load cut off, behind the reference plans. Work is in millions of visited nodes.
"""

import argparse
import statistics

import pandas as pd

from benchmarks.storms import STORMS, Storm
from pp_restoration.clock import Clock
from pp_restoration.problem.accounts import weighted_unserved
from pp_restoration.problem.options import Caps, Options
from pp_restoration.problem.reading import read_problem
from pp_restoration.search.loop import Area, Search
from pp_restoration.search.optimise import expose_overstressed
from pp_restoration.search.scope import areas
from pp_restoration.search.tuning import TUNING, Tuning

# 2,940 buses, where one round is too short. It has no reference plan, so its figures are the scores themselves.
LARGE = Storm("lv_schutterwald", {"trafo": [12]}, (0.0, 0), (0.0, 0))
MOVES = ("exchange", "drop", "chain", "undo", "shift")
VARIANTS = {
    "all on": TUNING,
    **{move: TUNING._replace(moves=TUNING.moves._replace(**{move: 0.0})) for move in MOVES},
    "hot rounds": TUNING._replace(hot=TUNING.warm),
    "warm rounds": TUNING._replace(warm=TUNING.hot),
    "longer rounds": TUNING._replace(large_gain=float("inf")),
}


def measure(cases: list, tuning: Tuning, seeds: int) -> dict[str, float]:
    behind, work = [], []
    for storm, shedding, evaluator in cases:
        problem = evaluator.problem
        cut_off = problem.worth @ ~problem.fed[problem.grid.loads.node]
        for seed in range(seeds):
            unserved, operations = problem.worth.sum(), 0
            for nodes in areas(problem):
                search = Search(Area(evaluator, nodes, tuning._replace(seed=seed)), Caps(), (), with_bound=False)
                search.find(Clock(None))
                search.finish(Clock(None))
                best = search.best.best
                unserved -= problem.worth @ nodes[problem.grid.loads.node]
                unserved += weighted_unserved(problem, best.dispatch.schedule, nodes)
                operations += best.score.operations
                work.append(0 if search.best.is_perfect else search.annealer.work / 1e6)
            behind.append(storm.behind(shedding, cut_off, unserved, operations))
    return {"mean": statistics.mean(behind), "worst": max(behind), "work": sum(work) / len(behind)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("variants", nargs="*", default=list(VARIANTS), metavar="VARIANT")
    parser.add_argument("--seeds", type=int, default=2)
    parser.add_argument("--large", action="store_true", help="a large net in place of the storms")
    given = parser.parse_args()
    cases = [
        (
            storm,
            shedding,
            expose_overstressed(read_problem(storm.net(), storm.outages, None, Options(shedding=shedding))),
        )
        for storm in ([LARGE] if given.large else STORMS)
        for shedding in ("none", "continuous")
    ]
    for name in given.variants:
        row = pd.Series(measure(cases, VARIANTS[name], given.seeds)).round(3)
        print(f"{name:15}", row.to_dict(), flush=True)


if __name__ == "__main__":
    main()
