"""Who has supply when, in the course of a recovery. This needs no power flow."""

from functools import cached_property

import numpy as np
import pandas as pd

from pp_restoration.arrays import Flags, Floats, ratio
from pp_restoration.network.columns import texts
from pp_restoration.network.tables import Tables
from pp_restoration.network.topology import on_the_grid
from pp_restoration.problem.accounts import load_costs, unit_costs, unserved_mw
from pp_restoration.problem.stages import end_to_end
from pp_restoration.recovery.baseline import Baseline
from pp_restoration.recovery.course import Course
from pp_restoration.recovery.stage import FULL_MW, PlannedStage


class Supply:
    """Arrays are scenario by stretch by load. The instant at which a recovery is complete is a stretch of no length."""

    def __init__(self, baseline: Baseline, course: Course) -> None:
        self.baseline, self.course, self.grid = baseline, course, baseline.intact.grid
        self.probabilities = self.grid.timeline.probabilities
        edges_h = [course.horizon.edges_h(stage.start_h, stage.end_h) for stage in course.stages]
        self.start_h = np.concatenate([edges[:-1] for edges in edges_h])
        self.end_h = np.concatenate([edges[1:] for edges in edges_h])
        self.stage = np.repeat(np.arange(len(edges_h)), [len(edges) - 1 for edges in edges_h])
        self.demand = self._joined([stage.problem.counted for stage in course.stages])
        self.unserved = self._joined([unserved_mw(stage.problem, stage.schedule) for stage in course.stages])
        # A load that never had the grid has no customers to interrupt.
        self.customers = baseline.customers * baseline.intact.fed[self.grid.loads.node]

    def _joined(self, values: list[Floats]) -> Floats:
        return end_to_end(values, len(self.probabilities))

    @cached_property
    def dark(self) -> Flags:
        """Stretch by load."""
        return np.array([~stage.supplied for stage in self.course.stages])[self.stage]

    @cached_property
    def out(self) -> Floats:
        """The share of each load's customers without supply. A cut under contract interrupts nobody."""
        is_shed = (self.unserved > FULL_MW) & (self.grid.loads.program == "")
        return np.where(self.dark, 1.0, ratio(self.unserved, self.demand) * is_shed)

    @cached_property
    def cut_off(self) -> Flags:
        """Stretch by load: those that would be dark with the same repairs, but no switching."""
        return np.array([self._cut_off(stage) for stage in self.course.stages])[self.stage]

    @cached_property
    def costs(self) -> Floats:
        """Per hour, for each load and then each unit."""
        parts = [(stage.problem, stage.schedule) for stage in self.course.stages]
        return self._joined([np.hstack([load_costs(*part), unit_costs(*part)]) for part in parts])

    def _cut_off(self, stage: PlannedStage) -> Flags:
        grid, _ = self.baseline.isolated(self.grid, stage.problem.damage.elements, 0.0)
        return ~on_the_grid(grid)[grid.loads.node]

    def by_scenario(self, hourly: Floats) -> Floats:
        """Sum over the time."""
        return np.asarray((self.end_h - self.start_h) @ hourly)

    def expected(self, hourly: Floats) -> Floats:
        """Per load, the expected sum over the time."""
        return np.asarray(self.probabilities @ self.by_scenario(hourly))

    def scenarios(self) -> pd.DataFrame:
        priority = self.grid.loads.priority
        demand, unserved = self.by_scenario(self.demand), self.by_scenario(self.unserved)
        columns = {
            "probability": self.probabilities,
            "demand_mwh": demand.sum(axis=1),
            "unserved_mwh": unserved.sum(axis=1),
            "weighted_unserved_mwh": unserved @ priority,
            "customer_hours": self.by_scenario(self.out) @ self.customers,
            "cost": self.by_scenario(self.costs).sum(axis=1),
        }
        return pd.DataFrame(columns).rename_axis("scenario")

    def curve(self) -> pd.DataFrame:
        columns = {
            "scenario": np.arange(len(self.probabilities))[:, None],
            "stage": self.course.numbers[self.stage],
            "start_h": self.start_h,
            "end_h": self.end_h,
            "demand_mw": self.demand.sum(axis=2),
            "served_mw": (self.demand - self.unserved).sum(axis=2),
            "customers": self.customers.sum(),
            "customers_out": self.out @ self.customers,
            "repairs_only_mw": (self.demand * ~self.cut_off).sum(axis=2),
            "repairs_only_customers_out": self.cut_off @ self.customers,
        }
        lasts = self.end_h > self.start_h
        shape = self.demand.shape[:2]
        return pd.DataFrame(
            {name: np.broadcast_to(values, shape)[:, lasts].ravel() for name, values in columns.items()}
        )

    def loads(self, tables: Tables) -> pd.DataFrame:
        loads, short = self.grid.loads, (self.unserved > FULL_MW).any(axis=0) | self.dark
        restored_h = np.where(short[-1], np.nan, (self.end_h[:, None] * short).max(axis=0))
        columns = {
            "table": loads.table,
            "element": loads.index,
            "name": texts(tables, loads, "name"),
            "bus": self.grid.nodes.index[loads.node],
            "priority": loads.priority,
            "customers": self.customers,
            "restored_h": restored_h,
            "outage_h": self.expected(self.out),
            "unserved_mwh": self.expected(self.unserved),
        }
        in_service = (loads.demand != 0).any(axis=0) | (self.customers > 0)
        return pd.DataFrame(columns)[in_service].reset_index(drop=True)
