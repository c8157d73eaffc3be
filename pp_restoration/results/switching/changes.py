"""What an operator must do to loads and units to get from one setting to the next."""

from typing import NamedTuple

import numpy as np

from pp_restoration.arrays import Flags
from pp_restoration.network.grid import Grid
from pp_restoration.network.topology import usable_units
from pp_restoration.problem.accounts import Schedule
from pp_restoration.results.words import NOTICEABLE_MW


class Change(NamedTuple):
    """Powers have the sign of the element's table, so a storage that charges is positive."""

    action: str  # "shed", "take up" or "dispatch"
    table: str
    element: int
    row: int  # among the grid's loads, or its units
    old: complex
    new: complex
    holds_voltage: bool = False


def changes(grid: Grid, old: Schedule, new: Schedule, masters: Flags) -> list[Change]:
    """What relieves the grid comes first. The grid and the `masters` take no setting: they give what is missing."""
    loads, units = grid.loads, grid.units
    # A load that feeds in is curtailed, not shed, but it too comes down.
    rise = np.abs(new.served[0].real) - np.abs(old.served[0].real)

    def of_loads(action: str, rows: Flags) -> list[Change]:
        return [
            Change(action, loads.table[row], int(loads.index[row]), row, old.served[0, row], new.served[0, row])
            for row in np.flatnonzero(rows).tolist()
        ]

    before, after = (np.where(units.table == "storage", -s.output[0], s.output[0]) for s in (old, new))
    distance = np.abs(np.where(new.holding, (after - before).real, after - before))
    moved = ((distance > NOTICEABLE_MW) | (old.holding != new.holding)) & usable_units(grid) & ~units.is_root & ~masters
    dispatched = [
        Change("dispatch", units.table[row], int(units.index[row]), row, before[row], after[row], new.holding[row])
        for row in np.flatnonzero(moved).tolist()
    ]
    return of_loads("shed", rise < -NOTICEABLE_MW) + dispatched + of_loads("take up", rise > NOTICEABLE_MW)
