"""Turns the rated current of switches into ratings of the branches that they sit in."""

from dataclasses import replace

import numpy as np

from pp_restoration.arrays import Flags, Floats
from pp_restoration.network.grid import Branches, Grid
from pp_restoration.network.tables import Tables
from pp_restoration.network.topology import components, usable_units

# Currents this large are placeholders for "none".
_UNLIMITED_KA = 1e3
# An ideal coupler has no current of its own in a power flow. A rated one gets the impedance that drops this voltage
# at its rating, which shows in no result. The floor keeps the rounding errors of the flow small.
_COUPLER_DROP_PU, _SMALLEST_IMPEDANCE = 1e-6, 1e-9


def rate_by_switches(tables: Tables, grid: Grid, vn_kv: Floats) -> Branches:
    """Where a switch's `in_ka` allows less than its branch, 100 % loading of the branch becomes that of the switch."""
    branches, switches = grid.branches, grid.switches
    in_ka = tables.number("switch", "in_ka", 0, at_least=0, is_limit=True)
    rated = (in_ka > 0) & (in_ka < _UNLIMITED_KA)
    if not rated.any():
        return branches
    unknown = rated & _between_sources(grid)[switches.branch]
    message = "An ideal coupler between voltage sources has no defined current, so its in_ka is not checked"
    tables.remark("switch", unknown, message)

    allowed, rated_switch = branches.rating * branches.max_loading[:, None] / 100, branches.rated_switch.copy()
    for row in np.flatnonzero(rated & ~unknown):
        branch = switches.branch[row]
        # pandapower holds the switch of a line against the larger current of its two ends.
        ends = [0, 1] if branches.table[branch] in ("line", "switch") else [switches.end[row]]
        rating = in_ka[row] * np.sqrt(3) * vn_kv[branches.node[branch, ends]]
        if (rating < allowed[branch, ends]).all():
            allowed[branch, ends], rated_switch[branch] = rating, switches.index[row]
    binds = rated_switch >= 0
    metered = binds & (branches.z == 0)
    z = np.where(metered, np.maximum(_COUPLER_DROP_PU / allowed[:, 0], _SMALLEST_IMPEDANCE) * (1 + 1j), branches.z)
    return replace(
        branches,
        z=z,
        z_back=np.where(metered, z, branches.z_back),
        rating=np.where(binds[:, None], allowed, branches.rating),
        max_loading=np.where(binds, 100.0, branches.max_loading),
        rated_switch=rated_switch,
    )


def _between_sources(grid: Grid) -> Flags:
    """The ideal couplers that can join two sources which hold a voltage. These share as on one bus."""
    units, ends = grid.units, grid.branches.node
    at_sources = np.unique(units.node[(units.is_root | units.regulates) & usable_units(grid)])
    left = grid.branches.z == 0
    while True:
        degree = np.bincount(ends[left].ravel(), minlength=len(grid.nodes))
        degree[at_sources] += 1
        dangling = left & (degree[ends] == 1).any(axis=1)
        if not dangling.any():
            break
        left &= ~dangling
    label = components(grid, left)
    return left & (np.bincount(label[at_sources], minlength=len(label))[label[ends[:, 0]]] > 1)
