"""The tidy tables of a plan, and its resilience indices (eq. 70 and 71)."""

from typing import Any

import numpy as np
import pandas as pd

from pp_restoration.arrays import Flags, Floats, ratio
from pp_restoration.checks.ac import area_names
from pp_restoration.network.columns import texts
from pp_restoration.network.grid import Elements
from pp_restoration.network.loads import PROGRAMS
from pp_restoration.network.tables import Tables
from pp_restoration.network.topology import usable_units
from pp_restoration.problem.accounts import Schedule, load_costs, unit_costs, unserved_mw
from pp_restoration.problem.problem import Problem
from pp_restoration.writeback.frames import Frames


class Figures:
    def __init__(self, tables: Tables, problem: Problem, schedule: Schedule, frames: Frames) -> None:
        self.tables, self.problem, self.schedule, self.grid = tables, problem, schedule, problem.grid
        self.time, self.part = problem.grid.timeline, frames.part
        self.area = area_names(frames)[self.part]
        self.unserved = unserved_mw(problem, schedule)
        self.cut_off = ~problem.fed & ~problem.damage.dark_before
        # The extra that a cold load draws is neither demand nor served.
        self.demand, self.served = self.grid.loads.demand.real / problem.surge, schedule.served.real / problem.surge
        self.load_costs, self.unit_costs = load_costs(problem, schedule), unit_costs(problem, schedule)
        units = self.grid.units
        # The type column is free text, and often holds the winding instead of the technology.
        types = texts(tables, units, "type")
        plain = (units.table != "sgen") | np.isin(types, ["", "wye", "delta", "nan"])
        self.kind = np.where(units.is_root, "grid", np.where(plain, units.table, types))

    def _per_scenario(self, hourly: Floats) -> Floats:
        return np.asarray(hourly.reshape(self.time.scenarios, -1) @ self.time.lengths_h)

    def _energies(self, loads: Flags) -> dict[str, Floats]:
        """Per scenario. `resilience` is weighted served over weighted demand."""
        weight = self.grid.loads.priority * loads
        demand, weighted_demand = (self._per_scenario(self.problem.counted @ w) for w in (loads * 1.0, weight))
        unserved, weighted = (self._per_scenario(self.unserved @ w) for w in (loads * 1.0, weight))
        return {
            "demand_mwh": demand,
            "served_mwh": demand - unserved,
            "unserved_mwh": unserved,
            "weighted_demand_mwh": weighted_demand,
            "weighted_unserved_mwh": weighted,
            "resilience": 1 - ratio(weighted, weighted_demand),
        }

    def expected(self, nodes: Flags) -> dict[str, float]:
        """The expected energies of the loads at `nodes`, and the resilience index that they give."""
        energies = self._energies(nodes[self.grid.loads.node])
        found = {name: float(self.time.probabilities @ values) for name, values in energies.items()}
        return found | {"resilience": float(1 - ratio(found["weighted_unserved_mwh"], found["weighted_demand_mwh"]))}

    def scenarios(self) -> pd.DataFrame:
        cost = self._per_scenario(self.load_costs.sum(axis=1) + self.unit_costs.sum(axis=1))
        energies = self._energies(np.ones(len(self.grid.loads), bool))
        return pd.DataFrame({"probability": self.time.probabilities, **energies, "cost": cost}).rename_axis("scenario")

    def microgrids(self) -> tuple[pd.DataFrame, pd.DataFrame]:
        """A row per microgrid, and a row per microgrid and scenario."""
        grid, names, rows, details = self.grid, [], [], []
        unit_names = texts(self.tables, grid.units, "name")
        for unit in np.flatnonzero(self.schedule.topology.masters):
            nodes, area = self.part == self.part[grid.units.node[unit]], self.area[grid.units.node[unit]]
            buses = sorted(grid.nodes.index[nodes & (grid.nodes.table == "bus")].tolist())
            described = {"master": grid.units.label(unit), "master_name": unit_names[unit], "buses": buses}
            names.append(area)
            rows.append(described | self.expected(nodes))
            energies = self._energies(nodes[grid.loads.node])
            for scenario in range(self.time.scenarios):
                own = {name: values[scenario] for name, values in energies.items()}
                details.append({"area": area, "scenario": scenario, **own})
        columns = list(self.expected(self.problem.fed))
        return (
            pd.DataFrame(rows, pd.Index(names, object, name="area"), ["master", "master_name", "buses", *columns]),
            pd.DataFrame(details, columns=["area", "scenario", *columns]),
        )

    def buses(self) -> pd.DataFrame:
        nodes, problem = self.grid.nodes, self.problem
        columns = {
            "area": self.area,
            "cut_off": self.cut_off & (nodes.alive | problem.damage.lost),
            "lost": problem.damage.lost,
        }
        return pd.DataFrame(columns, pd.Index(nodes.index, name="bus"))[nodes.table == "bus"]

    def _tidy(self, elements: Elements, rows: Flags, **columns: Any) -> pd.DataFrame:
        """A row per snapshot and element. Columns are given per element, or snapshot by element."""
        snapshot = np.arange(self.time.size).repeat(rows.sum())
        given = {"table": elements.table, "element": elements.index, **columns}
        data = {
            name: np.broadcast_to(values[..., rows], (self.time.size, rows.sum())).ravel()
            for name, values in given.items()
        }
        return pd.DataFrame({"scenario": snapshot // self.time.steps, "step": snapshot % self.time.steps, **data})

    def dispatch(self) -> pd.DataFrame:
        units, output = self.grid.units, self.schedule.output
        role = np.select([units.is_root, self.schedule.topology.masters], ["grid", "master"], "follower").astype(object)
        rows = usable_units(self.grid) & (self.part[units.node] >= 0) & (units.table != "xward")
        described = {
            "name": texts(self.tables, units, "name"),
            "kind": self.kind,
            "area": self.area[units.node],
            "role": role,
        }
        return self._tidy(units, rows, **described, p_mw=output.real, q_mvar=output.imag)

    def loads(self) -> pd.DataFrame:
        loads = self.grid.loads
        described = {
            "area": self.area[loads.node],
            "cut_off": self.cut_off[loads.node],
            "priority": loads.priority,
        }
        powers = {"demand_mw": self.demand, "served_mw": self.served}
        return self._tidy(loads, (loads.demand != 0).any(axis=0), **described, **powers)

    def state_of_charge(self) -> pd.DataFrame:
        units, p_mw = self.grid.units, self.schedule.output.real
        energy = self.grid.stored_energy(np.arange(len(units)), p_mw)
        rows = units.stores & usable_units(self.grid) & self.schedule.topology.units_on & (self.part[units.node] >= 0)
        names = texts(self.tables, units, "name")
        return self._tidy(
            units, rows, name=names, p_mw=p_mw, e_mwh=energy, soc_percent=100 * ratio(energy, units.e_max)
        )

    def demand_response(self) -> pd.DataFrame:
        loads = self.grid.loads
        rows = (loads.program != "") & (self.part[loads.node] >= 0)
        moves = {"up_mw": np.maximum(-self.unserved, 0), "down_mw": np.maximum(self.unserved, 0)}
        return self._tidy(loads, rows, program=loads.program, demand_mw=self.demand, **moves)

    def costs(self) -> pd.DataFrame:
        """Expected cost by kind: each kind of unit, each demand response program, and shedding."""
        units, program = self.grid.units, self.grid.loads.program
        by_unit, by_load = self.time.hours @ self.unit_costs, self.time.hours @ self.load_costs
        rows = [
            (kind, by_unit[self.kind == kind].sum())
            for kind in dict.fromkeys(self.kind[~units.is_root & (units.table != "xward")])
        ]
        rows += [(name or "shedding", by_load[program == name].sum()) for name in (*PROGRAMS, "")]
        return pd.DataFrame(rows, columns=["kind", "cost"])
