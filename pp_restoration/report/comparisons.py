"""Charts that compare plans: the Pareto front, and the ranking of a sweep."""

import numpy as np
import pandas as pd

from pp_restoration.report.charts import Bars, Chart, Legible, Points, as_given
from pp_restoration.report.colours import BLUE, COLOURS, PALE, RED
from pp_restoration.results.front import FrontData

# For each choice of `against`, its column in the front's table and the name of its axis.
_SPENT = {
    "cost": ("cost", "Expected cost (currency of the net)"),
    "operations": ("switch_operations", "Switching operations"),
}


def front_chart(front: FrontData) -> Chart:
    table, (column, x_label) = front.table, _SPENT[front.against]
    places = table[[column, "weighted_unserved_mwh"]].to_numpy(float)
    series = [
        Points("plans", BLUE, places, 6, joined=True, texts=[str(point) for point in table.index]),
        Points("fails in AC", RED, places[~table.ac_ok], 9),
    ]
    ring = Points("compromise", COLOURS[0], places[table.compromise], 14, hollow=True)
    shown = [points for points in (ring, *series) if len(points.places)]
    return Chart("Pareto front", x_label, "Weighted unserved (MWh)", shown, whole_x=front.against == "operations")


def sweep_chart(sweep_table: pd.DataFrame, top: int = 15, legible: Legible = as_given) -> Chart | None:
    cases = ranked(sweep_table.drop_duplicates("label"))
    worst = cases.head(top)
    if worst.empty:
        return None
    rows, zero = np.arange(len(worst)), np.zeros(len(worst))
    cut_off, unserved = (worst[column].fillna(0).to_numpy(float) for column in ("cut_off_mwh", "unserved_mwh"))
    trouble = np.where(worst.unserved_mwh.isna(), "no plan", "fails in AC")
    notes = np.where(worst.ac_ok.to_numpy(bool), "", trouble).tolist()
    series = [
        Bars("without restoration", PALE, rows, zero, cut_off, texts=notes),
        Bars("with restoration", RED, rows, zero, unserved, height=0.45),
    ]
    title = "Critical elements"
    if len(worst) < len(cases):
        title += f": the worst {len(worst)} of {len(cases)} cases"
    names = [legible(str(text), f"case {case}") for case, text in worst.label.items()]
    return Chart(title, "Unserved energy (MWh)", "", series, rows=names)


def ranked(sweep_table: pd.DataFrame) -> pd.DataFrame:
    """The worst case first. Rounding keeps the solver's noise from deciding among fully restored cases."""
    order = ["ac_ok", "unserved_mwh", "cut_off_mwh"]
    return sweep_table.sort_values(
        order, ascending=[True, False, False], key=lambda column: column.astype(float).round(6)
    )
