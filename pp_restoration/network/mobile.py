"""Mobile units: where they may connect, and how they leave their own buses."""

from dataclasses import replace

import numpy as np

from pp_restoration.arrays import Flags, Ints
from pp_restoration.network.grid import Grid, Units
from pp_restoration.network.tables import Tables


def read_connections(tables: Tables, units: Units, nodes: int) -> Flags:
    """Per node, whether it is a connection point."""
    points = tables.flag("bus", "mobile_connection", False)
    for table in dict.fromkeys(units.table[units.mobile]):
        mobile = units.mobile[units.table == table]
        tables.remark(table, mobile & ~points.any(), "No bus has mobile_connection set, so these units stay unused")
        tables.remark(table, mobile & ~tables.flag(table, "in_service"), "Mobile units out of service stay unused")
    return np.pad(points, (0, nodes - len(points)))


def parked(grid: Grid) -> Grid:
    """The grid with its mobile units disconnected from their own buses, and waiting to be sent."""
    units = grid.units
    if not units.mobile.any():
        return grid
    waiting, stay = units.mobile & units.in_service, ~units.mobile
    units = replace(units, waiting=waiting, in_service=units.in_service & stay, regulates=units.regulates & stay)
    return replace(grid, units=units)


def placed(grid: Grid, sites: Ints) -> Grid:
    """The grid with each unit connected at its node in `sites`, where that is not -1."""
    units, sent = grid.units, sites >= 0
    if not sent.any():
        return grid
    units = replace(
        units,
        node=np.where(sent, sites, units.node),
        in_service=units.in_service | sent,
        waiting=units.waiting & ~sent,
    )
    return replace(grid, units=units)
