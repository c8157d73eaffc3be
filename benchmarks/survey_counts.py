"""Counts how the cases of the survey ended."""

from typing import Any

import pandas as pd

WIDE_GAP = 0.1


def show(rows: list[dict[str, Any]], mip_gap: float) -> bool:
    """Print the counts, and each case that breaks a promise. Returns whether there is one."""
    cases = pd.DataFrame(rows).reindex(columns=[*rows[0], *({"false_bound", "worse_by"} - set(rows[0]))])
    cases = cases.assign(
        broken=cases.faults.map(bool), false_bound=cases.false_bound.eq(True), worse=cases.worse_by > mip_gap
    )
    runs = pd.DataFrame([row | run for row in rows for run in row["runs"]])
    for column in ("net", "feature", "freedom") if len(runs) else ():
        print(_counts(cases, runs, column).to_string(), end="\n\n")
    if len(runs):
        print(_counts(cases.assign(all="all"), runs.assign(all="all"), "all").to_string(), end="\n\n")
    failed = cases[cases.broken | cases.false_bound | cases.worse]
    for case in failed.itertuples():
        findings = [*case.faults]
        if case.false_bound:
            findings.append("a plan beats a bound")
        if case.worse:
            findings.append(f"more freedom does worse by {case.worse_by:.2%}")
        print(f"{case.net}:{case.case} ({case.feature}, {case.freedom}):", *findings, sep="\n    ")
    return len(failed) > 0


def _counts(cases: pd.DataFrame, runs: pd.DataFrame, column: str) -> pd.DataFrame:
    by_case, by_run = cases.groupby(column, sort=False), runs.groupby(column, sort=False)
    parts = [
        by_case.size().rename("cases"),
        by_case[["broken", "false_bound", "worse"]].sum(),
        by_run.status.value_counts().unstack(fill_value=0),
        by_run.gap.agg(lambda gaps: 100 * (gaps > WIDE_GAP).mean()).rename("wide_gaps_percent").round(1),
        by_run.time_s.agg(median_s="median", longest_s="max").round(1),
    ]
    return pd.concat(parts, axis=1)
