"""The cells that hold a plan's tap positions and the sites of its mobile units."""

from dataclasses import replace

import numpy as np

from pp_restoration.network.grid import Grid
from pp_restoration.network.taps import POSITIONS
from pp_restoration.network.topology import Topology
from pp_restoration.writeback.cells import Cells


def resource_cells(grid: Grid) -> list[Cells]:
    """A mobile unit that is not used is switched off if it would feed in, or hold the voltage, at its own bus."""
    taps, units, cells = grid.taps, grid.units, []
    for table, rows in taps.by_table(taps.position != taps.normal):
        cells.append(Cells(table, POSITIONS[table], taps.index[rows], taps.position[None, rows].astype(float)))
    for table, rows in units.by_table(units.mobile & units.in_service):
        cells.append(Cells(table, "bus", units.index[rows], grid.nodes.index[None, units.node[rows]]))
    active = (units.table == "gen") | (units.set_point != 0).any(axis=0)
    for table, rows in units.by_table(units.mobile & ~units.in_service & active):
        cells.append(Cells(table, "in_service", units.index[rows], np.zeros((1, rows.sum()), bool)))
    return cells


def as_written(grid: Grid, topology: Topology, cells: list[Cells]) -> Topology:
    """The topology with the tap positions and sites that `cells` hold."""
    positions, sites = grid.taps.normal.copy(), np.full(len(grid.units), -1)
    for table, column, elements, values in cells:
        if column == "bus":
            buses = [grid.nodes.among("bus", [bus]).argmax() for bus in values[0]]
            sites[grid.units.among(table, elements)] = buses
        elif column == POSITIONS.get(table):
            positions[grid.taps.among(table, elements)] = values[0]
    return replace(topology, taps=positions, sites=sites)
