"""The charts of a recovery: supply over time, the crews' work, and when each load is back."""

from typing import Literal

import numpy as np
import pandas as pd

from pp_restoration.arrays import Floats
from pp_restoration.report.charts import Band, Bars, Chart, Legible, Series, Steps, as_given
from pp_restoration.report.colours import BLUE, GREY, INK, PALE, RED
from pp_restoration.results.recovery import RecoveryData
from pp_restoration.results.words import aside

_TIME = "Hours after the damage"
# With more loads than this, their names cannot be read.
_MOST_LOAD_ROWS = 40


def resilience_chart(
    recovery: RecoveryData, of: Literal["load", "customers"] = "load", scenario: int | None = None
) -> Chart | None:
    """By default the expected values over all scenarios."""
    curve, chances = recovery.curve, recovery.scenarios.probability.to_numpy()
    if curve.empty:
        return None
    weights = chances if scenario is None else np.arange(len(chances)) == scenario

    def mean(column: pd.Series) -> Floats:
        return np.asarray(weights @ column.to_numpy(float).reshape(len(chances), -1))

    first = curve[curve.scenario == 0]
    edges = np.append(first.start_h, first.end_h.iloc[-1])
    if of == "load":
        whole, served, unswitched = mean(curve.demand_mw), mean(curve.served_mw), mean(curve.repairs_only_mw)
    else:
        whole = mean(curve.customers)
        served, unswitched = whole - mean(curve.customers_out), whole - mean(curve.repairs_only_customers_out)
    series: list[Series] = [
        Band("gained by switching", BLUE, edges, np.minimum(unswitched, served), served, 0.2),
        Band("without supply", RED, edges, np.minimum(served, whole), whole, 0.2),
        Steps("demand" if of == "load" else "all customers", GREY, edges, whole, 1.0),
        Steps("repairs alone", INK, edges, unswitched, 1.2, dashed=True),
        Steps("supplied", BLUE, edges, served, 2.0),
    ]
    which = "" if len(chances) == 1 else ", expected" if scenario is None else f", scenario {scenario}"
    return Chart(f"{of.capitalize()} supplied{which}", _TIME, "MW" if of == "load" else "Customers", series)


def crews_chart(recovery: RecoveryData, legible: Legible = as_given) -> Chart | None:
    """A row for each repair, in the order of the crews and their work."""
    repairs = recovery.repairs.dropna(subset="start_h").sort_values(["crew", "start_h"], kind="stable")
    if repairs.empty:
        return None
    names = []
    for job in repairs.itertuples():
        name = _name(job.name, job.table, job.element, legible)
        names.append(name if pd.isna(job.crew) else f"crew {job.crew:.0f}: {name}")
    rows, start, end = np.arange(len(repairs), dtype=float), repairs.start_h.to_numpy(), repairs.end_h.to_numpy()
    series = [Bars("repair", BLUE, rows, start, end, texts=[f"{hours:.3g} h" for hours in end])]
    if repairs.travel_h.any():
        series.insert(0, Bars("travel", PALE, rows, start - repairs.travel_h.to_numpy(), start))
    return Chart("Repairs, and when each is done", _TIME, "", series, rows=names)


def interrupted(recovery: RecoveryData) -> pd.DataFrame:
    """The loads that were not always served in full, the last to return first."""
    loads = recovery.loads[recovery.loads.restored_h != 0]
    return loads.sort_values(["restored_h", "unserved_mwh"], ascending=False, na_position="first", kind="stable")


def restoration_chart(recovery: RecoveryData, legible: Legible = as_given) -> Chart | None:
    """Many loads are counted in place of being named."""
    loads = interrupted(recovery)
    if loads.empty:
        return None
    back, never = loads.restored_h.fillna(recovery.horizon_h).to_numpy(), loads.restored_h.isna().to_numpy()
    title = "When each load is back in full"
    if len(loads) > _MOST_LOAD_ROWS:
        edges = np.unique([0, *back])
        waiting = (back > edges[:-1, None]).sum(axis=1).astype(float)
        return Chart(title, _TIME, "Loads not yet back", [Band("", BLUE, edges, 0 * waiting, waiting, 0.7)])
    rows, series = np.arange(len(loads), dtype=float), []
    for label, colour, ours in (("until it is back", BLUE, ~never), ("not back within the horizon", RED, never)):
        if ours.any():
            texts = [f"{hours:.3g} h" for hours in back[ours]] if colour == BLUE else []
            series.append(Bars(label, colour, rows[ours], 0 * back[ours], back[ours], texts=texts))
    names = [_name(load.name, load.table, load.element, legible) for load in loads.itertuples()]
    return Chart(title, _TIME, "", series, rows=names)


def _name(name: str, table: str, element: int, legible: Legible) -> str:
    return legible(aside(name, table, element)[1:-1], f"{table} {element}")
