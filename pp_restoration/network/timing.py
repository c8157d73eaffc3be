"""Reads the columns that say when switches and units can be used, and for how long loads are cold."""

from dataclasses import dataclass, replace

import numpy as np

from pp_restoration.arrays import Flags, Floats
from pp_restoration.network.columns import numbers
from pp_restoration.network.grid import Grid, Loads
from pp_restoration.network.tables import Tables

_TRIPPING_TYPES = ("cb", "fuse")
# Times are sums of hours that were typed in decimals, so those this close are the same.
SAME_H = 1e-9


@dataclass(frozen=True)
class ColdLoad:
    """Per load: for `hours` after it has been dark, it draws `factor` times its demand."""

    factor: Floats
    hours: Floats

    @property
    def prone(self) -> Flags:
        return (self.factor > 1) & (self.hours > 0)

    @property
    def any(self) -> bool:
        return bool(self.prone.any())

    def surge_after_outage(self, grid: Grid, fed: Flags) -> Floats:
        """Snapshot by load, if all that are not `fed` are picked up at time 0. A step that starts cold is cold."""
        time = grid.timeline
        start_h = np.tile(np.arange(time.steps) * time.step_h, time.scenarios)
        cold = (start_h[:, None] < self.hours - SAME_H) & ~fed[grid.loads.node]
        return np.where(cold, self.factor, 1.0)


@dataclass(frozen=True)
class Readiness:
    """The earliest times at which each switch and branch can be operated, and each unit run after losing the grid."""

    switch_h: Floats
    branch_h: Floats
    arrival_h: Floats

    def usable(self, grid: Grid, time_h: float) -> Grid:
        """The grid with all that cannot be operated yet locked."""
        operable = grid.switches.operable & (self.switch_h <= time_h + SAME_H)
        switchable = grid.branches.switchable & (self.branch_h <= time_h + SAME_H)
        return replace(
            grid,
            switches=replace(grid.switches, operable=operable),
            branches=replace(grid.branches, switchable=switchable),
        )


def read_cold_load(tables: Tables, loads: Loads) -> ColdLoad:
    return ColdLoad(
        numbers(tables, loads, "cold_load_factor", 1, at_least=1), numbers(tables, loads, "cold_load_h", 1, at_least=0)
    )


def read_customers(tables: Tables, loads: Loads) -> Floats:
    """Per load. One that is out of service has none."""
    in_service = [tables.flag(table, "in_service") for table in dict.fromkeys(loads.table)]
    return numbers(tables, loads, "customers", 1, at_least=0) * np.concatenate([np.zeros(0, bool), *in_service])


def read_trips(tables: Tables, also: Flags | bool = False) -> Flags:
    """Per switch. Where `trips` is empty, breakers and fuses do, and the switches in `also`."""
    trips = np.isin([kind.strip().lower() for kind in tables.text("switch", "type")], _TRIPPING_TYPES) | also
    # The default differs by row, so the two readings tell the empty cells from the others.
    return np.where(trips, tables.flag("switch", "trips", True), tables.flag("switch", "trips", False))


def read_readiness(tables: Tables, grid: Grid) -> Readiness:
    """A breaker or fuse that is normally closed can open and close again at any time."""
    trips = read_trips(tables)
    switch_h = tables.number("switch", "switching_h", 0, at_least=0, is_limit=True)
    branch_h = np.zeros(len(grid.branches))
    branch_h[grid.branches.table == "line"] = tables.number("line", "switching_h", 0, at_least=0, is_limit=True)
    arrival_h = numbers(tables, grid.units, "arrival_h", 0, at_least=0, is_limit=True)
    return Readiness(
        np.where(trips & grid.switches.closed, 0, switch_h), branch_h, np.where(grid.units.is_root, 0, arrival_h)
    )
