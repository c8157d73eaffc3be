"""What the loads get in the course of one scenario of a recovery: cold load, shedding, contracts and the figures."""

import numpy as np

from tests.support import schedules
from tests.support.crews import SAME_H
from tests.support.physics import POWER_TOLERANCE_MW
from tests.support.stretches import LOAD_TABLES, by_element
from tests.support.wiring import cell, grid_buses

# Loads are written and not solved for, so only rounding parts them from their demand.
FULL_MW = 2e-6


class Customers:
    """Arrays are stretch by load. `fed` are the buses that kept the grid at time 0."""

    def __init__(self, net, stretches, fed, shedding):
        self.net, self.stretches, self.shedding = net, stretches, shedding
        self.names = [(table, index) for table in LOAD_TABLES for index in net[table].index]
        self.buses = by_element(net, LOAD_TABLES, "bus", -1)
        self.kept_grid = np.isin(self.buses, list(fed))
        self.hours = np.array([stretch.hours for stretch in stretches])
        self.demand = np.array([stretch.healthy.demand for stretch in stretches])
        drawn = np.array([stretch.drawn for stretch in stretches])
        self.live = np.array([np.isin(self.buses, list(stretch.live)) for stretch in stretches])
        programs = [cell(load, "dr_program", "") for load in net.load.to_dict("records")]
        self.contracted = np.isin(np.arange(len(self.names)), np.flatnonzero([bool(name) for name in programs]))
        switched_off = (shedding == "whole_loads") & (drawn == 0) & (self.demand != 0)
        self.dark = ~self.live | switched_off
        self.surge = self._surge()
        self.served = drawn / self.surge
        self.counts = self.hours @ self.demand.real > 0
        self.unserved_mw = (self.demand - self.served).real * self.counts

    def _surge(self):
        """A load that is cut off at time 0 is cold even if it is picked up at once."""
        factor = by_element(self.net, LOAD_TABLES, "cold_load_factor", 1)
        cold_h = by_element(self.net, LOAD_TABLES, "cold_load_h", 1)
        warm_h, was_dark, surge = np.zeros(len(factor)), ~self.kept_grid, []
        for stretch, dark in zip(self.stretches, self.dark, strict=True):
            warm_h = np.where(was_dark | dark, stretch.row.start_h + cold_h, warm_h)
            surge.append(np.where(stretch.row.start_h + SAME_H < warm_h, factor, 1.0))
            was_dark = dark
        return np.array(surge)

    def figures(self):
        """A cut under contract interrupts nobody, and a load that never had the grid has no customers."""
        is_shed = (self.unserved_mw > FULL_MW) & ~self.contracted
        out = np.where(self.dark, 1.0, is_shed * self.unserved_mw / np.where(is_shed, self.demand.real, 1))
        customers = by_element(self.net, LOAD_TABLES, "customers", 1) * by_element(
            self.net, LOAD_TABLES, "in_service", 1
        )
        unserved_mwh = self.hours @ self.unserved_mw
        return {
            "unserved_mwh": unserved_mwh.sum(),
            "weighted_unserved_mwh": unserved_mwh @ by_element(self.net, LOAD_TABLES, "priority", 1),
            "customer_hours": self.hours @ out @ (customers * np.isin(self.buses, list(grid_buses(self.net)))),
        }

    def faults(self, step_h):
        """`step_h` is None without profiles."""
        for number, stretch in enumerate(self.stretches):
            found = [*self._shedding_faults(number), *self._curve_faults(number)]
            yield from (f"at {stretch.row.start_h:g} h: {fault}" for fault in found)
        for load in np.flatnonzero(self.contracted & self.counts):
            if fault := self._contract_fault(load, step_h):
                yield f"load {self.names[load][1]} {fault}"

    def _shedding_faults(self, number):
        demand, served = self.demand[number], self.served[number]
        short = np.abs(demand - served) > POWER_TOLERANCE_MW
        free = self.live[number] & ~self.contracted & (demand.real > 0)
        beyond = np.maximum(-served.real, (served - demand).real)
        forbidden = {"continuous": False, "whole_loads": ~self.dark[number], "none": True}[self.shedding]
        wrong = {
            "has another power factor": np.abs((served * demand.conj()).imag) > POWER_TOLERANCE_MW * np.abs(demand),
            "is not between nothing and its demand": free & (beyond > POWER_TOLERANCE_MW),
            f"is shed in a way that {self.shedding!r} forbids": free & short & forbidden,
        }
        if (short & self.kept_grid).any() and not self._overstressed(self.stretches[number]):
            wrong["still had the grid but is not served in full"] = short & self.kept_grid
        for fault, loads in wrong.items():
            yield from ("{} {} {}".format(*self.names[load], fault) for load in np.flatnonzero(loads))

    def _overstressed(self, stretch):
        """One switch state serves a whole stage, so any of its stretches may be the reason."""
        return stretch.overstressed or any(s.overstressed for s in self.stretches if s.row.stage == stretch.row.stage)

    def _curve_faults(self, number):
        row = self.stretches[number].row
        demand_mw = self.demand[number].real @ self.counts
        for name, value in {"demand_mw": demand_mw, "served_mw": demand_mw - self.unserved_mw[number].sum()}.items():
            if not abs(getattr(row, name) - value) <= POWER_TOLERANCE_MW:
                yield f"the curve has {name} as {getattr(row, name):.4f} but it is {value:.4f}"

    def _contract_fault(self, load, step_h):
        """Each unbroken time with supply is judged like a plan. Without profiles there is no later step to shift to."""
        row, demand, served = self.net.load.iloc[load], self.demand[:, load].real, self.served[:, load].real
        supplied = np.flatnonzero(~self.dark[:, load])
        runs = np.split(supplied, np.flatnonzero(np.diff(supplied) > 1) + 1) if step_h else supplied[:, None]
        faults = (schedules.contract_fault(row, demand[run], served[run], step_h or 1.0) for run in runs if len(run))
        return next(filter(None, faults), None)
