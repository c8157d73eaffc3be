"""Charts over the horizon: dispatch, storage and demand response. Each is of one scenario, in one area or all."""

from collections.abc import Mapping
from itertools import cycle
from typing import Any

import numpy as np
import pandas as pd

from pp_restoration.network.loads import PROGRAMS
from pp_restoration.network.tables import Tables
from pp_restoration.report.charts import Band, Chart, Legible, Points, Series, Steps, as_given
from pp_restoration.report.colours import COLOURS, INK, PALE
from pp_restoration.results.plan import PlanData

_MOST_BATTERIES = 4
_NOTHING_MW = 1e-7


class Schedules:
    def __init__(
        self, plan: PlanData, area: str | None = None, scenario: int | None = None, legible: Legible = as_given
    ) -> None:
        self.plan, self.area, self.legible = plan, area, legible
        self.scenario = plan.peak_scenario if scenario is None else scenario
        self.edges = np.arange(plan.steps + 1) * plan.step_h

    def dispatch(self) -> Chart:
        units, loads = self._rows(self.plan.dispatch), self._rows(self.plan.loads)
        units = units[units.p_mw.abs().groupby([units.table, units.element]).transform("max") > _NOTHING_MW]
        sources = self._unit_labels(units).mask(units.role == "grid", "grid")
        if sources.nunique() > len(COLOURS):
            sources = units.kind.map({kind: self.legible(kind, "other") for kind in units.kind.unique()})
            largest = units.p_mw.abs().groupby(sources).sum().nlargest(len(COLOURS) - 1).index
            sources = sources.where(sources.isin(largest), "other")
        power = self._by_step(units, units.p_mw, sources)
        power = power[sorted(power, key=lambda name: name != "grid")]
        colours = dict(zip(power.columns.drop("grid", errors="ignore"), COLOURS, strict=False)) | {"grid": PALE}
        totals = loads.groupby("step")[["demand_mw", "served_mw"]].sum().reindex(range(self.plan.steps), fill_value=0)
        series = [
            *self._stack(power.clip(lower=0), power.clip(upper=0), colours),
            Steps("demand", INK, self.edges, totals.demand_mw.to_numpy()),
            Steps("served", INK, self.edges, totals.served_mw.to_numpy(), width=1.2, dashed=True),
        ]
        return self._chart("Dispatch", "Power (MW)", series)

    def storage(self) -> Chart | None:
        rows = self._rows(self.plan.state_of_charge)
        if rows.empty:
            return None
        count, net = rows.element.nunique(), self.plan._origin.net
        names = self._unit_labels(rows) if count <= _MOST_BATTERIES else pd.Series(f"{count} storage units", rows.index)
        at, tables = net.storage.index.get_indexer(rows.element), Tables(net)
        full = tables.number("storage", "max_e_mwh", 0, is_limit=True)[at]
        first = full * tables.number("storage", "soc_percent", 0)[at] / 100
        power, energy, capacity, start = (
            self._by_step(rows, values, names) for values in (rows.p_mw, rows.e_mwh, full, first)
        )
        colours = dict(zip(power, cycle(COLOURS)))
        charge = 100 * pd.concat([start.head(1), energy]) / capacity.iloc[0]
        return self._chart(
            "Storage",
            "Discharge (+), charge (\N{MINUS SIGN}) (MW)",
            self._stack(power.clip(lower=0), power.clip(upper=0), colours, opacity=0.55),
            percent_label="State of charge (%), as dots",
            percent_series=[
                Points(name, colours[name], np.column_stack([self.edges, charge[name]]), joined=True) for name in charge
            ],
        )

    def demand_response(self) -> Chart | None:
        rows = self._rows(self.plan.demand_response)
        if rows.empty:
            return None
        rises, cuts = (self._by_step(rows, values, rows.program) for values in (rows.up_mw, -rows.down_mw))
        series = self._stack(rises, cuts, dict(zip(PROGRAMS, COLOURS, strict=False)))
        return self._chart("Demand response", "Rise (+), cut (\N{MINUS SIGN}) (MW)", series)

    def _rows(self, table: pd.DataFrame) -> pd.DataFrame:
        rows = table[table.scenario == self.scenario]
        return rows if self.area is None else rows[_areas_of(self.plan, rows) == self.area]

    def _unit_labels(self, rows: pd.DataFrame) -> pd.Series:
        """Names where they tell the units apart, else table and index."""
        plain = rows.table + " " + rows.element.astype(str)
        names = {unit: self.legible(name, unit) for unit, name in dict(zip(plain, rows["name"], strict=True)).items()}
        return plain.map(names) if len(set(names.values())) == len(names) else plain

    def _by_step(self, rows: pd.DataFrame, values: Any, names: pd.Series) -> pd.DataFrame:
        """Sums with a row per step and a column per name."""
        sums = pd.Series(values, rows.index).groupby([rows.step, names]).sum().unstack(fill_value=0)
        return sums.reindex(index=range(self.plan.steps), columns=names.unique(), fill_value=0)

    def _stack(
        self, up: pd.DataFrame, down: pd.DataFrame, colours: Mapping[str, str], opacity: float = 1
    ) -> list[Series]:
        above, below = np.zeros(self.plan.steps), np.zeros(self.plan.steps)
        bands: list[Series] = []
        for name in up:
            top, bottom = above + up[name].to_numpy(), below + down[name].to_numpy()
            bands.append(Band(name, colours[name], self.edges, above, top, opacity))
            bands.append(Band("", colours[name], self.edges, bottom, below, opacity))
            above, below = top, bottom
        return bands

    def _chart(self, what: str, y_label: str, series: list[Series], **more: Any) -> Chart:
        title = f"{what} in {self.area}" if self.area else what
        if len(self.plan.scenarios) > 1:
            title += f", scenario {self.scenario}"
        return Chart(title, "Time (h)", y_label, series, **more)


def _areas_of(plan: PlanData, rows: pd.DataFrame) -> pd.Series:
    """The area of each row in a table with the columns `table` and `element`."""
    if "area" in rows:
        return rows.area
    areas = pd.Series("", rows.index, object)
    for table, some in rows.groupby("table"):
        areas[some.index] = plan.buses.area.loc[plan._origin.net[table].bus.loc[some.element]].to_numpy()
    return areas
