"""Print the figures that docs/explanation/studies.md sets beside those of Gilani et al. (2022).

    python -m benchmarks.paper

As in the paper, an energised bus is served in full, apart from demand response.
"""

from typing import Any

import pandas as pd

import pp_restoration as ppr


def show(title: str, table: pd.DataFrame) -> None:
    print(title, table.round(3).to_string(), sep="\n", end="\n\n", flush=True)


def figures(plan: ppr.Plan) -> dict[str, Any]:
    cuts = plan.demand_response
    expected = cuts.down_mw * plan.step_h * cuts.scenario.map(plan.scenarios.probability)
    return {
        **{name: getattr(plan, name) for name in ("unserved_mwh", "weighted_unserved_mwh", "cost", "resilience")},
        "microgrids": len(plan.microgrids),
        "cut_mwh": expected.sum(),
        **expected.groupby(cuts.program).sum().add_suffix("_mwh").to_dict(),
    }


def front(name: str) -> None:
    study = ppr.networks.load(name)
    found = ppr.pareto_front(study.net, study.outages, profiles=study.scenarios, shedding="none", write_to_net=False)
    show(f"{name}: front", found.table)
    plans = {"least unserved": found.plans[-1], "compromise": found.compromise}
    show(f"{name}: two of its plans", pd.DataFrame([figures(plan) for plan in plans.values()], list(plans)))


def correction(name: str, shedding: str) -> None:
    """Both plans choose their own switching, so the linear one is what the paper's model would return."""
    study, rows = ppr.networks.load(name), {}
    for label, corrected in (("linear", False), ("corrected", True)):
        options = {"shedding": shedding, "ac_correction": corrected, "write_to_net": False}
        plan = ppr.restore(study.net, study.outages, profiles=study.scenarios, **options)
        rows[label] = {
            "failing_steps": len(plan.ac.violations[["scenario", "step"]].drop_duplicates()),
            "broken": "/".join(sorted(set(plan.ac.violations.quantity))),
            "source_loading_percent": plan.ac.microgrids.source_loading_percent.max(),
            "max_error_pu": plan.ac.microgrids.max_error_pu.max(),
            **{column: getattr(plan, column) for column in ("weighted_unserved_mwh", "cost", "gap")},
        }
    show(f"{name}, {shedding}: AC correction", pd.DataFrame.from_dict(rows, orient="index"))


def sensitivity(name: str) -> None:
    study = ppr.networks.load(name)
    table = ppr.sensitivity(study.net, study.outages, profiles=study.scenarios, shedding="none")
    show(f"{name}: sensitivity", table.drop(columns="plan"))


def main() -> None:
    for name in ("gilani37", "gilani118"):
        front(name)
        for shedding in ("none", "continuous"):
            correction(name, shedding)
    sensitivity("gilani118")


if __name__ == "__main__":
    main()
